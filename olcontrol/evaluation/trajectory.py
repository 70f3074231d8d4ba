"""The result of one closed-loop run."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._spool import release_pages, spooled

_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States and inputs of one run.

    Attributes
    ----------
    x : ndarray, shape (n, T)
        True states. NaN from the step at which a run diverged.
    u : ndarray, shape (m, T)
        Inputs, as the controller returned them.
    dt : float or True
        Sample time.
    diverged : bool
        Whether the run was stopped because the state or the input passed 1e100.
    y : ndarray, shape (p, T), or None
        True outputs, where outputs were measured. The cost then weighs these, not the states.
    """

    x: Array = field(repr=False)
    u: Array = field(repr=False)
    dt: float | bool
    diverged: bool = False
    y: Array | None = field(default=None, repr=False)

    @property
    def _measured(self) -> Array:
        return self.x if self.y is None else self.y

    @property
    def time(self) -> Array:
        """The time of each sample, shape (T,)."""
        return np.arange(self.x.shape[1]) * float(self.dt)

    def stage_costs(self, Q: ArrayLike, R: ArrayLike) -> Array:
        """x'Qx + u'Ru at each step, for the weights ``Q`` and ``R``; shape (T,)."""
        x, u = self._measured, self.u
        Q, R = _checks.semidefinite(Q, "Q", len(x)), _checks.semidefinite(R, "R", len(u))
        costs = np.zeros(x.shape[1])
        for begin in range(0, len(costs), _CHUNK):
            part = slice(begin, begin + _CHUNK)
            for weight, signals in ((Q, x[:, part]), (R, u[:, part])):
                costs[part] += np.einsum("it,it->t", weight @ signals, signals)
            release_pages(x, u)
        return costs

    def _spooled(self) -> Trajectory:
        y = None if self.y is None else spooled(self.y)
        return replace(self, x=spooled(self.x), u=spooled(self.u), y=y)

    def cost(self, Q: ArrayLike, R: ArrayLike) -> float:
        """The sum of x'Qx + u'Ru for the weights ``Q`` and ``R``; infinite if the run diverged."""
        return np.inf if self.diverged else float(self.stage_costs(Q, R).sum())

    def _labels(self) -> list[list[str]]:
        signals = {"x": self.x, "u": self.u, "y": () if self.y is None else self.y}
        return [[f"{letter}[{i}]" for i in range(len(rows))] for letter, rows in signals.items()]

    def to_response(self) -> Any:
        """Convert to ``control.TimeResponseData``; its outputs are what was measured."""
        import control

        states, inputs, outputs = self._labels()
        labels = {"output_labels": outputs or states, "state_labels": states}
        return control.TimeResponseData(
            self.time, self._measured, self.x, self.u, issiso=False, input_labels=inputs, **labels
        )

    def to_pandas(self) -> Any:
        """Convert to a DataFrame by time, with columns ``x[i]``, ``u[i]`` and any ``y[i]``."""
        import pandas as pd

        rows = [self.x, self.u] if self.y is None else [self.x, self.u, self.y]
        columns = [label for labels in self._labels() for label in labels]
        return pd.DataFrame(np.vstack(rows).T, pd.Index(self.time, name="time"), columns)
