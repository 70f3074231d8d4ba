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
from threadpoolctl import threadpool_limits

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._engine.config import FORGETTING, configure
from olcontrol._engine.controller import learning_controller
from olcontrol._progress import progress_bar
from olcontrol._runtime.controller import Controller
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines.base_alone import base_alone
from olcontrol.evaluation.faults import Fault
from olcontrol.evaluation.signals import signal_rows, state_disturbance
from olcontrol.evaluation.simulation import pose_either, run, signals_for
from olcontrol.evaluation.study import Study
from olcontrol.evaluation.tuning import Tuner, rivals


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
    base: Any = "lqr",
    variants: Any = None,
    signals: Callable[[int], ArrayLike] | ArrayLike | None = None,
    lags: int | None = None,
    authority: ArrayLike | None = None,
    envelope: ArrayLike | None = None,
    **plant: Any,
) -> Study:
    """Run every controller under every fault for every seed.

    Results do not depend on the executor or its number of workers. A run that raises is recorded
    with its error, and the others carry on.

    Parameters
    ----------
    sys, Q, R, base, variants, lags, authority, envelope, **plant
        As in `compare`; the keywords are dt, E, F, u_min, u_max, du_max and delay.
    disturbance : callable or array_like
        ``disturbance(seed)`` returns a record, as for `compare`. A fixed record is used as it is,
        and the seed then changes only the sensor noise.
    seeds : int or iterable of int
        The seeds, or how many.
    faults : dict of str to Fault, optional
        The model errors to try. By default, none.
    controllers : dict of str to Controller, optional
        Controllers besides "lqr" and "ftrl", or in their place. Each run gets a copy. On outputs
        those are "base", "ftrl" and "fxlms", which is tuned on the first seed with no fault.
    executor : concurrent.futures.Executor, optional
        Where to run, such as ``client.get_executor()`` for Dask. By default a thread on every core;
        compiled controllers release the GIL. For controllers in Python, pass a process pool.
    progress : bool
        Show progress on standard error if the study takes more than a few seconds.
    signals : callable or array_like, optional
        As in `simulate`, or a function of the seed that returns them.

    Returns
    -------
    Study
        It has a row for each run, and a summary with 95% intervals.

    See Also
    --------
    compare : One record, with tuned baselines.
    """
    problem = pose_either(sys, base, Q, R, **plant)
    chosen = seeds if isinstance(seeds, Iterable) else range(_checks.count(seeds, "seeds"))
    numbers = [_checks.count(seed, "seeds", least=0) for seed in chosen]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError(f"seeds is {numbers}; pass one or more seeds, all different.")
    faults = dict(faults or {"none": Fault()})
    for name, fault in faults.items():
        if not isinstance(fault, Fault):
            raise ValueError(f"faults[{name!r}] is {fault!r}; pass an olcontrol.Fault.")
    known = problem.loop or signals is not None or not callable(disturbance)
    w, told = (
        _record(problem, disturbance, signals, numbers[0]) if known else (np.zeros((0, 0)),) * 2
    )
    learning = FORGETTING, variants, told.shape[1], lags
    config = configure(problem, *learning, authority=authority, envelope=envelope)
    learner = learning_controller(config)
    players: dict[str, Any] = {problem.base_name: base_alone(problem), "ftrl": learner}
    players |= controllers or {}
    if "fxlms" in rivals(problem) and "fxlms" not in players:
        tuner = Tuner(problem, w, np.zeros(problem.plant.n), lambda steps: None, told)
        players["fxlms"] = tuner.fxlms().controller
    keys = [(fault, name, seed) for fault in faults for name in players for seed in numbers]
    with ExitStack() as stack:
        if executor is None:
            stack.enter_context(threadpool_limits(1))  # The cores are taken by whole runs.
            executor = ThreadPoolExecutor(_cores())
            stack.callback(executor.shutdown, cancel_futures=True)
        futures = [
            _submit(executor, problem, players[name], disturbance, signals, faults[fault], seed)
            for fault, name, seed in keys
        ]
        meter = stack.enter_context(progress_bar(len(futures), progress))
        meter.desc = f"of {len(futures)} runs"
        for _ in as_completed(futures):
            meter.update(1)
    rows = [(*key, *_outcome(future)) for key, future in zip(keys, futures, strict=True)]
    return Study(rows, problem.base_name)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submit(executor: Executor, *job: Any) -> Future[float]:
    try:
        return executor.submit(_cost, *job)
    except Exception as error:  # A broken pool, or a controller that cannot be sent to it.
        failed: Future[float] = Future()
        failed.set_exception(error)
        return failed


def _record(problem: Problem, disturbance: Any, signals: Any, seed: int) -> tuple[Array, Array]:
    d, told = (each(seed) if callable(each) else each for each in (disturbance, signals))
    w = state_disturbance(problem.plant, d)
    return w, signal_rows(told, len(w))


def _cost(
    problem: Problem, controller: Any, disturbance: Any, signals: Any, fault: Fault, seed: int
) -> float:
    (w, told), twin = _record(problem, disturbance, signals, seed), copy.deepcopy(controller)
    heard = signals_for(twin, told)
    trajectory = run(problem.plant, twin, w, None, problem.delay, fault, seed, signals=heard)
    return trajectory.cost(problem.Q, problem.regulator.R)


def _outcome(future: Future[float]) -> tuple[float, str]:
    try:
        return future.result(), ""
    except Exception as error:
        return np.nan, f"{type(error).__name__}: {error}"
