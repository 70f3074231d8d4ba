"""The result of `compare`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.controllers.problem import Problem
from olcontrol.evaluation.spool import let_go
from olcontrol.evaluation.trajectory import Trajectory
from olcontrol.linear.margins import Sensitivity

_BLOWN_UP = 1e6  # A run that costs this many times the cheapest fixed baseline has diverged.


@dataclass(frozen=True)
class Run:
    """One controller's run, before it is scored."""

    trajectory: Trajectory
    step_time: float | None = None
    settings: dict[str, float] = field(default_factory=dict)
    guard_events: int = 0


@dataclass(frozen=True)
class Score:
    """One row of a comparison. A run that diverged has an infinite cost.

    Attributes
    ----------
    cost : float
        The sum of x'Qx + u'Ru, with y for x where outputs are measured.
    share : float
        Cost over that of LQR, or of the base.
    regret : float
        Cost less that of the best fixed filter in hindsight.
    rms_state : float
        Root mean square of the Euclidean norm of the state, or of the outputs.
    peak_input : float
        Largest magnitude of any input.
    step_time : float or None
        Seconds per call of ``step``; None for the offline optima.
    diverged : bool
        Whether the run blew up.
    settings : dict
        What was tuned on the record; empty if nothing was.
    """

    cost: float
    share: float
    regret: float
    rms_state: float
    peak_input: float
    step_time: float | None
    diverged: bool
    settings: dict[str, float]


class Comparison:
    """What `compare` found. ``result["ftrl"]`` is a `Score`.

    Attributes
    ----------
    scores : dict of str to Score
        The table.
    trajectories : dict of str to Trajectory
        Each controller's states and inputs.
    variants : dict of str to dict
        For each declared variant, each controller's cost on it.
    sensitivities : dict of str to Sensitivity
        For a linear base on outputs: of "base", and of "ftrl" as learned by the end of the run.
    """

    def __init__(
        self,
        problem: Problem,
        runs: dict[str, Run],
        forgetting: float,
        variants: dict[str, dict[str, float]] | None = None,
        sensitivities: dict[str, Sensitivity] | None = None,
        signals: int = 0,
    ) -> None:
        self._problem, self._forgetting, self._signals = problem, forgetting, signals
        self._learner, self._base = runs["ftrl"], problem.base_name
        self._misfit, self._under_base = "", False  # What a log was found to be.
        self._left_out: list[str] = []
        self.variants, self.sensitivities = variants or {}, sensitivities or {}
        self.trajectories = {name: run.trajectory for name, run in runs.items()}
        Q, R = problem.Q, problem.regulator.R
        costs = {name: trajectory.cost(Q, R) for name, trajectory in self.trajectories.items()}
        base, hindsight = costs[self._base], costs["hindsight"]
        self.scores = {name: _score(runs[name], costs[name], base, hindsight) for name in runs}

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    @cached_property
    def notes(self) -> list[str]:
        """How to read the table."""
        from olcontrol.reporting import verdict

        lines = verdict.notes(self.scores, self._problem, self._learner)
        return lines + verdict.further_notes(self) + self._left_out

    @cached_property
    def verdict(self) -> str:
        """Whether learning pays, in plain words."""
        from olcontrol.reporting import verdict

        if self._misfit:
            return f"No verdict. {self._misfit}"
        return verdict.conclusion(self.scores, self._under_base)

    def __repr__(self) -> str:
        from olcontrol.reporting import tables

        return tables.as_text(self)

    def _repr_html_(self) -> str:
        from olcontrol.reporting import report

        return report.summary_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The figures, notes and verdict as JSON types. What is not finite becomes None."""
        found: dict[str, Any] = {
            "controllers": {name: _finite(asdict(score)) for name, score in self.scores.items()},
            "notes": list(self.notes),
            "verdict": self.verdict,
        }
        if self.variants:
            found["variants"] = {name: _finite(costs) for name, costs in self.variants.items()}
        if self.sensitivities:
            found["sensitivities"] = {
                name: _finite({"peak": each.peak, "disk_margin": each.disk_margin})
                for name, each in self.sensitivities.items()
            }
        return found

    def to_pandas(self) -> Any:
        """The table as a DataFrame, with a row per controller."""
        import pandas as pd

        rows = [asdict(score) for score in self.scores.values()]
        return pd.DataFrame(rows, pd.Index(list(self.scores), name="controller"))

    def plot(self, kind: str = "cost", *, ax: Any = None, label: str = "") -> Any:
        """Draw one figure, and return it without showing it.

        Parameters
        ----------
        kind : {"cost", "regret", "signals", "spectra", "sensitivity"}
            Running cost; regret against hindsight; the costliest measurement and input, with and
            without learning, against time or frequency; or the ``sensitivities``.
        ax : Axes, optional
            Where to draw. "signals" and "spectra" take a pair of Axes.
        label : str
            Put before each name in the legend, to tell comparisons apart on shared axes.
        """
        from olcontrol.reporting import plots

        return plots.draw(self, kind, ax, label)

    def save(self, directory: str | os.PathLike[str], *, context: Sequence[str] = ()) -> Path:
        """Write the figures, trajectories, scores and an HTML report into ``directory``.

        The lines of ``context`` say in the report where the data came from. Returns its path.
        """
        from olcontrol.reporting import report

        return report.save(self, Path(directory), context, command="")


def _finite(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }


def _score(run: Run, cost: float, base: float, hindsight: float) -> Score:
    trajectory, measured = run.trajectory, run.trajectory._measured
    # The base itself can diverge under input limits; the unlimited hindsight run cannot.
    reference = base if base < _BLOWN_UP**2 * hindsight else hindsight
    if trajectory.diverged or cost > _BLOWN_UP * reference > 0:
        return Score(math.inf, math.inf, math.inf, math.inf, math.inf, None, True, run.settings)
    share = cost / base if base > 0 else (1.0 if cost == 0 else math.inf)
    rms = math.sqrt(np.einsum("it,it->", measured, measured) / measured.shape[1])
    peak = float(np.abs(trajectory.u).max())
    let_go(measured, trajectory.u)
    return Score(cost, share, cost - hindsight, rms, peak, run.step_time, False, run.settings)
