"""The result of `compare`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from olcontrol._runtime.problem import Problem
from olcontrol.evaluation import verdict
from olcontrol.evaluation.scores import Run, Score, score
from olcontrol.linear.margins import Sensitivity
from olcontrol.reporting import plots, report, tables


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
        self.problem, self.forgetting, self._signals = problem, forgetting, signals
        self._learner = runs["ftrl"]
        self._misfit, self._under_base = "", False  # What a log was found to be.
        self._left_out: list[str] = []
        self.variants, self.sensitivities = variants or {}, sensitivities or {}
        self.trajectories = {name: run.trajectory for name, run in runs.items()}
        Q, R = problem.Q, problem.regulator.R
        costs = {name: trajectory.cost(Q, R) for name, trajectory in self.trajectories.items()}
        base, hindsight = costs[problem.base_name], costs["hindsight"]
        self.scores = {name: score(runs[name], costs[name], base, hindsight) for name in runs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        older = {"_problem": "problem", "_forgetting": "forgetting"}
        vars(self).update({older.get(name, name): value for name, value in state.items()})

    def __getitem__(self, name: str) -> Score:
        return self.scores[name]

    @cached_property
    def notes(self) -> list[str]:
        """How to read the table."""

        lines = verdict.notes(self.scores, self.problem, self._learner)
        return lines + verdict.further_notes(self, self._signals) + self._left_out

    @cached_property
    def verdict(self) -> str:
        """Whether learning pays, in plain words."""

        if self._misfit:
            return f"No verdict. {self._misfit}"
        return verdict.conclusion(self.scores, self._under_base)

    def __repr__(self) -> str:
        return tables.as_text(self)

    def _repr_html_(self) -> str:
        return report.summary_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The figures, notes and verdict as JSON types. What is not finite becomes None."""
        found: dict[str, Any] = {
            "controllers": {name: _finite(asdict(row)) for name, row in self.scores.items()},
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

        rows = [asdict(row) for row in self.scores.values()]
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
        return plots.draw(self, kind, ax, label)

    def save(self, directory: str | os.PathLike[str], *, context: Sequence[str] = ()) -> Path:
        """Write the figures, trajectories, scores and an HTML report into ``directory``.

        The lines of ``context`` say in the report where the data came from. Returns its path.
        """
        return report.save(self, Path(directory), context, command="")


def _finite(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }
