"""The response from the inputs to the outputs that a fitted recursion implies."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._forecast.memory import Memory
from olcontrol._forecast.regression import Fit


def paths(gains: Array, memory: Memory, basis: Any) -> Any:
    """The response of gains x to each signal, shape (angles, rows of gains, signals).

    ``basis`` is that of the memory.
    """
    return np.transpose([gains[:, block] @ basis[block] for block in memory.blocks])


def polynomials(theta: Array, memory: Memory, basis: Any) -> tuple[Any, Any]:
    """A and B in A y = B v + noise."""
    p, each = len(theta), paths(theta, memory, basis)
    return np.eye(p) - each[:, :, :p], each[:, :, p:]


def frequency_response(theta: Array, memory: Memory, angles: Array) -> Any:
    """At z = exp(i angle), shape (angles, outputs, inputs)."""
    A, B = polynomials(theta, memory, memory.response(np.exp(1j * angles)))
    return B / A if len(theta) == 1 else np.linalg.solve(A, B)


def uncertain_response(fit: Fit, memory: Memory, angles: Array, Q: Array) -> tuple[Any, Array]:
    """The response, and to first order the mean of g'Qg for the error g in each of its columns."""
    basis = memory.response(np.exp(1j * angles))
    A, B = polynomials(fit.theta / fit.scale, memory, basis)
    noise_gain, m = np.linalg.inv(A), B.shape[2]
    G = noise_gain @ B
    signals = np.concatenate([G, np.broadcast_to(np.eye(m), (len(G), m, m))], axis=1)
    x = np.repeat(signals.swapaxes(1, 2), memory.sizes, axis=2) * basis.T[:, None]
    x = x.reshape(len(G) * m, -1) / fit.scale
    variances = np.array([np.sum(x @ each * x.conj(), axis=1).real for each in fit.covariances])
    weights = np.einsum("wai,ab,wbi->iw", noise_gain.conj(), Q, noise_gain).real
    return G, np.einsum("iw,iwj->wj", weights, variances.reshape(len(Q), -1, m))
