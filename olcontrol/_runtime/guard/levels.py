"""The cost that the loop has shown alone, against which the cost with the correction is judged.

A model says at each step what the loop would have cost alone. A wrong model takes the correction's
own effect for a disturbance, so it may lower the levels but never raise them. They rise only from
steps that are known to be the loop's own. A sudden jump in the cost, which feedback cannot cause,
is allowed for while it dies away.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Part, setting, state
from olcontrol._runtime.guard.limits import LONGEST

PEAK_MARGIN = 4.0  # One step may cost this many times the peak before the correction rests.
MEAN_MARGIN = 2.0  # The recent mean cost may be this many times the ceiling.
HEARD = 8.0  # The mean is taken over at most so many settling times, so that it can change.
LATEST = 16.0  # The latest modelled cost is a mean over so many steps.
JUMP = 30.0  # A cost of this many times that is a jump, which is too quick for feedback to cause.
# The model may be wrong, so it lowers a level only to this many times its own figure for it.
MEAN_SLACK = 1.25  # This is for the mean,
PEAK_SLACK = 2.0  # and this for the ceiling and the peak.


class Levels(Part):
    """Costs are per step. A recent mean is over about one settling time."""

    settling: int = setting()
    onset: int = setting()  # Steps for which the cost may go on rising after a jump.
    mean: float = state()
    ceiling: float = state()  # The largest recent mean.
    peak: float = state()  # The largest cost of one step.
    heard: float = state()  # Steps in the mean.
    latest: float = state()  # The mean modelled cost of the last few steps.
    allowance: float = state()  # What the last jump may still cost.
    since: int = state()  # Steps since it.


@kernel
def forget(levels: Levels) -> None:
    """Drop what has been heard."""
    levels.heard = 0.0
    levels.ceiling = 0.0
    levels.peak = 0.0
    levels.allowance = 0.0


@kernel
def hear(levels: Levels, cost: float, recent: float) -> None:
    """Take in a cost that is known to be the loop's own, and its recent mean."""
    levels.heard = min(levels.heard + 1.0, HEARD * levels.settling)
    levels.mean += (cost - levels.mean) / levels.heard + SMALLEST * SMALLEST
    # A mean of only a few steps counts for less.
    levels.ceiling = max(levels.ceiling, recent * min(levels.heard / levels.settling, 1.0))
    levels.peak = max(levels.peak, cost)


@kernel
def raise_to(levels: Levels, mean: float, peak: float) -> None:
    """Take in the steady cost at the end of a rest."""
    levels.mean = max(levels.mean, mean)
    levels.ceiling = max(levels.ceiling, mean)
    levels.peak = max(levels.peak, peak)


@kernel
def lower_to(levels: Levels, mean: float, ceiling: float, peak: float) -> None:
    """Follow a disturbance that has become smaller, given the levels of the modelled cost."""
    levels.mean = min(levels.mean, MEAN_SLACK * mean)
    levels.ceiling = min(levels.ceiling, PEAK_SLACK * ceiling)
    levels.peak = min(levels.peak, PEAK_SLACK * peak)


@kernel
def follow_jumps(levels: Levels, cost: float, modelled: float, recent: float) -> None:
    """Allow for a step in the load or the set-point, which the loop would have had alone.

    The allowance fades in a settling time, but not below the ``recent`` cost that is left.
    """
    levels.since = min(levels.since + 1, LONGEST)
    jump = min(cost, modelled) > JUMP * levels.latest and modelled > levels.allowance
    if jump and (levels.since > levels.onset or levels.allowance == 0.0):
        levels.since = 0
    levels.latest += (modelled - levels.latest) / LATEST + SMALLEST * SMALLEST
    faded = (1.0 - 1.0 / levels.settling) * levels.allowance
    left = PEAK_SLACK * recent if recent > levels.ceiling else 0.0
    levels.allowance = max(faded, min(levels.allowance, left))
    if levels.since < levels.onset:
        levels.allowance = max(levels.allowance, modelled)
    if levels.allowance < levels.ceiling:
        levels.allowance = 0.0


@kernel
def is_costly(levels: Levels, cost: float, recent: float) -> bool:
    """Whether this step's cost, or the recent mean, is well above what the loop has shown."""
    if cost > PEAK_MARGIN * max(levels.peak, levels.allowance):
        return True
    return recent > MEAN_MARGIN * max(levels.ceiling, levels.allowance)
