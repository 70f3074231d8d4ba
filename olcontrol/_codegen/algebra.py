"""Small dense linear algebra. No BLAS, so no thread pool wakes in a control loop."""

from __future__ import annotations

from olcontrol._codegen.jit import accelerated, kernel
from olcontrol._codegen.llvm.lanes import LANES, across, fma, load, store, zeros
from olcontrol._codegen.part import Matrix, Vector

# Exported C in single precision has its own values of these three.
LARGEST = 1e100  # Beyond this a cost could overflow.
SMALLEST = 1e-100  # Below this it could underflow.
EPSILON = 2.220446049250313e-16
BLOCK = 8  # A C compiler unrolls a loop of this fixed length, which halves its instructions.


def _dot_lanes(a: Vector, b: Vector) -> float:
    total = 0.0
    j = 0
    if len(a) > LANES:  # A shorter one was mostly written just now, and is slow to read as lanes.
        sums = zeros()
        while j + LANES <= len(a):
            sums = fma(load(a, j), load(b, j), sums)
            j += LANES
        total = across(sums)
    for i in range(j, len(a)):
        total += a[i] * b[i]
    return total


@accelerated(_dot_lanes)
def dot(a: Vector, b: Vector) -> float:
    """The sum of a[i] * b[i] over the length of a."""
    total = 0.0
    for block in range(len(a) // BLOCK):
        for k in range(BLOCK):
            total += a[BLOCK * block + k] * b[BLOCK * block + k]
    for i in range(len(a) - len(a) % BLOCK, len(a)):
        total += a[i] * b[i]
    return total


def _axpby_lanes(out: Vector, keep: float, factor: float, source: Vector) -> None:
    j = 0
    while j + LANES < len(out):
        store(out[j : j + LANES], 0, keep, fma(factor, load(source, j), zeros()))
        j += LANES
    if j < len(out):
        store(out, j, keep, fma(factor, load(source, j), zeros()))


@accelerated(_axpby_lanes)
def axpby(out: Vector, keep: float, factor: float, source: Vector) -> None:
    """out = keep * out + factor * source, over the length of out."""
    if keep == 0.0:  # What out held may not be finite.
        for j in range(len(out)):
            out[j] = factor * source[j]
    else:
        for j in range(len(out)):
            out[j] = keep * out[j] + factor * source[j]


def _gemv_lanes(out: Vector, keep: float, weights: Vector, rows: Matrix) -> None:
    j = 0
    while j + LANES < len(out):  # Three sums at once hide the latency of the multiply-add.
        a = zeros()
        b = zeros()
        c = zeros()
        for k in range(len(weights)):
            row = rows[k, j:]
            a = fma(weights[k], load(row, 0), a)
            b = fma(weights[k], load(row, LANES), b)
            c = fma(weights[k], load(row, 2 * LANES), c)
        store(out, j, keep, a)
        store(out, j + LANES, keep, b)
        if j + 2 * LANES < len(out):
            store(out, j + 2 * LANES, keep, c)
        j += 3 * LANES
    if j < len(out):
        a = zeros()
        for k in range(len(weights)):
            a = fma(weights[k], load(rows[k], j), a)
        store(out, j, keep, a)


@accelerated(_gemv_lanes)
def gemv(out: Vector, keep: float, weights: Vector, rows: Matrix) -> None:
    """out = keep * out + weights @ rows, over the lengths of out and weights."""
    for block in range(len(out) // 4):  # Four sums share each weight, and the loop's own cost.
        four = out[4 * block :]
        a = 0.0
        b = 0.0
        c = 0.0
        d = 0.0
        if keep != 0.0:
            a = keep * four[0]
            b = keep * four[1]
            c = keep * four[2]
            d = keep * four[3]
        for k in range(len(weights)):
            row = rows[k, 4 * block :]
            a += weights[k] * row[0]
            b += weights[k] * row[1]
            c += weights[k] * row[2]
            d += weights[k] * row[3]
        four[0] = a
        four[1] = b
        four[2] = c
        four[3] = d
    for rest in range(len(out) % 4):
        j = len(out) - 1 - rest
        total = keep * out[j] if keep != 0.0 else 0.0
        for k in range(len(weights)):
            total += weights[k] * rows[k, j]
        out[j] = total


@kernel
def quadratic(weight: Matrix, z: Vector, work: Vector) -> float:
    """z' weight z."""
    gemv(work[: len(z)], 0.0, z, weight)
    return dot(z, work)


@kernel
def flush(values: Vector, least: float) -> None:
    """Zero what is no larger than least: it would decay into slow denormal numbers."""
    for i in range(len(values)):
        if abs(values[i]) <= least:
            values[i] = 0.0


def _correlate_lanes(out: Vector, weights: Vector, signal: Vector) -> None:
    i = 0
    while i < len(out):
        total = zeros()
        for k in range(len(weights)):
            total = fma(weights[k], load(signal, i + k), total)
        store(out, i, 1.0, total)
        i += LANES


@accelerated(_correlate_lanes)
def correlate(out: Vector, weights: Vector, signal: Vector) -> None:
    """out[i] += the sum over k of weights[k] * signal[i + k]."""
    for i in range(len(out)):
        out[i] += dot(weights, signal[i:])
