"""Linear controllers, and the loops that they close."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance, schur
from scipy.signal import cont2discrete

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.lqr import Regulator, spectral_radius
from olcontrol.linear.outputs import state_space
from olcontrol.linear.plant import Plant


@dataclass(frozen=True, eq=False)
class LinearController:
    """z' = A z + B y and u = -(C z + D y). With a delay, the inputs in transit follow y."""

    A: Array
    B: Array
    C: Array
    D: Array

    def __neg__(self) -> LinearController:
        return LinearController(self.A, self.B, -self.C, -self.D)

    def widened(self, transit: int) -> LinearController:
        """The same law, taking this many more entries after y and ignoring them."""
        B, D = (np.pad(matrix, ((0, 0), (0, transit))) for matrix in (self.B, self.D))
        return LinearController(self.A, B, self.C, D)


def integral_action(law: LinearController) -> tuple[Array, Array]:
    """H and U. Each y adds H y to C z for good, and z + U s has s more in C z for good.

    Both are zero unless the law has integrators, and no pole that grows.
    """
    none = np.zeros_like(law.D), np.zeros_like(law.C.T)
    poles = np.linalg.eigvals(law.A)
    count = int(np.sum(np.abs(poles - 1) < 1e-6))
    if not count or np.abs(poles).max() > 1 + 1e-6:
        return none
    A, scale = matrix_balance(law.A, permute=False)
    right, left = (
        schur(each, sort=lambda re, im: abs(complex(re, im) - 1) < 1e-6)[1][:, :count]
        for each in (A, A.T)
    )
    right, left = scale @ right, np.linalg.solve(scale, left)
    seen = law.C @ right
    sizes = np.linalg.norm(seen, axis=1) + 1e-300
    entry = np.linalg.solve(left.T @ right, left.T @ law.B)
    return seen @ entry, right @ np.linalg.pinv(seen / sizes[:, None], 1e-9) / sizes * (
        sizes > 1e-200
    )


def static_law(gain: Array) -> LinearController:
    """u = -gain y."""
    return LinearController(
        np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain
    )


def as_law(
    base: Any, plant: Plant, name: str = "base", continuous: bool = False
) -> LinearController:
    """Check a python-control system or a gain. A continuous system is sampled by Tustin's rule.

    A python-control system with dt=None is ``continuous`` if the plant was. SciPy's always is.
    """
    if isinstance(base, LinearController):
        law = base
    elif hasattr(base, "dt"):
        sys = state_space(base, name)
        law = LinearController(
            *(_checks.real_array(getattr(sys, key), f"{name}.{key}") for key in "ABCD")
        )
        if len(law.A):
            unsampled = sys.dt is None and (continuous or not hasattr(sys, "ninputs"))
            law = _sampled(law, 0 if unsampled else sys.dt, plant.dt, name)
    else:
        gain = _checks.real_array(base, name)
        if gain.ndim < 2 and gain.size == plant.m * plant.p and 1 in (plant.m, plant.p):
            gain = gain.reshape(plant.m, plant.p)
        elif gain.ndim == 0 and plant.m == plant.p:
            gain = gain * np.eye(plant.m)
        law = static_law(np.atleast_2d(gain))
    if law.D.shape != (plant.m, plant.p):
        raise ValueError(
            f"{name} has shape {law.D.shape}, but the plant has {plant.m} inputs and {plant.p} "
            f"outputs; pass a controller of shape ({plant.m}, {plant.p}), from y to -u."
        )
    return law


def _sampled(law: LinearController, own: Any, dt: float | bool, name: str) -> LinearController:
    if own is None or own is True:
        return law
    if own != 0:
        if dt is not True and not math.isclose(own, dt, rel_tol=1e-6):
            raise ValueError(
                f"{name} is sampled at {own:g} and the plant at {dt:g}; sample both alike."
            )
        return law
    if dt is True:
        raise ValueError(f"{name} is continuous, and the plant has no period; pass dt=<period>.")
    return LinearController(*cont2discrete((law.A, law.B, law.C, law.D), dt, "bilinear")[:4])


def with_transit(plant: Plant, delay: int) -> tuple[Array, Array, Array]:
    """(A, B, C) of the delayed plant, whose outputs are y and then the inputs in transit."""
    late, transit = plant.delayed(delay), delay * plant.m
    queue = np.eye(transit, late.n, plant.n)
    return late.A, late.B, np.vstack([np.pad(plant.sensor, ((0, 0), (0, transit))), queue])


def closed_loop(A: Array, B: Array, C: Array, law: LinearController) -> Array:
    """The matrix that steps (x, z) under the law."""
    return np.block([[A - B @ law.D @ C, -B @ law.C], [law.B @ C, law.A]])


def loop_radius(plant: Plant, delay: int, law: LinearController) -> float:
    """The largest magnitude of a pole of the loop."""
    return spectral_radius(closed_loop(*with_transit(plant, delay), law))


def lqg_law(regulator: Regulator, L: Array, delay: int) -> LinearController:
    """LQR on the observer's estimate. Its state is the observer's prediction."""
    plant, late = regulator.plant, regulator.delayed(delay)
    n, transit = plant.n, delay * plant.m
    prediction, y, queue = np.split(np.eye(n + plant.p + transit), [n, n + plant.p])
    x = np.vstack([prediction + L @ (y - plant.sensor @ prediction), queue])
    out = late.K @ x
    update = (late.plant.A @ x - late.plant.B @ out)[:n]
    return LinearController(update[:, :n], update[:, n:], out[:, :n], out[:, n:])


def behind_actuator(plant: Plant, gain: float = 1.0, lag: float = 0.0, late: int = 0) -> Plant:
    """The plant whose actuator delivers f <- lag f + (1 - lag) gain u, ``late`` steps late."""
    n, m = plant.n, plant.m
    A = np.block([[plant.A, lag * plant.B], [np.zeros((m, n)), lag * np.eye(m)]])
    B = (1 - lag) * gain * np.vstack([plant.B, np.eye(m)])
    slow = Plant(A, B, None, plant.dt).delayed(late)
    return Plant(slow.A, slow.B, None, plant.dt, np.pad(plant.sensor, ((0, 0), (0, slow.n - n))))
