"""An orthonormal filter bank: unbounded memory of the disturbance in a fixed number of states."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.algebra import axpby
from olcontrol._codegen.jit import accelerated, kernel
from olcontrol._codegen.llvm.lanes import LANES, column, fma, load, put, registers, zeros
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting
from olcontrol._codegen.products import gemv_long

TAP = 4  # The slow filters take up the signal where this many plain lags leave it.
SLOW = 6  # Their time constants go from 2 to 128 steps, in geometric progression.
SLOW_POLES = np.exp(-1 / np.geomspace(2, 128, SLOW))
POLES = np.concatenate([np.zeros(TAP), SLOW_POLES])
FILTERS = len(POLES)


class Bank(Part):
    """The slow filters of ``width`` interleaved signals.

    A section with state z and input q, which already bears its gain, steps to pole z + q and
    passes on onward z - back q. That is three products, where `bank_matrices` takes four.
    """

    width: int = setting()
    slow: int = setting()
    poles: Vector = setting("slow")
    onward: Vector = setting("slow")
    back: Vector = setting("slow")
    gain: float = setting()  # Of the first section.
    feed: Vector = scratch("width")


def bank_of(width: int) -> Bank:
    """The slow filters of `long_bank`, for so many signals."""
    gains = np.sqrt(1 - SLOW_POLES**2)
    following = np.append(gains[1:], 0.0)
    onward, back = following * gains, following * SLOW_POLES / gains
    return Bank(width=width, slow=SLOW, poles=SLOW_POLES, onward=onward, back=back, gain=gains[0])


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
def advance_bank(bank: Bank, z: Vector, feed: Vector) -> None:
    """Step the interleaved banks of the signals in feed. A bank of one filter is just its input."""
    width = len(feed)
    lags = len(z) - SLOW * width
    if lags <= 0:
        axpby(z, 0.0, 1.0, feed)
        return
    slow = z[lags:]
    tapped = z[min(TAP * width, lags) - width :]
    for j in range(width):
        passed = bank.gain * tapped[j]
        for f in range(SLOW):
            own = slow[f * width + j]
            slow[f * width + j] = bank.poles[f] * own + passed
            passed = bank.onward[f] * own - bank.back[f] * passed
    i = lags - 1
    while i > width:  # Two at a time, or a C compiler calls memmove, which in newlib goes by bytes.
        z[i] = z[i - width]
        z[i - 1] = z[i - 1 - width]
        i -= 2
    if i == width:
        z[i] = z[0]
    for j in range(width):  # `axpby` would wait to read back what was just written beside these.
        z[j] = feed[j]


@kernel
def transpose_bank(bank: Bank, row: Vector) -> None:
    """row = row Az, for the Az of `long_bank`, or zero for a bank of one filter."""
    lags = len(row) - SLOW
    if lags <= 0:
        row[0] = 0.0
        return
    passed = 0.0
    for k in range(SLOW):
        f = SLOW - 1 - k
        own = row[lags + f]
        row[lags + f] = bank.poles[f] * own + bank.onward[f] * passed
        passed = own - bank.back[f] * passed
    later = 0.0
    for k in range(lags):
        own = row[lags - 1 - k]
        row[lags - 1 - k] = later
        later = own
    row[min(TAP, lags) - 1] += bank.gain * passed


@kernel
def _far_lags(banks: Matrix, sums: Vector, keep: float, weights: Vector, width: int) -> None:
    """The part of `advance_banks` for the lags beyond the tap."""
    first = TAP * width
    gemv_long(sums[first : len(sums) - SLOW * width], keep, weights, banks[0:, first:])
    for i in range(len(banks)):
        j = len(sums) - SLOW * width
        while j > first:
            j -= LANES
            put(banks[i], j, load(banks[i], j - width))


def _advance_lanes(
    bank: Bank, banks: Matrix, feeds: Matrix, sums: Vector, keep: float, weights: Vector
) -> None:
    width = len(feeds)
    lags = len(sums) - SLOW * width
    if lags < TAP * width or width % LANES != 0:
        _advance_each(bank, banks, feeds, sums, keep, weights)
        return
    if lags > TAP * width:
        _far_lags(banks, sums, keep, weights, width)
    near = registers(TAP)
    far = registers(SLOW)
    for block in range(width // LANES):
        j = LANES * block
        for f in range(TAP):
            put(near, f * LANES, fma(keep, load(sums[j:], f * width), zeros()))
        for f in range(SLOW):
            put(far, f * LANES, fma(keep, load(sums[j + lags :], f * width), zeros()))
        for i in range(len(banks)):
            weight = weights[i]
            plain = banks[i, j:]
            slow = plain[lags:]
            passed = column(feeds, j, i)
            for f in range(TAP):
                own = load(plain, f * width)
                put(near, f * LANES, fma(weight, own, load(near, f * LANES)))
                put(plain, f * width, passed)
                passed = own
            passed = fma(bank.gain, passed, zeros())
            for f in range(SLOW):
                own = load(slow, f * width)
                put(far, f * LANES, fma(weight, own, load(far, f * LANES)))
                put(slow, f * width, fma(bank.poles[f], own, passed))
                passed = fma(-bank.back[f], passed, fma(bank.onward[f], own, zeros()))
        for f in range(TAP):
            put(sums[j:], f * width, load(near, f * LANES))
        for f in range(SLOW):
            put(sums[j + lags :], f * width, load(far, f * LANES))


@kernel
def _advance_each(
    bank: Bank, banks: Matrix, feeds: Matrix, sums: Vector, keep: float, weights: Vector
) -> None:
    gemv_long(sums, keep, weights, banks)
    for i in range(len(banks)):
        for j in range(len(feeds)):
            bank.feed[j] = feeds[j, i]
        advance_bank(bank, banks[i], bank.feed)


@accelerated(_advance_lanes)
def advance_banks(
    bank: Bank, banks: Matrix, feeds: Matrix, sums: Vector, keep: float, weights: Vector
) -> None:
    """sums = keep * sums + weights @ banks. Then `advance_bank` for each row and column of feeds.

    One pass does both, because the banks can outgrow a cache.
    """
    _advance_each(bank, banks, feeds, sums, keep, weights)
