"""Find each input's dead time, and turn a law for the loop without it into one with it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate
from scipy.stats import chi2

from olcontrol._addon.config import Config
from olcontrol._checks import Array

ORDER = 12  # Of the autoregressions that whiten the error and the inputs.
SHORT = 20  # Samples. A dead time within this, and within the plain lags, needs no delay line.
NEARBY = 33  # Each sample is weighed by the size of so many of its neighbours.
CHANCE = 1e-4  # The probability that noise alone gives a candidate in one search.
LAG_PRICE = 2.0  # Twice what chance adds to the chi-squared statistic for each lag and output.
BETTER = 3.0  # Standard deviations by which a candidate must improve the fit.


def is_possible(config: Config) -> bool:
    """Whether a dead time of up to the settling time could need a delay line."""
    return config.settling_samples > min(config.first_lags[2], SHORT) and not config.harmonics


def placed(onset: int, config: Config) -> int:
    """Where to begin the memory of an input whose effect begins after so many samples."""
    lags = config.first_lags[2]
    return onset - lags // 4 if onset > min(lags, SHORT) else 0


def search(config: Config, record: Array) -> Array:
    """The dead times that fit the kernel's record. They are the present ones unless clearly better.

    The error is correlated with the dither alone, since the rest of the correction is feedback.
    """
    present, m, lags = config.dead_times, len(config.inputs), config.first_lags[2]
    z, _, v, signs, marks = np.split(record, np.cumsum([config.forecast, m, m, m]), axis=1)
    errors = innovations(z)[:, : len(config.outputs)] * (marks > 0)
    # Each sample is weighed by the size of those near it, so that no gust dominates.
    squares = np.sum(_uncorrelated(errors) ** 2, axis=1, keepdims=True)
    weights = (uniform_filter1d(squares, NEARBY, axis=0) + 1e-9) ** -0.5
    errors, found = _uncorrelated(weights * errors), present.copy()
    for j in range(m):
        onset = _onset(errors, innovations(signs[:, j : j + 1]), config)
        if onset is not None and abs(placed(onset, config) - found[j]) > lags // 4:
            found[j] = placed(onset, config)
    # The two fits are compared only where the inputs' memories of both are full.
    first = np.argmax(v.any(axis=1)) + max(found.max(), present.max()) + max(*config.lags, ORDER)
    rows = np.flatnonzero(marks[first:] > 0) + first
    if np.array_equal(found, present) or len(rows) < 2 * config.features:
        return present
    before, after = (_misfit(config, z, v, each, rows, weights[rows]) for each in (present, found))
    # Each of the two fits gains a chi-squared amount by chance.
    chance = 2 * np.sqrt(config.memory.sizes[-1] * config.forecast * np.sum(found != present))
    return found if before - after > BETTER * chance else present


def innovations(values: Array) -> Array:
    """What the last few rows do not predict of each row."""
    windows = sliding_window_view(values, ORDER + 1, axis=0)
    left = _residuals(windows[:, :, :-1].reshape(len(windows), -1), windows[:, :, -1])
    return np.pad(left, [(ORDER, 0), (0, 0)])


def _residuals(x: Array, y: Array) -> Array:
    """Of the least-squares fit of y by x."""
    x = x / (np.linalg.norm(x, axis=0) + 1e-200)
    return y - x @ np.linalg.solve(x.T @ x + 1e-12 * np.eye(x.shape[1]), x.T @ y)


def _uncorrelated(values: Array) -> Array:
    """Mixtures of the columns that are uncorrelated, with a mean square of 1 or else 0."""
    mixtures, sizes, _ = np.linalg.svd(values / (values.std(axis=0) + 1e-200), full_matrices=False)
    return np.asarray(np.sqrt(len(values)) * mixtures * (sizes > 1e-6))


def _onset(errors: Array, sent: Array, config: Config) -> int | None:
    """The lag at which the correlation of the two begins, or None if there is none."""
    steps, width, p = len(sent), config.first_lags[2] // 2, errors.shape[1]
    lags = slice(steps - 1, steps - 1 + min(config.settling_samples + width, steps // 2))
    sums, variances = (correlate(errors**k, sent**k, method="fft")[lags] for k in (1, 2))
    squares = np.sum(sums**2 / (np.abs(variances) + 1), axis=1)  # Chi-squared, if there is none.
    windows = sliding_window_view(squares, width).sum(axis=1)
    if windows.max() < chi2.isf(CHANCE * width / len(squares), width * p):
        return None
    # The effect begins where the sum of the squares, less a price for each lag, is lowest.
    before = np.cumsum(np.r_[0, squares[: np.argmax(windows) + width]])
    onset = int(np.argmin(before - LAG_PRICE * p * np.arange(len(before))))
    # A weak response that rings for long may be strongest at any lag. It has no dead time.
    return onset if before[onset] <= p * onset + 2 * np.sqrt(2 * p * onset) else 0


def _misfit(config: Config, z: Array, v: Array, delays: Any, rows: Any, weights: Array) -> float:
    """Minus twice the log-likelihood of the least-squares forecast with these dead times."""
    late = [np.r_[np.zeros(d), each][: len(each)] for d, each in zip(delays, v.T, strict=True)]
    x = config.memory.replayed(np.zeros(config.features), np.column_stack([z, *late]))[0][rows]
    left = _residuals(weights * x, weights * z[rows])
    moments = left.T @ left
    moments += np.diag(1e-6 * np.diag(moments) + 1e-250)  # Two outputs may be the same.
    return (len(rows) - x.shape[1]) * float(np.linalg.slogdet(moments)[1])


def predicted(K: Array, T: Array, into_v: Array, delays: Any) -> tuple[Array, Array]:
    """Apply v = -K x to the memory as it will be when each input arrives (a Smith predictor).

    The memory moves by x' = T (x + into_v v). Returns the gains on the present memory, and on the
    corrections that are still on their way, in the order of `DelayLine`.
    """
    m, longest = len(delays), int(delays.max())
    gains, K_delay = K.copy(), np.zeros((m, m, longest))
    for ahead in reversed(range(longest)):
        waiting, sent = delays > ahead, np.flatnonzero(delays > ahead)
        moved = gains[waiting] @ T
        on_inputs = moved @ into_v
        K_delay[sent[:, None], sent, delays[sent] - 1 - ahead] = on_inputs[:, waiting]
        # An input with a shorter dead time will have followed its own law by then.
        gains[waiting] = moved - on_inputs[:, ~waiting] @ K[~waiting]
    return gains, K_delay.reshape(m, -1)
