"""Notice a sensor that is slower than the loop. The add-on then runs at the sensor's rate."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array

FEWEST, KEPT = 64, 2048  # Intervals between samples, from which the rate is judged.
GROUPS = 4  # They are split into so many groups.
CHANGED = 1.4  # The rate has changed if every group's is off by this factor, and the same way.


def period(intervals: Array, present: float, learned: int) -> float:
    """The steps from one sample to the next, given the last such intervals and the present value.

    A new rate means starting again. So it must have lasted for a quarter as many samples as have
    been ``learned`` from, and a spell of lost samples leaves the rate as it is.
    """
    count = GROUPS * (min(max(learned // 4, FEWEST), KEPT) // GROUPS)
    if len(intervals) < count:
        return present
    means = intervals[-count:].reshape(GROUPS, -1).mean(axis=1)
    if means.min() > CHANGED * present or means.max() * CHANGED < present:
        return float(np.median(means)) if np.median(means) > CHANGED else 1.0
    return present
