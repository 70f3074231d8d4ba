"""The products that take most of a step. Unlike those of `algebra`, they are not inlined."""

from __future__ import annotations

from olcontrol._codegen.algebra import axpby, gemv
from olcontrol._codegen.jit import accelerated, kernel
from olcontrol._codegen.llvm.lanes import LANES, fma, load, put, store, zeros
from olcontrol._codegen.part import Matrix, Vector

FOUR = 4  # The most products that `add_outers` takes at once.


@kernel
def _narrow_lanes(out: Vector, keep: float, weights: Vector, rows: Matrix) -> None:
    """Four sums, from the last row back: in a triangular solve, the first is the last known."""
    a = zeros()
    b = zeros()
    c = zeros()
    d = zeros()
    k = len(weights)
    while k >= 4:
        k -= 4
        a = fma(weights[k], load(rows[k], 0), a)
        b = fma(weights[k + 1], load(rows[k + 1], 0), b)
        c = fma(weights[k + 2], load(rows[k + 2], 0), c)
        d = fma(weights[k + 3], load(rows[k + 3], 0), d)
    a = fma(1.0, fma(1.0, d, c), fma(1.0, b, a))
    while k > 0:
        k -= 1
        a = fma(weights[k], load(rows[k], 0), a)
    store(out, 0, keep, a)


def _long_lanes(out: Vector, keep: float, weights: Vector, rows: Matrix) -> None:
    if 0 < len(out) <= LANES:
        _narrow_lanes(out, keep, weights, rows)
        return
    j = 0
    odd = len(weights) % 2
    while j < len(out):  # Even and odd rows are summed apart, to keep both multipliers busy.
        a = zeros()
        b = zeros()
        c = zeros()
        d = zeros()
        e = zeros()
        f = zeros()
        if odd:
            a = fma(weights[0], load(rows[0], j), a)
            b = fma(weights[0], load(rows[0], j + LANES), b)
            c = fma(weights[0], load(rows[0], j + 2 * LANES), c)
        k = odd
        while k < len(weights):
            row = rows[k, j:]
            a = fma(weights[k], load(row, 0), a)
            b = fma(weights[k], load(row, LANES), b)
            c = fma(weights[k], load(row, 2 * LANES), c)
            other = rows[k + 1, j:]
            d = fma(weights[k + 1], load(other, 0), d)
            e = fma(weights[k + 1], load(other, LANES), e)
            f = fma(weights[k + 1], load(other, 2 * LANES), f)
            k += 2
        store(out, j, keep, fma(1.0, a, d))
        if j + LANES < len(out):
            store(out, j + LANES, keep, fma(1.0, b, e))
        if j + 2 * LANES < len(out):
            store(out, j + 2 * LANES, keep, fma(1.0, c, f))
        j += 3 * LANES


@accelerated(_long_lanes)
def gemv_long(out: Vector, keep: float, weights: Vector, rows: Matrix) -> None:
    """`gemv`, for where there are often many weights."""
    gemv(out, keep, weights, rows)


def _multiply_lanes(out: Matrix, weights: Matrix, rows: Matrix) -> None:
    width = len(out[0])
    j = 0
    while j < width:
        i = 0
        while i < len(out):  # Three rows share each load. The last may be done more than once.
            second = min(i + 1, len(out) - 1)
            third = min(i + 2, len(out) - 1)
            a0 = zeros()
            a1 = zeros()
            a2 = zeros()
            b0 = zeros()
            b1 = zeros()
            b2 = zeros()
            c0 = zeros()
            c1 = zeros()
            c2 = zeros()
            for k in range(len(rows)):
                left = load(rows[k], j)
                middle = load(rows[k], j + LANES)
                right = load(rows[k], j + 2 * LANES)
                a0 = fma(weights[i, k], left, a0)
                a1 = fma(weights[i, k], middle, a1)
                a2 = fma(weights[i, k], right, a2)
                b0 = fma(weights[second, k], left, b0)
                b1 = fma(weights[second, k], middle, b1)
                b2 = fma(weights[second, k], right, b2)
                c0 = fma(weights[third, k], left, c0)
                c1 = fma(weights[third, k], middle, c1)
                c2 = fma(weights[third, k], right, c2)
            put(out[i], j, a0)
            put(out[second], j, b0)
            put(out[third], j, c0)
            if j + LANES < width:
                put(out[i], j + LANES, a1)
                put(out[second], j + LANES, b1)
                put(out[third], j + LANES, c1)
            if j + 2 * LANES < width:
                put(out[i], j + 2 * LANES, a2)
                put(out[second], j + 2 * LANES, b2)
                put(out[third], j + 2 * LANES, c2)
            i += 3
        j += 3 * LANES


@accelerated(_multiply_lanes)
def multiply(out: Matrix, weights: Matrix, rows: Matrix) -> None:
    """out = weights @ rows, over the lengths of out and rows. The rows of out must be whole."""
    for i in range(len(out)):
        gemv(out[i], 0.0, weights[i, : len(rows)], rows)


def _scaled_lanes(out: Matrix, start: Matrix, factor: float, rows: Matrix) -> None:
    j = 0
    while j < len(out[0]):
        for i in range(len(out)):
            put(out[i], j, fma(factor, load(rows[i], j), load(start[i], j)))
        j += LANES


@accelerated(_scaled_lanes)
def add_scaled(out: Matrix, start: Matrix, factor: float, rows: Matrix) -> None:
    """out = start + factor * rows, over the shape of out, whose rows must be whole."""
    for i in range(len(out)):
        for j in range(len(out[0])):
            out[i, j] = start[i, j] + factor * rows[i, j]


def _outer_lanes(square: Matrix, keep: float, values: Matrix, count: int) -> None:
    size = len(square)
    for k in range(count, FOUR):
        axpby(values[k, :size], 0.0, 0.0, values[k])
    for pair in range((size + 1) // 2):  # Two rows share each load. Only their ends need a mask.
        a = max(2 * pair - size % 2, 0)
        b = 2 * pair + 1 - size % 2
        upper = square[a]
        lower = square[b]
        a0 = values[0, a]
        a1 = values[1, a]
        a2 = values[2, a]
        a3 = values[3, a]
        b0 = values[0, b]
        b1 = values[1, b]
        b2 = values[2, b]
        b3 = values[3, b]
        j = 0
        while j <= b:
            v0 = load(values[0], j)
            v1 = load(values[1], j)
            v2 = load(values[2], j)
            v3 = load(values[3], j)
            high = fma(a0, v0, fma(a1, v1, fma(a2, v2, fma(a3, v3, zeros()))))
            low = fma(b0, v0, fma(b1, v1, fma(b2, v2, fma(b3, v3, zeros()))))
            if j + LANES <= b:
                put(upper, j, fma(keep, load(upper, j), high))
                put(lower, j, fma(keep, load(lower, j), low))
            else:
                store(upper[:b], j, keep, high)
                store(lower[: b + 1], j, keep, low)
            j += LANES


@accelerated(_outer_lanes)
def add_outers(square: Matrix, keep: float, values: Matrix, count: int) -> None:
    """square = keep * square + v v' for ``count`` rows v, on and below the diagonal.

    ``values`` has FOUR rows. The count is at least 1, and the rows beyond it may be cleared.
    """
    for k in range(count):
        for a in range(len(square)):
            axpby(square[a, : a + 1], keep if k == 0 else 1.0, values[k, a], values[k])
