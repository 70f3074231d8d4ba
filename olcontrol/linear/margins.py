"""Frequency responses: a loop's sensitivity, broken at the plant's outputs, and its margins."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.linear.base_controller import LinearController, closed_loop, with_transit
from olcontrol.linear.plant import Plant


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The sensitivity S = inv(I + L) of a loop L, and its margins.

    `compare` breaks the loop at the plant's outputs, and an add-on at its correction.

    Attributes
    ----------
    frequency : ndarray
        In hertz, or in cycles per step if there is no period.
    gain : ndarray
        The largest singular value of S at each. For an add-on it is the largest magnitude on
        the diagonal of S, which breaks one input's loop at a time.
    peak : float
        The largest gain; infinite if the loop is unstable.
    disk_margin : float
        The balanced disk margin, 1 / max mu(S - I/2), for all channels at once; 0 if unstable.
    """

    frequency: Array = field(repr=False)
    gain: Array = field(repr=False)
    peak: float
    disk_margin: float


def sensitivity(plant: Plant, delay: int, law: LinearController) -> Sensitivity:
    """On a grid of frequencies that includes every pole's, so that no sharp peak is missed."""
    import control

    (A, B, C), p = with_transit(plant, delay), plant.p
    closed, entry = closed_loop(A, B, C, law), np.vstack([-B @ law.D[:, :p], law.B[:, :p]])
    sensor, poles = np.pad(C[:p], ((0, 0), (0, len(law.A)))), np.linalg.eigvals(closed)
    own = np.abs(np.angle(poles[np.abs(poles) > 0.9]))
    top = np.pi - 1e-9  # python-control warns at the Nyquist frequency itself.
    grid = np.r_[np.geomspace(1e-4, 0.2, 300), np.linspace(0.2, top, 900), own[own > 1e-4]]
    angles = np.unique(np.minimum(grid, top))
    S = control.ss(closed, entry, sensor, np.eye(p), True)(np.exp(1j * angles), squeeze=False)
    gain, frequency = np.linalg.norm(S, 2, axis=(0, 1)), angles / (2 * np.pi * plant.dt)
    if np.abs(poles).max() >= 1:
        return Sensitivity(frequency, gain, np.inf, 0.0)
    loop = control.ss(closed - entry @ sensor, entry, -sensor, 0, True)  # inv(S) - I
    margin = control.disk_margins(loop, angles, returnall=True)[0].min()
    return Sensitivity(frequency, gain, float(gain.max()), float(margin))


def responses(systems: list[Any], rows: int, points: int) -> tuple[Array, Array]:
    """The frequencies that a log of so many rows shows, in cycles a step, and each response."""
    cycles = np.geomspace(2 / rows, 0.5, points)
    return cycles, np.array([each(np.exp(2j * np.pi * cycles), squeeze=False) for each in systems])
