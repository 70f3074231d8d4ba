"""An orthonormal filter bank: unbounded memory of the disturbance in a fixed number of states."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._compiled.algebra import blend
from olcontrol._compiled.jit import accelerated, kernel
from olcontrol._compiled.lanes import LANES, column, fma, load, put, zeros
from olcontrol._compiled.part import Matrix, Vector

TAP = 4  # The slow filters take up the signal where this many plain lags leave it.
SLOW = 6  # Their time constants go from 2 to 128 steps, in geometric progression.
SLOW_POLES = np.exp(-1 / np.geomspace(2, 128, SLOW))
POLES = np.concatenate([np.zeros(TAP), SLOW_POLES])
FILTERS = len(POLES)


def bank_matrices(poles: Array) -> tuple[Array, Array]:
    """Az and b in z' = Az z + b w, for the Takenaka-Malmquist cascade of all-pass sections."""
    size = len(poles)
    rows = np.zeros((size, size + 1))
    passed = np.eye(size + 1)[size]  # The input of the next section, in terms of (z, w).
    for i, pole in enumerate(poles):
        gain, own = np.sqrt(1 - pole**2), np.eye(size + 1)[i]
        rows[i], passed = pole * own + gain * passed, gain * own - pole * passed
    return rows[:, :size], rows[:, size]


def weighted_gram(poles: Array, rho: float) -> Array:
    """D with M D M' = sum over s of rho^-s M[s] M[s]', the paper's regulariser on the bank.

    It solves D = (Az D Az' + b b') / rho, which needs every pole squared to be below rho.
    """
    Az, b = bank_matrices(poles)
    size = len(b)
    operator = rho * np.eye(size * size) - np.kron(Az, Az)
    return np.linalg.solve(operator, np.kron(b, b)).reshape(size, size)


def long_bank(lags: int) -> tuple[Array, Array]:
    """Az and b for the bank that `advance_bank` steps: ``lags`` plain lags, then slow filters."""
    tap, size = min(lags, TAP), lags + len(SLOW_POLES)
    cascade = [*range(tap), *range(lags, size)]
    Az = np.diag(1.0 * (np.arange(1, size) < lags), -1)
    Az[np.ix_(cascade, cascade)] = bank_matrices(np.concatenate([np.zeros(tap), SLOW_POLES]))[0]
    return Az, np.eye(size)[0]


@kernel
def advance_bank(bank: Vector, feed: Vector, poles: Vector, gains: Vector) -> None:
    """Step the interleaved banks of the signals in feed. A bank of one filter is just its input."""
    width = len(feed)
    lags = len(bank) - SLOW * width
    if lags <= 0:
        blend(bank, 0.0, 1.0, feed)
        return
    slow = bank[lags:]
    tapped = bank[min(TAP * width, lags) - width :]
    for j in range(width):
        passed = tapped[j]
        for f in range(SLOW):
            own = slow[f * width + j]
            pole = poles[f]
            gain = gains[f]
            slow[f * width + j] = pole * own + gain * passed
            passed = gain * own - pole * passed
    i = lags - 1
    while i > width:  # Two at a time, or a C compiler calls memmove, which in newlib goes by bytes.
        bank[i] = bank[i - width]
        bank[i - 1] = bank[i - 1 - width]
        i -= 2
    if i == width:
        bank[i] = bank[0]
    for j in range(width):  # `blend` would wait to read back what was just written beside these.
        bank[j] = feed[j]


def _advance_lanes(
    banks: Matrix, feeds: Matrix, poles: Vector, gains: Vector, work: Vector
) -> None:
    width = len(feeds)
    lags = len(banks[0]) - SLOW * width
    if lags <= 0 or width % LANES != 0:
        _advance_each(banks, feeds, poles, gains, work)
        return
    tapped = min(TAP * width, lags) - width
    for block in range(width // LANES):
        for pair in range((len(banks) + 1) // 2):  # An odd last row is its own partner.
            last = min(2 * pair + 1, len(banks) - 1)
            upper = banks[2 * pair, LANES * block :]
            lower = banks[last, LANES * block :]
            high = load(upper, tapped)
            low = load(lower, tapped)
            for f in range(SLOW):
                pole = poles[f]
                gain = gains[f]
                above = load(upper, lags + f * width)
                below = load(lower, lags + f * width)
                put(upper, lags + f * width, fma(gain, high, fma(pole, above, zeros())))
                put(lower, lags + f * width, fma(gain, low, fma(pole, below, zeros())))
                high = fma(-pole, high, fma(gain, above, zeros()))
                low = fma(-pole, low, fma(gain, below, zeros()))
            high = column(feeds, LANES * block, 2 * pair)
            low = column(feeds, LANES * block, last)
            j = 0
            while j < lags:
                above = load(upper, j)
                below = load(lower, j)
                put(upper, j, high)
                put(lower, j, low)
                high = above
                low = below
                j += width


@kernel
def _advance_each(banks: Matrix, feeds: Matrix, poles: Vector, gains: Vector, work: Vector) -> None:
    for i in range(len(banks)):
        for j in range(len(feeds)):
            work[j] = feeds[j, i]
        advance_bank(banks[i], work, poles, gains)


@accelerated(_advance_lanes)
def advance_banks(banks: Matrix, feeds: Matrix, poles: Vector, gains: Vector, work: Vector) -> None:
    """`advance_bank` for each row, fed by a column of ``feeds``. ``work`` is as long as one."""
    _advance_each(banks, feeds, poles, gains, work)
