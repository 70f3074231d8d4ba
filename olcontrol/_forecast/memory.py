"""What is kept of one signal's past: plain lags, and then a chain of low-pass filters."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from olcontrol._checks import Array
from olcontrol._codegen.algebra import BLOCK, SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Vector

SLOW = 4  # Low-pass filters.


def filter_rates(settling: int) -> Array:
    """One over each filter's time constant. The last reaches back over the loop's response."""
    return 1 / np.geomspace(4, max(32, settling / 4), SLOW)


def transition(lags: int, rates: Array) -> Array:
    """F in x' = F x + (1, 0, 0, ...) value, which is what `push` does."""
    F = np.eye(lags + SLOW, k=-1)
    for i, rate in enumerate(rates, lags):
        F[i, i - 1 : i + 1] = rate, 1 - rate
    return F


def filtered(values: Array, F: Array) -> Array:
    """Row t is the memory once ``values[t]`` has been pushed, from a memory of zeros."""
    found = np.empty((len(F), len(values)))
    found[0] = values
    for k in range(1, len(F)):
        found[k] = lfilter([0, F[k, k - 1]], [1, -F[k, k]], found[k - 1])
    return found.T


@kernel
def push(x: Vector, rates: Vector, value: float) -> None:
    """Add the newest value to one signal's memory."""
    lags = len(x) - SLOW
    for k in range(SLOW):
        i = len(x) - 1 - k
        level = x[i] + rates[i - lags] * (x[i - 1] - x[i])
        x[i] = level if abs(level) > SMALLEST else 0.0
    passed = value
    for block in range(lags // BLOCK):
        for k in range(BLOCK):
            own = x[BLOCK * block + k]
            x[BLOCK * block + k] = passed
            passed = own
    for i in range(lags - lags % BLOCK, lags):
        own = x[i]
        x[i] = passed
        passed = own
