"""From a log of measurements and inputs to what learning would have saved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._engine.config import FORGETTING
from olcontrol._runtime.controller import Controller
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.base_alone import CallableBase, base_alone
from olcontrol.evaluation import audit
from olcontrol.evaluation.comparators import propagate
from olcontrol.evaluation.comparison import run_all
from olcontrol.evaluation.result import Comparison
from olcontrol.evaluation.signals import require_length, sample_rows
from olcontrol.evaluation.simulation import measures_outputs, pose_either
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.model_warnings import warn
from olcontrol.linear.plant import Plant, as_plant, disturbance_between


def recover_disturbance(
    sys: Any, x: ArrayLike, u: ArrayLike, *, dt: float | bool | None = None, delay: int = 0
) -> Array:
    """Return w_t = x_(t+1) - A x_t - B u_t, shape (n, T - 1), from the logged ``x`` and ``u``.

    Both are departures from the operating point, of shape (signals, T) or (T, signals). ``sys``,
    ``dt`` and ``delay`` are as in `design`. Model error and sensor noise end up in w too.

    Returns
    -------
    ndarray
        The disturbance of each state, which `compare` takes as its record.

    See Also
    --------
    compare_log : Recovers it and compares in one call.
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
    base: Any = "lqr",
    x_ref: ArrayLike | None = None,
    u_ref: ArrayLike | None = None,
    lags: int | None = None,
    du_max: ArrayLike | None = None,
    authority: ArrayLike | None = None,
    envelope: ArrayLike | None = None,
) -> Comparison:
    """`compare` on the disturbance recovered from a log, with the log itself as the row "logged".

    The log is first checked against the model and the base. What does not fit is named in a
    UserWarning, which then stands in place of the verdict.

    Parameters
    ----------
    x, u : array_like, shape (signals, T) or (T, signals)
        Logged states, or outputs if there is a ``base``, and inputs.
    x_ref, u_ref : array_like, optional
        What ``step`` was given at each row, or one value for all. Both are zero if left out.
    sys, Q, R, dt, u_min, u_max, delay, forgetting, controllers, paper, progress, base
        As in `compare`.
    lags, du_max, authority, envelope
        Likewise.

    Returns
    -------
    Comparison
        Its ``verdict`` says what learning would have saved on the logged run.

    See Also
    --------
    compare : For a record of the disturbance itself.
    identify : If you have no model.
    """
    limits: dict[str, Any] = {"dt": dt, "u_min": u_min, "u_max": u_max, "delay": delay}
    if isinstance(base, str) and not measures_outputs(sys, None):
        sys, limits["dt"] = replace(as_plant(sys, dt), E=None), None
    problem = pose_either(sys, base, Q, R, du_max=du_max, **limits)
    plant = problem.plant
    y, inputs = _log(plant, x, u)
    aim, hold = _reference(x_ref, "x_ref", y), _reference(u_ref, "u_ref", inputs)
    trim = _trim(plant, aim, hold) if u_ref is not None else np.zeros(plant.m)
    w, e, x0 = _disturbance(problem, y, inputs - trim, aim[0])
    expected = _inputs_of_base(problem, y, inputs, aim, hold)
    expected += _unknown_start(problem, inputs[: len(expected)] - expected)
    error, effort, misfit, rows = y - aim, inputs - hold, "", slice(audit.MOST_ROWS)
    expected, whole = expected - hold[rows], problem.loop is None
    if len(y) >= audit.FEWEST_ROWS:
        misfit = (
            audit.wrapped(y, "x" if whole else "y")
            or audit.off_base(error[rows], effort[rows], expected, whole)
            or audit.off_model(y[rows], inputs[rows], e[rows], whole)
        )
    if misfit:
        warn(misfit)
    logged = Trajectory(error.T, effort.T, plant.dt)
    if not whole:
        logged = replace(logged, x=np.full((plant.n, len(y)), np.nan), y=error.T)
    learning: dict[str, Any] = {"lags": lags, "authority": authority, "envelope": envelope}
    result = run_all(problem, w, x0, forgetting, controllers, paper, progress, logged, **learning)
    result._misfit, result._under_base = misfit, audit.follows(effort[rows], expected)
    return result


def _reference(value: ArrayLike | None, name: str, like: Array) -> Array:
    array, width = _checks.real_array(0 if value is None else value, name), like.shape[1]
    if array.size in (1, width):
        return np.broadcast_to(array.ravel(), like.shape)
    array = sample_rows(array, name, width, "it needs one for each that was logged")
    if len(array) != len(like):
        raise ValueError(f"{name} has {len(array)} samples, and the log {len(like)}; pass as many.")
    return array


def _trim(plant: Plant, aim: Array, hold: Array) -> Array:
    """The part of u_ref that the model does not need to hold the set-point."""
    if plant.C is None:
        spare = hold[:-1] @ plant.B.T + aim[:-1] @ plant.A.T - aim[1:]
        return np.linalg.lstsq(plant.B, np.median(spare, axis=0))[0]
    balance = np.block(
        [[plant.A - np.eye(plant.n), plant.B], [plant.C, np.zeros((plant.p, plant.m))]]
    )
    needed = np.linalg.pinv(balance)[plant.n :, plant.n :]
    return np.median(hold - aim @ needed.T, axis=0)


def _disturbance(problem: Problem, y: Array, u: Array, aim: Array) -> tuple[Array, Array, Array]:
    """A record that gives the log again; what each step leaves unpredicted; and the first state."""
    plant, delay = problem.plant, problem.delay
    if problem.loop is None:
        # The last disturbance is unknown, and affects no cost.
        w = np.pad(_recovered(plant, y, u, delay), ((0, 1), (0, 0)))
        return w, w, y[0] - aim
    gain, acting = plant.A @ problem.loop.L, np.pad(u, ((delay, 0), (0, 0)))[: len(u)]
    states = propagate(plant.A - gain @ plant.sensor, acting @ plant.B.T + y @ gain.T)
    e = y - states[:-1] @ plant.sensor.T
    return np.hstack([e @ gain.T, e]), np.pad(e[1:], ((0, 1), (0, 0))), np.zeros(plant.n)


def _inputs_of_base(problem: Problem, y: Array, u: Array, aim: Array, hold: Array) -> Array:
    """What the base would have sent in the first rows, given what was measured in them."""
    base: Any = base_alone(problem)
    rows = range(min(len(y), audit.MOST_ROWS))
    if isinstance(base, CallableBase):
        return np.array([base.step(y[t] - aim[t]) + hold[t] for t in rows])
    name, late = "y_ref" if problem.loop else "x_ref", problem.delay + 1
    return np.array(
        [
            base.step(
                y[t], u_ref=hold[t], applied=u[t - late] if t >= late else None, **{name: aim[t]}
            )
            for t in rows
        ]
    )


def _log(plant: Plant, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    kind = "state" if plant.C is None else "output"
    states = sample_rows(x, "x", plant.p, f"every {kind} must be logged")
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


def _unknown_start(problem: Problem, extra: Array) -> Array:
    """The part of ``extra`` that the base's own state at the log's first row may account for."""
    if not isinstance(base := problem.base, LinearController):
        settled = len(extra) // 10
        return np.vstack([extra[:settled], 0 * extra[settled:] + extra[settled:].mean(axis=0)])
    if not len(base.A) or spectral_radius(base.A) > 1 + 1e-6:
        return extra * bool(len(base.A))  # An unstable base cannot be replayed outside its loop.
    rest = np.zeros((len(extra) - 1, len(base.A)))
    free = np.stack([propagate(base.A.T, rest, row) for row in base.C], axis=1).reshape(
        extra.size, -1
    )
    return (free @ np.linalg.lstsq(free, extra.ravel())[0]).reshape(extra.shape)
