"""The sensitivity function of a loop, broken at the plant's outputs, and its margins."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from olcontrol._checks import Array
from olcontrol.linear.feedback import Law, closed_loop, with_transit
from olcontrol.linear.plant import Plant


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """S = inv(I + P K), from a disturbance on the outputs to the outputs.

    Attributes
    ----------
    frequency : ndarray
        In hertz, or in cycles per step if there is no period.
    gain : ndarray
        The largest singular value of S at each.
    peak : float
        The largest gain; infinite if the loop is unstable.
    disk_margin : float
        The balanced disk margin, 1 / max mu(S - I/2), for all outputs at once; 0 if unstable.
    """

    frequency: Array = field(repr=False)
    gain: Array = field(repr=False)
    peak: float
    disk_margin: float


def sensitivity(plant: Plant, delay: int, law: Law) -> Sensitivity:
    """On a grid of frequencies that includes every pole's, so that no sharp peak is missed."""
    from scipy.linalg import schur, solve_triangular
    from slycot import ab13md

    (A, B, C), p = with_transit(plant, delay), plant.p
    T, U = schur(closed_loop(A, B, C, law), "complex")
    entry = U.conj().T @ np.vstack([-B @ law.D[:, :p], law.B[:, :p]])
    sensor, poles = C[:p] @ U[: len(A)], np.diag(T).copy()
    own = np.abs(np.angle(poles[np.abs(poles) > 0.9]))
    grid = np.r_[np.geomspace(1e-4, 0.2, 300), np.linspace(0.2, np.pi, 900), own[own > 1e-4]]
    angles, shifted = np.unique(grid), np.asfortranarray(-T)
    S = np.empty((len(angles), p, p), complex)
    for i, angle in enumerate(angles):
        np.fill_diagonal(shifted, np.exp(1j * angle) - poles)
        S[i] = np.eye(p) + sensor @ solve_triangular(shifted, entry, check_finite=False)
    gain, frequency = np.linalg.norm(S, 2, axis=(1, 2)), angles / (2 * np.pi * plant.dt)
    if np.abs(poles).max() >= 1:
        return Sensitivity(frequency, gain, np.inf, 0.0)
    mu = max(ab13md(each - np.eye(p) / 2, np.ones(p, int), np.full(p, 2))[0] for each in S)
    return Sensitivity(frequency, gain, float(gain.max()), float(1 / mu))
