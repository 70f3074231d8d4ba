"""Give the tunable baselines their best settings, chosen on the record itself."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.problem import Problem
from olcontrol.controllers.baselines import fixed
from olcontrol.controllers.baselines.fxlms import FxLMSController
from olcontrol.controllers.baselines.mpc import MPCController
from olcontrol.controllers.baselines.observer import ObserverController
from olcontrol.controllers.baselines.truncated_dac import TruncatedDACController
from olcontrol.evaluation.comparators import main_directions
from olcontrol.evaluation.signals import signal_rows
from olcontrol.evaluation.simulation import run, signals_for
from olcontrol.linear.base_controller import LinearController

TUNING_ROWS = 20_000  # A longer record is tuned on its most disturbed stretch of this length.
BANDWIDTHS = tuple(0.5 ** (k / 2) for k in range(20))
SHAPES = ((1, 32), (4, 32), (12, 64), (32, 64))  # (lags, horizon)
# The powers of ten that are tried for the learning rate, in units in which 1 is about unstable.
_DECADES = np.arange(-6.0, 3.0)
_REFINEMENTS = (0.5, 0.25, 0.125)
# The sizes of the policy class, over the paper's. Every rate is tried with the first two.
SIZES = (1.0, 1e6, 10.0, 100.0, 1e4)
TRIALS = 2 * len(SHAPES) * (len(_DECADES) + 2 * len(_REFINEMENTS)) + len(SIZES) - 2
ORDERS = (1, 2, 4, 8, 16, 32)  # The orders that are tried for the disturbance model,
FITTED = 0.25  # and the share of the record that it is fitted to.
HORIZONS, MPC_ROWS = (10, 3, 20), 1500  # Each step may solve a program, so it is tuned on less.
ADDED = ("h_infinity", "regret_optimal", "lqr_disturbance_model", "mpc")  # Users' own names win.
TAPS, LEAKS = (8, 32, 128), (0.0, 1e-5, 1e-3)  # These are tried for filtered-x LMS.
RATES = (1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0)


def rivals(problem: Problem) -> dict[str, int]:
    """The baselines that suit a problem, each with the number of runs that its tuning takes."""
    if problem.loop is None:
        found = {"truncated_dac": TRIALS, "observer": len(BANDWIDTHS)}
        found |= {"h_infinity": 2, "regret_optimal": 2, "lqr_disturbance_model": len(ORDERS)}
        return found | ({"mpc": 5} if problem.limited else {})
    trials = len(TAPS) * (len(LEAKS) * len(RATES) + 4)
    return {"fxlms": trials} if isinstance(problem.base, LinearController) else {}


@dataclass(frozen=True)
class Tuned:
    """A fresh controller with the best settings found."""

    controller: Any
    settings: dict[str, float]


class Tuner:
    """Tries settings on one record. ``tick`` hears of the steps done."""

    def __init__(
        self,
        problem: Problem,
        w: Array,
        x0: Array,
        tick: Callable[[int], None],
        signals: Array | None = None,
        rows: int = TUNING_ROWS,
    ) -> None:
        self._problem, self._tick, self._x0, self._record = problem, tick, x0, w
        begin, n = 0, problem.plant.n
        if len(w) > rows:
            energy = np.einsum("ti,ij,tj->t", w[:, :n], problem.regulator.P, w[:, :n])
            if problem.loop:
                energy += np.einsum("ti,ij,tj->t", w[:, n:], problem.Q, w[:, n:])
            energy = np.cumsum(energy)
            begin = int(np.argmax(energy[rows:] - energy[:-rows]))
        self._w = w[begin : begin + rows]
        self._signals = signal_rows(signals, len(w))[begin : begin + rows]

    def _cost(self, controller: Any) -> float:
        problem, told = self._problem, signals_for(controller, self._signals)
        trajectory = run(problem.plant, controller, self._w, self._x0, problem.delay, signals=told)
        self._tick(len(self._w))
        return trajectory.cost(problem.Q, problem.regulator.R)

    def fxlms(self) -> Tuned:
        """The best of 3 lengths, 3 leaks and 7 rates, then finer rates for each length."""

        def make(taps: int, rate: float, leak: float) -> FxLMSController:
            return FxLMSController(self._problem, taps, rate, leak, self._signals.shape[1])

        costs: dict[tuple[int, float, float], float] = {}
        for taps in TAPS:
            own = {key: self._cost(make(*key)) for key in product([taps], RATES, LEAKS)}
            for factor in (1.7, 1.3):
                _, rate, leak = min(own, key=own.__getitem__)
                near = (taps, rate * factor, leak), (taps, rate / factor, leak)
                own |= {key: self._cost(make(*key)) for key in near}
            costs |= own
        best = min(costs, key=costs.__getitem__)
        return Tuned(make(*best), dict(zip(("taps", "rate", "leak"), best, strict=True)))

    @cached_property
    def _bandwidth(self) -> float:
        return min(BANDWIDTHS, key=lambda b: self._cost(ObserverController(self._problem, b)))

    def observer(self) -> Tuned:
        """The best of 20 bandwidths."""
        best = self._bandwidth
        return Tuned(ObserverController(self._problem, best), {"bandwidth": best})

    def _robust(self, make: Callable[[Problem, Array | None], Any]) -> Tuned:
        """It is told E. If there is none, it may use the record's covariance, if that is better."""
        options = [make(self._problem, None)]
        if self._problem.plant.E is None and self._w.any():
            E, back = main_directions(self._w)
            with suppress(ValueError):
                options.append(make(self._problem, E * np.linalg.norm(self._w @ back.T, axis=0)))
        return Tuned(min(options, key=lambda each: self._cost(copy.deepcopy(each))), {})

    def h_infinity(self) -> Tuned:
        """At its smallest level."""
        return self._robust(fixed.h_infinity)

    def regret_optimal(self) -> Tuned:
        """It has no setting."""
        return self._robust(fixed.regret_optimal)

    def lqr_disturbance_model(self) -> Tuned:
        """The best of 6 orders, each fitted to the first quarter of the record."""
        first = self._record[: min(int(FITTED * len(self._record)), TUNING_ROWS)]
        E = main_directions(self._record)[0]
        orders = [k for k in ORDERS if k * E.shape[1] <= min(96, len(first) // 3)]
        if not orders:
            raise ValueError("the record is too short")
        best = min(
            orders, key=lambda k: self._cost(fixed.disturbance_model(self._problem, first, k, E))
        )
        return Tuned(fixed.disturbance_model(self._problem, first, best, E), {"order": best})

    def mpc(self) -> Tuned:
        """The observer's best bandwidth, or 3 times more or less; then the best of 3 horizons."""
        short = Tuner(self._problem, self._record, self._x0, self._tick, rows=MPC_ROWS)
        keys = {(min(self._bandwidth * factor, 1.0), HORIZONS[0]) for factor in (1 / 3, 1, 3)}
        costs = {key: short._cost(MPCController(self._problem, *key)) for key in sorted(keys)}
        for key in product(min(costs, key=costs.__getitem__)[:1], HORIZONS[1:]):
            costs[key] = short._cost(MPCController(self._problem, *key))
        best = min(costs, key=costs.__getitem__)
        settings = dict(zip(("bandwidth", "horizon"), best, strict=True))
        return Tuned(MPCController(self._problem, *best), settings)

    def truncated_dac(self) -> Tuned:
        """The best of 4 shapes and 5 sizes of the class, with a search over 9 decades of rate."""
        regulator = self._problem.regulator
        directions = main_directions(self._record)[0]
        told = replace(regulator, plant=replace(regulator.plant, E=directions))
        problem, certificate = replace(self._problem, regulator=told), self._problem.certificate()
        unit = 1 / (np.linalg.norm(regulator.S, 2) * np.sum(self._w**2) / len(self._w) or 1.0)
        trials: list[tuple[float, float, dict[str, Any]]] = []

        def attempt(
            lags: int, horizon: int, size: float, decade: float
        ) -> tuple[float, float, Any]:
            rate = float(unit * 10**decade)
            settings: Any = {"lags": lags, "horizon": horizon, "rate": rate, "size": size}
            return (
                self._cost(TruncatedDACController(problem, certificate, **settings)),
                decade,
                settings,
            )

        for (lags, horizon), size in product(SHAPES, SIZES[:2]):
            tried = [attempt(lags, horizon, size, decade) for decade in _DECADES]
            for step in _REFINEMENTS:
                centre = min(tried, key=lambda trial: trial[0])[1]
                tried += [attempt(lags, horizon, size, centre + sign * step) for sign in (-1, 1)]
            trials += tried
        _, decade, best = min(trials, key=lambda trial: trial[0])
        trials += [attempt(best["lags"], best["horizon"], size, decade) for size in SIZES[2:]]
        best = min(trials, key=lambda trial: trial[0])[2]
        return Tuned(TruncatedDACController(problem, certificate, **best), best)
