"""Monte Carlo studies over seeds, model errors and controllers."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol.controllers.base import Controller
from olcontrol.controllers.engine.blueprint import draw_up
from olcontrol.controllers.engine.controller import FTRLController
from olcontrol.controllers.observer import LQRController
from olcontrol.controllers.problem import Problem, pose
from olcontrol.evaluation.faults import Fault
from olcontrol.evaluation.progress import Progress
from olcontrol.evaluation.signals import state_disturbance
from olcontrol.evaluation.simulation import run
from olcontrol.evaluation.study import Study


def sweep(
    sys: Any,
    Q: ArrayLike,
    R: ArrayLike,
    disturbance: Callable[[int], ArrayLike] | ArrayLike,
    *,
    seeds: int | Iterable[int] = 20,
    faults: Mapping[str, Fault] | None = None,
    controllers: Mapping[str, Controller] | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **plant: Any,
) -> Study:
    """Run every controller under every fault for every seed.

    Results do not depend on the executor or its number of workers. A run that raises is recorded
    with its error, and the others carry on.

    Parameters
    ----------
    sys, Q, R, **plant
        As in `design`; the keywords are dt, E, u_min, u_max and delay.
    disturbance : callable or array_like
        ``disturbance(seed)`` returns a record, as for `compare`. A fixed record is used as it is,
        and the seed then changes only the sensor noise.
    seeds : int or iterable of int
        The seeds, or how many.
    faults : dict of str to Fault, optional
        The model errors to try. By default, none.
    controllers : dict of str to Controller, optional
        Controllers besides "lqr" and "ftrl", or in their place. Each run gets a copy.
    executor : concurrent.futures.Executor, optional
        Where to run, such as ``client.get_executor()`` for Dask. By default a thread on every core;
        compiled controllers release the GIL. For controllers in Python, pass a process pool.
    progress : bool
        Show progress on standard error if the study takes more than a few seconds.
    """
    problem = pose(sys, Q, R, **plant)
    chosen = seeds if isinstance(seeds, Iterable) else range(_checks.count(seeds, "seeds"))
    numbers = [_checks.count(seed, "seeds", least=0) for seed in chosen]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"seeds is {numbers}; pass one or more seeds, all different.")
    faults = dict(faults or {"none": Fault()})
    for name, fault in faults.items():
        if not isinstance(fault, Fault):
            raise ValueError(f"faults[{name!r}] is {fault!r}; pass an olcontrol.Fault.")
    if not callable(disturbance):
        state_disturbance(problem.regulator.plant, disturbance)
    players = {
        "lqr": LQRController(problem),
        "ftrl": FTRLController(draw_up(problem)),
        **(controllers or {}),
    }
    keys = [(fault, name, seed) for fault in faults for name in players for seed in numbers]
    with ExitStack() as stack:
        if executor is None:
            from threadpoolctl import threadpool_limits

            stack.enter_context(threadpool_limits(1))  # The cores are taken by whole runs.
            executor = ThreadPoolExecutor(_cores())
            stack.callback(executor.shutdown, cancel_futures=True)
        futures = [
            _submit(executor, problem, players[name], disturbance, faults[fault], seed)
            for fault, name, seed in keys
        ]
        meter = stack.enter_context(Progress(len(futures), progress))
        meter.stage = f"of {len(futures)} runs"
        for _ in as_completed(futures):
            meter.tick(1)
    return Study([(*key, *_outcome(future)) for key, future in zip(keys, futures, strict=True)])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submit(executor: Executor, *job: Any) -> Future[float]:
    try:
        return executor.submit(_cost, *job)
    except Exception as error:  # A broken pool, or a controller that cannot be sent to it.
        failed: Future[float] = Future()
        failed.set_exception(error)
        return failed


def _cost(problem: Problem, controller: Any, disturbance: Any, fault: Fault, seed: int) -> float:
    regulator = problem.regulator
    w = state_disturbance(
        regulator.plant, disturbance(seed) if callable(disturbance) else disturbance
    )
    trajectory = run(
        regulator.plant, copy.deepcopy(controller), w, None, problem.delay, fault, seed
    )
    return trajectory.cost(regulator.Q, regulator.R)


def _outcome(future: Future[float]) -> tuple[float, str]:
    try:
        return future.result(), ""
    except Exception as error:
        return np.nan, f"{type(error).__name__}: {error}"
