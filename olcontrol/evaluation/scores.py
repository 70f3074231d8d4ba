"""One controller's run, and its row in a comparison."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from olcontrol._spool import release_pages
from olcontrol.evaluation.trajectory import Trajectory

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


def score(run: Run, cost: float, base: float, hindsight: float) -> Score:
    """The row of a run that has this cost, given the base's and hindsight's."""
    trajectory, measured = run.trajectory, run.trajectory._measured
    # The base itself can diverge under input limits; the unlimited hindsight run cannot.
    reference = base if base < _BLOWN_UP**2 * hindsight else hindsight
    if trajectory.diverged or cost > _BLOWN_UP * reference > 0:
        return Score(math.inf, math.inf, math.inf, math.inf, math.inf, None, True, run.settings)
    share = cost / base if base > 0 else (1.0 if cost == 0 else math.inf)
    rms = math.sqrt(np.einsum("it,it->", measured, measured) / measured.shape[1])
    peak = float(np.abs(trajectory.u).max())
    release_pages(measured, trajectory.u)
    return Score(cost, share, cost - hindsight, rms, peak, run.step_time, False, run.settings)
