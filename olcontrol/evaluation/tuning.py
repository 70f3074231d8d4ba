"""Give the tunable baselines their best settings, chosen on the record itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.controllers.base import CompiledController
from olcontrol.controllers.fxlms import FxLMSController
from olcontrol.controllers.observer import ObserverController
from olcontrol.controllers.problem import Problem
from olcontrol.controllers.truncated_dac import TruncatedDACController
from olcontrol.evaluation.comparators import main_directions
from olcontrol.evaluation.signals import signal_rows
from olcontrol.evaluation.simulation import run, signals_for
from olcontrol.linear.feedback import Law

TUNING_ROWS = 20_000  # A longer record is tuned on its most disturbed stretch of this length.
BANDWIDTHS = tuple(0.5 ** (k / 2) for k in range(20))
SHAPES = ((1, 32), (4, 32), (12, 64), (32, 64))  # (lags, horizon)
_DECADES = np.arange(-6.0, 3.0)  # Of the rate, in units in which a step of 1 is about unstable.
_REFINEMENTS = (0.5, 0.25, 0.125)
TRIALS = len(BANDWIDTHS) + len(SHAPES) * (len(_DECADES) + 2 * len(_REFINEMENTS))
TAPS, LEAKS = (8, 32, 128), (0.0, 1e-5, 1e-3)  # Of filtered-x LMS.
RATES = (1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0)


def rivals(problem: Problem) -> dict[str, int]:
    """The baselines that suit a problem, each with the number of runs that its tuning takes."""
    if problem.loop is None:
        return {"truncated_dac": TRIALS - len(BANDWIDTHS), "observer": len(BANDWIDTHS)}
    trials = len(TAPS) * (len(LEAKS) * len(RATES) + 4)
    return {"fxlms": trials} if isinstance(problem.base, Law) else {}


@dataclass(frozen=True)
class Tuned:
    """A fresh controller with the best settings found."""

    controller: CompiledController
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
    ) -> None:
        self._problem, self._tick, self._x0, self._record = problem, tick, x0, w
        begin, n = 0, problem.plant.n
        if len(w) > TUNING_ROWS:
            energy = np.einsum("ti,ti->t", w[:, :n] @ problem.regulator.P, w[:, :n])
            if problem.loop:
                energy += np.einsum("ti,ti->t", w[:, n:] @ problem.Q, w[:, n:])
            energy = np.cumsum(energy)
            begin = int(np.argmax(energy[TUNING_ROWS:] - energy[:-TUNING_ROWS]))
        self._w = w[begin : begin + TUNING_ROWS]
        self._signals = signal_rows(signals, len(w))[begin : begin + TUNING_ROWS]

    def _cost(self, controller: CompiledController) -> float:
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

    def observer(self) -> Tuned:
        """The best of 20 bandwidths."""
        best = min(BANDWIDTHS, key=lambda b: self._cost(ObserverController(self._problem, b)))
        return Tuned(ObserverController(self._problem, best), {"bandwidth": best})

    def truncated_dac(self) -> Tuned:
        """The best of 4 shapes, each with a search over 9 decades of the rate."""
        regulator = self._problem.regulator
        directions = main_directions(self._record)[0]
        told = replace(regulator, plant=replace(regulator.plant, E=directions))
        problem, certificate = replace(self._problem, regulator=told), self._problem.certificate()
        unit = 1 / (np.linalg.norm(regulator.S, 2) * np.sum(self._w**2) / len(self._w) or 1.0)
        trials: list[tuple[float, float, dict[str, Any]]] = []

        def attempt(lags: int, horizon: int, decade: float) -> tuple[float, float, dict[str, Any]]:
            settings = {"lags": lags, "horizon": horizon, "rate": float(unit * 10**decade)}
            controller = TruncatedDACController(
                problem, certificate, lags, horizon, settings["rate"]
            )
            return self._cost(controller), decade, settings

        for shape in SHAPES:
            tried = [attempt(*shape, decade) for decade in _DECADES]
            for step in _REFINEMENTS:
                centre = min(tried, key=lambda trial: trial[0])[1]
                tried += [attempt(*shape, centre + sign * step) for sign in (-1, 1)]
            trials += tried
        best = min(trials, key=lambda trial: trial[0])[2]
        return Tuned(TruncatedDACController(problem, certificate, **best), best)
