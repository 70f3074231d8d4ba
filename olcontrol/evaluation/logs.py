"""From a log of states and inputs to what learning would have saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.controllers.base import Controller
from olcontrol.controllers.engine.blueprint import FORGETTING
from olcontrol.controllers.problem import pose
from olcontrol.evaluation.comparison import run_all
from olcontrol.evaluation.result import Comparison
from olcontrol.evaluation.signals import require_length, sample_rows
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.plant import Plant, as_plant, disturbance_between


def recover_disturbance(
    sys: Any, x: ArrayLike, u: ArrayLike, *, dt: float | bool | None = None, delay: int = 0
) -> Array:
    """Return w_t = x_(t+1) - A x_t - B u_t, shape (n, T - 1), from the logged ``x`` and ``u``.

    Both are departures from the operating point, of shape (signals, T) or (T, signals). ``sys``,
    ``dt`` and ``delay`` are as in `design`. Model error and sensor noise end up in w too.
    """
    plant = as_plant(sys, dt)
    return _recovered(plant, *_log(plant, x, u), _checks.count(delay, "delay", least=0)).T


def compare_log(
    sys: Any,
    Q: ArrayLike,
    R: ArrayLike,
    x: ArrayLike,
    u: ArrayLike,
    *,
    dt: float | bool | None = None,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    delay: int = 0,
    forgetting: float = FORGETTING,
    controllers: Mapping[str, Controller] | None = None,
    paper: bool = False,
    progress: bool = True,
) -> Comparison:
    """`compare` on the disturbance recovered from a log, with the log itself as the row "logged".

    Parameters
    ----------
    x, u : array_like, shape (signals, T) or (T, signals)
        Logged states and inputs, as departures from the operating point.
    sys, Q, R, dt, u_min, u_max, delay, forgetting, controllers, paper, progress
        As in `compare`.
    """
    problem = pose(replace(as_plant(sys, dt), E=None), Q, R, None, None, u_min, u_max, delay)
    plant = problem.regulator.plant
    states, inputs = _log(plant, x, u)
    # The last disturbance is unknown, and affects no cost.
    w = np.pad(_recovered(plant, states, inputs, problem.delay), ((0, 1), (0, 0)))
    logged = Trajectory(states.T, inputs.T, plant.dt)
    return run_all(problem, w, states[0], forgetting, controllers, paper, progress, logged)


def _log(plant: Plant, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    states = sample_rows(x, "x", plant.n, "every state must be logged")
    inputs = sample_rows(u, "u", plant.m, "every input must be logged")
    if len(states) != len(inputs) or len(states) < 2:
        raise ValueError(
            f"x has {len(states)} samples and u has {len(inputs)}; "
            "pass the same two or more instants of each."
        )
    require_length(*states.shape)
    return states, inputs


def _recovered(plant: Plant, x: Array, u: Array, delay: int) -> Array:
    acting = np.pad(u, ((delay, 0), (0, 0)))[: len(x) - 1]
    return disturbance_between(plant, x[:-1], acting, x[1:])
