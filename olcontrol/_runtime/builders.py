"""The parts that every compiled controller has, made from a problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.actuator import Actuator
from olcontrol._runtime.estimator import Estimator
from olcontrol._runtime.ports import Ports
from olcontrol._runtime.problem import Problem
from olcontrol.linear.base_controller import LinearController, integral_action

# Rounding error passes through the plant and the observer, which amplify it, before it shows in e.
HIDDEN_ROUNDING = 1e-11


def make_ports(problem: Problem, signals: int = 0) -> Ports:
    """The ports, for this many signals from the user."""
    return Ports(p=problem.plant.p, m=problem.plant.m, k=signals)


def make_actuator(problem: Problem) -> Actuator:
    """The limits and the delay."""
    limits = {name: getattr(problem, name) for name in ("u_min", "u_max", "du_max")}
    return Actuator(m=problem.plant.m, length=problem.plant.m * (problem.delay + 1), **limits)


def innovation_metric(problem: Problem) -> Array:
    """W, such that white innovations e cost e'We a step. It is definite on all that matters."""
    plant = problem.plant
    P = problem.regulator.delayed(problem.delay).P[: plant.n, : plant.n]
    if problem.loop is None:
        return P + np.diag(1e-6 * np.abs(np.diag(P)))
    L, unseen = problem.loop.L, np.eye(plant.p) - plant.sensor @ problem.loop.L
    W = L.T @ P @ L + unseen.T @ problem.Q @ unseen
    return W + np.diag(1e-6 * np.abs(np.diag(W)))


def make_estimator(problem: Problem) -> Estimator:
    """The observer, or the bare model where the whole state is measured."""
    plant, loop = problem.plant, problem.loop
    model = np.hstack([plant.A, plant.B]).T
    hidden = (
        {"sensor": plant.sensor.T, "gain": loop.L.T, "tolerance": HIDDEN_ROUNDING} if loop else {}
    )
    return Estimator(
        n=plant.n,
        p=plant.p,
        hidden=plant.n if loop else 0,
        joined=plant.n + plant.m,
        model=model,
        terms=np.abs(model) @ np.abs(plant.sensor.T),
        weights=np.diag(innovation_metric(problem)),
        **hidden,
    )


def integral_fields(problem: Problem) -> dict[str, Any]:
    """The settings that `hold_integral` needs. They are empty unless a linear base can wind up."""
    if isinstance(problem.base, LinearController) and problem.limited:
        integral, unwind = integral_action(problem.base)
        if integral.any():
            plant = problem.plant
            return {"integrates": plant.m, "integral": integral[:, : plant.p], "unwind": unwind.T}
    return {"integrates": 0}
