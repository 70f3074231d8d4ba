"""An orthonormal filter bank: unbounded memory of the disturbance in a fixed number of states."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Vector

TAP = 4  # The slow filters take up the signal where this many plain lags leave it.
# Time constants from 2 to 128 steps, in geometric progression.
SLOW_POLES = np.exp(-1 / np.geomspace(2, 128, 6))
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
    lags = len(bank) - len(poles) * width
    if lags > 0:
        for j in range(width):
            passed = bank[min(TAP * width, lags) - width + j]
            for f in range(len(poles)):
                own = bank[lags + f * width + j]
                bank[lags + f * width + j] = poles[f] * own + gains[f] * passed
                passed = gains[f] * own - poles[f] * passed
        for i in range(1, lags - width + 1):
            bank[lags - i] = bank[lags - i - width]
    for j in range(width):
        bank[j] = feed[j]
