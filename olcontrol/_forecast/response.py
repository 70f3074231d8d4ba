"""The response from the inputs to the outputs that a fitted recursion implies."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._forecast.regression import Fit


def memory_response(F: Array, angles: Array) -> Any:
    """The response of each entry of a memory to its signal, shape (size, angles)."""
    z = np.exp(1j * angles)
    basis = np.empty((len(F), len(z)), complex)
    for k in range(len(F)):
        basis[k] = (F[k, k - 1] * basis[k - 1] if k else 1) / (z - F[k, k])
    return basis


def polynomials(theta: Array, basis: Any) -> tuple[Any, Any]:
    """A and B in A y = B v + noise."""
    p = len(theta)
    paths = np.moveaxis(theta.reshape(p, -1, len(basis)) @ basis, 2, 0)
    return np.eye(p) - paths[:, :, :p], paths[:, :, p:]


def frequency_response(theta: Array, F: Array, angles: Array) -> Any:
    """At z = exp(i angle), shape (angles, outputs, inputs). F is one signal's transition."""
    return np.linalg.solve(*polynomials(theta, memory_response(F, angles)))


def uncertain_response(fit: Fit, F: Array, angles: Array, Q: Array) -> tuple[Any, Array]:
    """The response, and to first order the mean of g'Qg for the error g in each of its columns."""
    basis = memory_response(F, angles)
    A, B = polynomials(fit.theta / fit.scale, basis)
    noise_gain, m = np.linalg.inv(A), B.shape[2]
    G = noise_gain @ B
    signals = np.concatenate([G, np.broadcast_to(np.eye(m), (len(G), m, m))], axis=1)
    x = np.einsum("wsj,kw->wjsk", signals, basis).reshape(len(G) * m, -1) / fit.scale
    variances = np.array([np.sum(x @ each * x.conj(), axis=1).real for each in fit.covariances])
    weights = np.einsum("wai,ab,wbi->iw", noise_gain.conj(), Q, noise_gain).real
    return G, np.einsum("iw,iwj->wj", weights, variances.reshape(len(Q), -1, m))
