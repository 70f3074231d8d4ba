"""The response from the inputs to the outputs that a fitted recursion implies."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array


def frequency_response(theta: Array, F: Array, angles: Array) -> Any:
    """At z = exp(i angle), shape (angles, outputs, inputs). F is one signal's transition."""
    p, size = len(theta), len(F)
    z = np.exp(1j * angles)
    basis = np.empty((size, len(z)), complex)  # Of each entry of a memory, to its signal.
    for k in range(size):
        basis[k] = (F[k, k - 1] * basis[k - 1] if k else 1) / (z - F[k, k])
    paths = np.moveaxis(theta.reshape(p, -1, size) @ basis, 2, 0)
    return np.linalg.solve(np.eye(p) - paths[:, :, :p], paths[:, :, p:])
