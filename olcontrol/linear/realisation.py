"""State coordinates that survive rounding to single precision.

A sampled transfer function comes in companion form, whose poles near z = 1 move far when its
coefficients are rounded. In real Schur form the poles are on the diagonal, and stay put.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import matrix_balance, schur

from olcontrol._checks import Array
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.outputs import frequency_response
from olcontrol.linear.plant import Plant, Variant

System = TypeVar("System", LinearController, Plant, Variant)
MOST_STATES = 200  # Larger systems do not fit a chip.
TOLERATED = 1e-4  # A relative error in the frequency response.


def _rounding_error(A: Array, B: Array, C: Array) -> float:
    angles = np.geomspace(1e-3, 3, 24)
    rounded = (np.clip(each, -1e38, 1e38).astype(np.float32).astype(float) for each in (A, B, C))
    exact = frequency_response(A, B, C, angles)
    error = np.linalg.norm(frequency_response(*rounded, angles=angles) - exact, axis=(1, 2))  # type: ignore[misc]
    return float(np.max(error / (np.linalg.norm(exact, axis=(1, 2)) + 1e-300)))


def conditioned(system: System) -> tuple[System, Array]:
    """The system in states z with x = T z, and T. One that rounds well is left as it is."""
    A, B, C = system.A, system.B, system.C
    if C is None or not 1 < len(A) <= MOST_STATES:
        return system, np.eye(len(A))
    balanced, scale = matrix_balance(A, permute=False)
    triangular, rotation = schur(balanced)
    T, inverse = scale @ rotation, rotation.T / np.diag(scale)
    changed: dict[str, Any] = {"A": triangular, "B": inverse @ B, "C": C @ T}
    if (E := getattr(system, "E", None)) is not None:
        changed["E"] = inverse @ E
    if _rounding_error(A, B, C) <= max(TOLERATED, _rounding_error(triangular, inverse @ B, C @ T)):
        return system, np.eye(len(A))
    return replace(system, **changed), T
