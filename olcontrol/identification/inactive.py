"""Find the rows of a log in which the plant does not respond, as for a vehicle on the ground."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from olcontrol._checks import Array
from olcontrol.identification.regression import longest, regress

FEWEST_ROWS = 50  # The fewest rows in a stretch that is left out, or in one that is kept.
MOST_STRETCHES = 8
# The fit uses at most 10,000 rows. Four more are left out on each side of an inactive stretch.
FIT_ROWS, MARGIN = 10_000, 4
# A stretch is inactive if it has under a fifth of the others' gain, and is six standard deviations
# below it.
WEAK, SURE = 0.2, 6.0


def responding(u: Array, y: Array) -> Array:
    """For each row, whether the outputs follow the inputs about as they do in the other rows.

    An autoregression on the changes, fitted to even rows, predicts the inputs' effect on each
    output. Where the plant is held, the odd rows do not show that effect.
    """
    changes, kept = np.diff(np.hstack([u, y]), axis=0, prepend=0), np.ones(len(u), bool)
    changes[0], m, lags = 0, u.shape[1], longest(len(u) // 4, u.shape[1] + y.shape[1])
    windows, odd = sliding_window_view(changes, lags + 1, axis=0), np.arange(len(u)) % 2 == 1
    for _ in range(MOST_STRETCHES):
        rows = np.flatnonzero((kept & ~odd)[lags:] & kept[:-lags])
        some, before = windows[rows[:: len(rows) // FIT_ROWS + 1]], kept.sum()
        taps = regress(some[:, m:, -1], some[:, :, -2::-1].reshape(len(some), -1))[0]
        for output, own in zip(changes.T[m:], taps.T.reshape(y.shape[1], -1, lags), strict=True):
            parts = [lfilter(np.r_[0, b], 1, each) for b, each in zip(own, changes.T, strict=True)]
            kept[_weakest(output - sum(parts[m:]), (kept & odd) * sum(parts[:m]))] = False
        if kept.sum() == before or kept.sum() < 4 * lags:
            break
    return kept


def _gain(shown: Array, predicted: Array) -> tuple[float, float]:
    """The least-squares factor from the predicted effect to the one shown, and its deviation."""
    gain = shown @ predicted / (size := predicted @ predicted + 1e-200)
    return float(gain), float(np.linalg.norm(predicted * (shown - gain * predicted)) / size)


def _weakest(shown: Array, predicted: Array) -> slice:
    """The stretch that fits best with no effect, if it clearly differs from the other rows."""
    total = np.cumsum(np.r_[0, predicted * (predicted / 2 - shown)])
    end = int(np.argmax(total - np.minimum.accumulate(total)))
    start = end - int(np.argmin(total[end::-1]))
    inside = (start <= np.arange(len(shown))) & (np.arange(len(shown)) < end)
    (gain, doubt), (rest, more) = (_gain(shown, predicted * rows) for rows in (inside, ~inside))
    weak = abs(gain) < WEAK * rest and rest - gain > SURE * np.hypot(doubt, more)
    return slice(max(start - MARGIN, 0), end + MARGIN if weak and end - start >= FEWEST_ROWS else 0)
