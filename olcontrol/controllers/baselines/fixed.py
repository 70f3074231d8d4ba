"""Baselines that are a fixed linear law: a gain, plus a filter on the recovered disturbance."""

from __future__ import annotations

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._codegen.algebra import SMALLEST, axpby, flush, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.controller import StateFeedback
from olcontrol._runtime.ports import OK, Ports
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.regulation import Regulation, actuate, common_parts, sense
from olcontrol.linear import robust
from olcontrol.linear.lqr import spectral_radius


class _Filter(Part):
    """z <- A z + B w, and v = C z."""

    ports: Ports
    regulation: Regulation
    n: int = setting()
    m: int = setting()
    order: int = setting()
    A: Matrix = setting("order", "order")  # All three are transposed.
    B: Matrix = setting("n", "order")
    C: Matrix = setting("order", "m")
    z: Vector = state("order")
    work: Vector = scratch("order")
    v: Vector = scratch("m")


@kernel
def _filter_law(s: _Filter) -> int:
    sense(s.regulation, s.ports)
    gemv(s.work, 0.0, s.z, s.A)
    gemv(s.work, 1.0, s.regulation.estimator.e, s.B)
    axpby(s.z, 0.0, 1.0, s.work)
    flush(s.z, SMALLEST)
    gemv(s.v, 0.0, s.z, s.C)
    actuate(s.regulation, s.ports, s.v)
    return OK


class FixedController(StateFeedback):
    """u = -K x + a fixed filter of past disturbances. ``level`` is what a robust design attains."""

    _STEP = _filter_law
    level: float | None = None

    def __init__(self, problem: Problem, A: Array, B: Array, C: Array) -> None:
        sizes = {"n": problem.plant.n, "m": problem.plant.m, "order": len(A)}
        super().__init__(problem, _Filter(**common_parts(problem), **sizes, A=A.T, B=B.T, C=C.T))

    @property
    def K(self) -> Array:
        """The gain on the state, and then on any inputs in transit."""
        return np.array(self._parts.regulation.K.T)


def _entry(problem: Problem, E: Array | None) -> tuple[Array, Array]:
    """Where d enters the plant with its delay, and the map from w back to d."""
    plant = problem.plant
    E = next(each for each in (E, plant.E, np.eye(plant.n)) if each is not None)
    sizes = np.linalg.norm(E, axis=1) + (~E.any(axis=1))  # So that no state's unit counts.
    back = np.linalg.pinv(E / sizes[:, None], 1e-10) / sizes
    return np.pad(E, ((0, problem.delay * plant.m), (0, 0))), back


def h_infinity(problem: Problem, E: Array | None = None) -> FixedController:
    """Against disturbances through ``E``; by default the plant's, or else any."""
    late, (n, m) = problem.regulator.delayed(problem.delay), problem.plant.B.shape
    controller = FixedController(problem, np.zeros((0, 0)), np.zeros((0, n)), np.zeros((m, 0)))
    K, controller.level = robust.h_infinity(late, _entry(problem, E)[0])
    controller._parts.regulation.K = K.T
    return controller


def regret_optimal(problem: Problem, E: Array | None = None) -> FixedController:
    """Against disturbances through ``E``; by default the plant's, or else any."""
    entry, back = _entry(problem, E)
    A, B, C, regret = robust.regret_optimal(problem.regulator.delayed(problem.delay), entry)
    controller = FixedController(problem, A, B @ back, C)
    controller.level = regret
    return controller


def disturbance_model(problem: Problem, w: Array, order: int, E: Array | None) -> FixedController:
    """LQR for the plant joined to an autoregression of the record w, which has a row a step."""
    late, (entry, back) = problem.regulator.delayed(problem.delay), _entry(problem, E)
    d, order = w @ back.T, _checks.count(order, "order")
    width = d.shape[1]
    if len(d) <= order * (width + 1):
        raise ValueError(f"order is {order}, but the record has {len(d)} rows; lower the order.")
    past = np.hstack([d[order - k : len(d) - k] for k in range(1, order + 1)])
    A = np.eye(order * width, k=-width)
    A[:width] = np.linalg.lstsq(past, d[order:], 1e-9)[0].T
    A /= max(spectral_radius(A), 1)  # A fit that grows would promise an endless cost.
    # The joined Riccati equation leaves P as it is, and adds the sum of F'^k P E (d forecast k on).
    cross, left, right = late.P @ entry @ A[:width], late.F.T, A
    for _ in range(30):
        cross, left, right = cross + left @ cross @ right, left @ left, right @ right
        if np.abs(left).max() < 1e-30:
            break
    gain, shift = -np.linalg.solve(late.S, late.plant.B.T @ cross), np.eye(len(A), k=-width)
    return FixedController(problem, shift, np.eye(len(A), width) @ back, gain)
