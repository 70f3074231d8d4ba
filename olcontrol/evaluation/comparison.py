"""Run the base, the learner, tuned baselines and the offline optima on one disturbance."""

from __future__ import annotations

import copy
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._engine.config import FORGETTING, checked_variants, configure
from olcontrol._engine.controller import LearningController, learning_controller
from olcontrol._engine.systems import frozen_matrices
from olcontrol._progress import progress_bar
from olcontrol._runtime.controller import Controller
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.base_alone import base_alone
from olcontrol.controllers.paper.dac import PaperController
from olcontrol.evaluation import tuning
from olcontrol.evaluation.comparators import foresight
from olcontrol.evaluation.result import Comparison
from olcontrol.evaluation.scores import Run
from olcontrol.evaluation.signals import signal_rows, state_disturbance
from olcontrol.evaluation.simulation import pose_either, run, signals_for
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.evaluation.variants import variant_costs
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.costs import QuadraticCost
from olcontrol.linear.margins import Sensitivity, sensitivity

_BUILT_IN = ("ftrl", "paper", "hindsight", "clairvoyant", "logged")
_TIMED_STEPS = 1000


def compare(
    sys: Any,
    Q: ArrayLike,
    R: ArrayLike,
    disturbance: ArrayLike,
    *,
    dt: float | bool | None = None,
    E: ArrayLike | None = None,
    u_min: ArrayLike | None = None,
    u_max: ArrayLike | None = None,
    delay: int = 0,
    forgetting: float = FORGETTING,
    x0: ArrayLike | None = None,
    controllers: Mapping[str, Controller] | None = None,
    paper: bool = False,
    progress: bool = True,
    base: Any = "lqr",
    F: ArrayLike | None = None,
    variants: Any = None,
    signals: ArrayLike | None = None,
    lags: int | None = None,
    du_max: ArrayLike | None = None,
    authority: ArrayLike | None = None,
    envelope: ArrayLike | None = None,
) -> Comparison:
    """See how much learning saves on a record, beside tuned baselines and the best possible.

    Parameters
    ----------
    sys, Q, R, dt, E, u_min, u_max, delay, forgetting, variants, lags, du_max, authority, envelope
        As in `design`, or in `improve` if outputs are measured. Each variant is also run.
    disturbance : array_like, shape (q, T) or (T, q)
        One signal per column of E and F. With neither, one per state or output that is measured.
    x0 : array_like, shape (n,), optional
        The first state; zero by default.
    controllers : dict of str to Controller, optional
        Your own controllers. A copy of each runs, from its present state.
    paper : bool
        Also run the paper's controller, which is slower.
    progress : bool
        Show progress on standard error if the run takes more than a few seconds.
    base : optional
        Your controller, or None, as in `improve`: the outputs are then measured. By default the
        state is measured, under LQR, unless ``F`` is given or ``sys`` is a transfer function.
    F, signals : array_like, optional
        As in `simulate`.

    Returns
    -------
    Comparison
        Print it for a table and a verdict.

    See Also
    --------
    compare_log : The same, from a log of the closed loop.
    sweep : Many seeds and faults.
    """
    limits = {"u_min": u_min, "u_max": u_max, "du_max": du_max}
    problem = pose_either(sys, base, Q, R, F, dt=dt, E=E, delay=delay, **limits)
    w, n = state_disturbance(problem.plant, disturbance), problem.plant.n
    start = np.zeros(n) if x0 is None else _checks.vector(x0, "x0", n)
    learning = {"variants": variants, "signals": signals, "lags": lags}
    learning |= {"authority": authority, "envelope": envelope}
    return run_all(problem, w, start, forgetting, controllers, paper, progress, **learning)


def run_all(
    problem: Problem,
    w: Array,
    x0: Array,
    forgetting: float = FORGETTING,
    controllers: Mapping[str, Controller] | None = None,
    paper: bool = False,
    progress: bool = True,
    logged: Trajectory | None = None,
    variants: Any = None,
    signals: ArrayLike | None = None,
    **learning: Any,
) -> Comparison:
    """`compare` on a checked problem and record. The last keywords are for the learner alone."""
    own, rivals, told = (
        dict(controllers or {}),
        tuning.rivals(problem),
        signal_rows(signals, len(w)),
    )
    rivals = {k: n for k, n in rivals.items() if not (k in own and k in tuning.ADDED)}
    taken = (problem.base_name, *rivals, *_BUILT_IN)
    for name in own:
        if not isinstance(name, str) or name in taken:
            raise ValueError(f"controllers has the name {name!r}; use a string not in {taken}.")
    if paper:
        own = {"paper": _paper_controller(problem)} | own
    plants = checked_variants(problem, variants)
    learner = learning_controller(configure(problem, forgetting, plants, told.shape[1], **learning))
    players = {problem.base_name: base_alone(problem), "ftrl": learner} | own
    played = (len(players) + len(rivals)) * (1 + len(plants)) + 2
    work = sum(rivals.values()) * min(len(w), tuning.TUNING_ROWS) + played * len(w)
    runs, used = {} if logged is None else {"logged": Run(logged)}, {}
    left_out: list[str] = []
    with progress_bar(work, progress) as meter:

        def play(name: str, settings: dict[str, float]) -> None:
            meter.desc, twin = f"running {name}", _copied(players[name], name)
            heard = signals_for(twin, told)
            path = run(problem.plant, twin, w, x0, problem.delay, tick=meter.update, signals=heard)
            step_time = _step_time(_copied(players[name], name), path, heard)
            alarms = twin.status.guard_events if isinstance(twin, LearningController) else 0
            runs[name], used[name] = Run(path._spooled(), step_time, settings, alarms), twin

        for name in players:
            play(name, {})
        tuner = tuning.Tuner(problem, w, x0, meter.update, told)
        for name in rivals:
            meter.desc = f"tuning {name}"
            try:
                tuned = getattr(tuner, name)()
            except ValueError as error:  # One baseline that cannot be designed spoils no other row.
                left_out.append(f"{name} is left out: {error}")
                continue
            players[name] = tuned.controller
            play(name, tuned.settings)
        offline = foresight(problem, w, x0)
        for name in ("hindsight", "clairvoyant"):
            meter.desc = f"solving for {name}"
            runs[name] = Run(getattr(offline, name)()._spooled())
            meter.update(len(w))
        on_variants = {}
        for name, plant in plants.items():
            meter.desc = f"running on {name}"
            on_variants[name] = variant_costs(problem, plant, players, w, told)
            meter.update(len(players) * len(w))
    margins = _sensitivities(problem, used["ftrl"])
    result = Comparison(problem, runs, forgetting, on_variants, margins, told.shape[1])
    result._left_out = left_out
    return result


def _sensitivities(problem: Problem, learner: LearningController) -> dict[str, Sensitivity]:
    """Of a linear base, and of the law that was learned on top of it by the end of the run."""
    if problem.loop is None or not isinstance(problem.base, LinearController):
        return {}
    plant, (A, B, C, D) = problem.plant, frozen_matrices(learner._parts, learner._config)
    learned = LinearController(A, B[:, : plant.p], -C, -D[:, : plant.p]).widened(
        problem.delay * plant.m
    )
    laws = {"base": problem.base, "ftrl": learned}
    return {name: sensitivity(plant, problem.delay, law) for name, law in laws.items()}


def _paper_controller(problem: Problem) -> PaperController:
    """On top of LQR, for LQR's own cost."""
    if problem.loop:
        raise ValueError("The paper's controller needs the whole state; leave it out.")
    if problem.delay or problem.limited:
        raise ValueError(
            "The paper's controller has no input limits and no delay; leave them or it out."
        )
    regulator = problem.regulator
    return PaperController(regulator.plant, regulator.K, QuadraticCost(regulator.Q, regulator.R))


def _copied(controller: Any, name: str) -> Any:
    try:
        return copy.deepcopy(controller)
    except TypeError as error:
        raise ValueError(
            f"controllers[{name!r}] cannot be copied ({error}); give its class a __deepcopy__."
        ) from None


def _step_time(controller: Any, trajectory: Trajectory, signals: Array | None) -> float | None:
    """Mean time of the public ``step``, replayed on the first measurements of its own run."""
    if trajectory.diverged:
        return None
    rows, step = list(trajectory._measured.T[:_TIMED_STEPS].copy()), controller.step
    start = time.perf_counter()
    if signals is None:
        for x in rows:
            step(x)
    else:
        for x, told in zip(rows, signals, strict=False):
            step(x, signals=told)
    return (time.perf_counter() - start) / len(rows)
