"""What is kept of each signal's past: plain lags, and then a chain of low-pass filters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from olcontrol._checks import Array
from olcontrol._codegen import jit
from olcontrol._codegen.algebra import BLOCK, SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Vector

SLOW = 4  # Low-pass filters.


@dataclass(frozen=True)
class Memory:
    """The layout of x, which holds the memory of each signal in turn.

    The signals that are forecast come first, and the inputs last.
    """

    lags: tuple[int, ...]  # Of each signal.
    inputs: int  # How many of them are inputs.
    settling: int  # In samples. The last filter reaches back over the loop's response.

    @cached_property
    def rates(self) -> Array:
        """One over each filter's time constant."""
        return 1 / np.geomspace(4, max(32, self.settling / 4), SLOW)

    @cached_property
    def starts(self) -> Any:
        """The place in x of each signal's newest value, and last the length of x."""
        return np.cumsum([0, *(lags + SLOW for lags in self.lags)])

    @cached_property
    def features(self) -> int:
        """The length of x."""
        return int(self.starts[-1])

    @cached_property
    def blocks(self) -> list[slice]:
        """Each signal's part of x."""
        return list(map(slice, self.starts[:-1], self.starts[1:]))

    @cached_property
    def sizes(self) -> Any:
        """The length of each signal's part."""
        return np.diff(self.starts)

    @cached_property
    def places(self) -> Any:
        """For each entry of x, its place in its own signal's part."""
        return np.concatenate([np.arange(size) for size in self.sizes])

    @cached_property
    def plain(self) -> Any:
        """For each entry of x, whether it is a plain lag and not a filter."""
        return self.places < np.repeat(self.lags, self.sizes)

    @cached_property
    def transition(self) -> Array:
        """F in x' = F x, to which each signal's newest value is then added. `push` does both."""
        parts = [np.eye(size, k=-1) for size in self.sizes]
        for F in parts:
            for i, rate in enumerate(self.rates, len(F) - SLOW):
                F[i, i - 1 : i + 1] = rate, 1 - rate
        return np.asarray(block_diag(*parts))

    def by_signal(self, values: Array) -> Array:
        """The sums over each signal's entries, along the last axis."""
        return np.add.reduceat(values, self.starts[:-1], axis=-1)

    def response(self, z: Any) -> Any:
        """Of each entry to its own signal, at these values of z: shape (features, len(z))."""
        plain = np.cumprod(np.broadcast_to(1 / z, (max(self.lags), len(z))), axis=0)
        slow = np.cumprod(self.rates[:, None] / (z - 1 + self.rates[:, None]), axis=0)
        return np.vstack([part for n in self.lags for part in (plain[:n], plain[n - 1] * slow)])

    def replayed(self, x: Array, samples: Array, theta: Array | None = None) -> tuple[Array, Array]:
        """The memory before each sample, a row each, and the memory after the last, from ``x``.

        A sample has the values that are forecast, and then the inputs that came just before them.
        If there is a ``theta``, its forecast takes the place of the first values.
        """
        x, rows = np.array(x), np.empty((len(samples), self.features))
        theta = np.zeros((0, 0)) if theta is None else np.ascontiguousarray(theta)
        sizes = 1.0 * self.starts, self.rates, len(self.lags) - self.inputs
        compiled_replay()((x, rows, np.ascontiguousarray(samples), theta, *sizes))
        return rows, x


@cache
def compiled_replay() -> Any:
    """`_replay`, which is compiled or loaded at the first call."""
    vector, matrix = "float64[::1]", "float64[:, ::1]"
    kinds = vector, matrix, matrix, matrix, vector, vector, "int64"
    return jit.kernel_entry(_replay, ", ".join(kinds), nogil=True)


@kernel
def _replay(
    x: Vector, rows: Matrix, samples: Matrix, theta: Matrix, starts: Vector, rates: Vector, k: int
) -> int:
    for t in range(len(rows)):
        for i in range(k, len(starts) - 1):
            x[int(starts[i])] = samples[t, i]
        for i in range(len(x)):
            rows[t, i] = x[i]
        for i in range(len(starts) - 1):
            value = samples[t, i] if len(theta) <= i < k else 0.0
            for j in range(len(x) if i < len(theta) else 0):
                value += theta[i, j] * rows[t, j]
            push(x[int(starts[i]) : int(starts[i + 1])], rates, value)
    return 0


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
