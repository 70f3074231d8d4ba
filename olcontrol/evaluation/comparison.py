"""Run LQR, the learner, tuned baselines and the offline optima on one disturbance."""

from __future__ import annotations

import copy
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.controllers.base import Controller
from olcontrol.controllers.engine.blueprint import FORGETTING, draw_up
from olcontrol.controllers.engine.controller import FTRLController
from olcontrol.controllers.observer import LQRController
from olcontrol.controllers.paper import PaperController
from olcontrol.controllers.problem import Problem, pose
from olcontrol.evaluation import tuning
from olcontrol.evaluation.comparators import Foresight
from olcontrol.evaluation.progress import Progress
from olcontrol.evaluation.result import Comparison, Run
from olcontrol.evaluation.signals import state_disturbance
from olcontrol.evaluation.simulation import run
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.costs import QuadraticCost

_BUILT_IN = (
    "lqr",
    "ftrl",
    "truncated_dac",
    "observer",
    "paper",
    "hindsight",
    "clairvoyant",
    "logged",
)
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
) -> Comparison:
    """See how much learning saves on a record, beside tuned baselines and the best possible.

    Parameters
    ----------
    sys, Q, R, dt, E, u_min, u_max, delay, forgetting
        As in `design`.
    disturbance : array_like, shape (q, T) or (T, q)
        One signal per column of E, or per state if there is no E.
    x0 : array_like, shape (n,), optional
        The first state; zero by default.
    controllers : dict of str to Controller, optional
        Your own controllers. A copy of each runs, from its present state.
    paper : bool
        Also run the paper's controller, which is slower.
    progress : bool
        Show progress on standard error if the run takes more than a few seconds.

    Returns
    -------
    Comparison
        Print it for a table and a verdict.
    """
    problem = pose(sys, Q, R, dt, E, u_min, u_max, delay)
    plant = problem.regulator.plant
    w = state_disturbance(plant, disturbance)
    start = np.zeros(plant.n) if x0 is None else _checks.vector(x0, "x0", plant.n)
    return run_all(problem, w, start, forgetting, controllers, paper, progress)


def run_all(
    problem: Problem,
    w: Array,
    x0: Array,
    forgetting: float = FORGETTING,
    controllers: Mapping[str, Controller] | None = None,
    paper: bool = False,
    progress: bool = True,
    logged: Trajectory | None = None,
) -> Comparison:
    """`compare` on checked arguments."""
    own = dict(controllers or {})
    for name in own:
        if not isinstance(name, str) or name in _BUILT_IN:
            raise ValueError(f"controllers has the name {name!r}; use a string not in {_BUILT_IN}.")
    if paper:
        own = {"paper": _paper_controller(problem)} | own
    lqr, learner = LQRController(problem), FTRLController(draw_up(problem, forgetting))
    work = tuning.TRIALS * min(len(w), tuning.TUNING_ROWS) + (6 + len(own)) * len(w)
    runs = {} if logged is None else {"logged": Run(logged)}
    with Progress(work, progress) as meter:

        def play(name: str, controller: Any, settings: dict[str, float] | None = None) -> None:
            meter.stage, plant = f"running {name}", problem.regulator.plant
            twin = _copied(controller, name)
            trajectory = run(plant, twin, w, x0, problem.delay, tick=meter.tick)
            step_time = _step_time(_copied(controller, name), trajectory)
            alarms = twin.status.guard_events if isinstance(twin, FTRLController) else 0
            runs[name] = Run(trajectory, step_time, settings or {}, alarms)

        for name, controller in ({"lqr": lqr, "ftrl": learner} | own).items():
            play(name, controller)
        tuner = tuning.Tuner(problem, w, x0, meter.tick)
        for name in ("truncated_dac", "observer"):
            meter.stage = f"tuning {name}"
            tuned = getattr(tuner, name)()
            play(name, tuned.controller, tuned.settings)
        foresight = Foresight(problem.regulator.delayed(problem.delay), w, x0)
        for name in ("hindsight", "clairvoyant"):
            meter.stage = f"solving for {name}"
            runs[name] = Run(getattr(foresight, name)())
            meter.tick(len(w))
    return Comparison(problem, runs, forgetting)


def _paper_controller(problem: Problem) -> PaperController:
    """On top of LQR, for LQR's own cost."""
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


def _step_time(controller: Controller, trajectory: Trajectory) -> float | None:
    """Mean time of the public ``step``, replayed on the first states of its own run."""
    states = trajectory.x.T[:_TIMED_STEPS].copy()
    if trajectory.diverged:
        return None
    rows, step, start = list(states), controller.step, time.perf_counter()
    for x in rows:
        step(x)
    return (time.perf_counter() - start) / len(rows)
