"""The result of `sweep`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import t

from olcontrol.reporting import plots


class Study:
    """What `sweep` found.

    Attributes
    ----------
    runs : pandas.DataFrame
        A row per run: fault, controller, seed, cost, error, and share, which is the cost over
        the base's for the same fault and seed. A run that diverged costs inf; one that raised, NaN.
    summary : pandas.DataFrame
        A row per fault and controller: the mean share with its 95% Student-t interval (low, high)
        over the runs that have one, their number, and the numbers that diverged and failed.
    """

    def __init__(self, rows: list[tuple[str, str, int, float, str]], base: str = "lqr") -> None:
        import pandas as pd

        runs = pd.DataFrame(rows, columns=["fault", "controller", "seed", "cost", "error"])
        self._base = base
        plain = runs[runs.controller == base].set_index(["fault", "seed"]).cost
        plain = runs.join(plain.rename("plain"), on=["fault", "seed"]).plain
        self.runs = runs.assign(share=runs.cost / plain.where(np.isfinite(plain)))
        groups = self.runs.groupby(["fault", "controller"], sort=False)
        self.summary = pd.DataFrame([_summarise(group) for _, group in groups])

    def __repr__(self) -> str:
        errors = self.runs.error[self.runs.error != ""]
        footer = (
            f"\n{len(errors)} run(s) failed. The first: {errors.iloc[0]}" if len(errors) else ""
        )
        return self.summary.to_string(index=False, float_format="{:.4g}".format) + footer

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, float_format="{:.4g}".format)

    def to_pandas(self) -> Any:
        """A copy of ``summary``."""
        return self.summary.copy()

    def plot(self, *, ax: Any = None, label: str = "") -> Any:
        """Draw the mean shares and intervals on ``ax``, with ``label`` before each name."""
        return plots.draw_study(self.summary, self._base, ax, label)


def _summarise(runs: Any) -> dict[str, Any]:
    shares = runs.share[np.isfinite(runs.share)]
    half = t.ppf(0.975, len(shares) - 1) * shares.sem() if len(shares) > 1 else np.nan
    return {
        "fault": runs.fault.iloc[0],
        "controller": runs.controller.iloc[0],
        "share": shares.mean(),
        "low": shares.mean() - half,
        "high": shares.mean() + half,
        "runs": len(shares),
        "diverged": int(np.isinf(runs.cost).sum()),
        "failed": int((runs.error != "").sum()),
    }
