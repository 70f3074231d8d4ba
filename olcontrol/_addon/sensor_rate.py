"""Notice a sensor that is slower than the loop. The add-on then runs at the sensor's rate."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array

GROUPS, GROUP = 4, 16  # The intervals between samples are judged in so many groups of this size.
KEPT = GROUPS * GROUP
CHANGED = 1.4  # The rate has changed if every group's is off by this factor, and the same way.


def period(intervals: Array, present: float) -> float:
    """The steps from one sample to the next, given the last such intervals and the present value.

    A dropout or two leave it as it is, since the forecast fills those in.
    """
    if len(intervals) < KEPT:
        return present
    means = intervals.reshape(GROUPS, GROUP).mean(axis=1)
    if means.min() > CHANGED * present or means.max() * CHANGED < present:
        return float(np.median(means)) if np.median(means) > CHANGED else 1.0
    return present
