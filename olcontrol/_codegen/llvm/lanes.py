"""Four floats at a time.

The step works on rows of a dozen numbers, too short for BLAS or for LLVM's loop vectoriser to pay.
These primitives name the vector operations outright; LLVM maps them to whatever the CPU has.
`load` and `store` touch up to three floats past a vector's end, which a `Part` leaves room for.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from olcontrol._codegen.llvm.values import (
    ADJACENT,
    BYTES,
    REAL,
    WORD,
    Place,
    Primitive,
    View,
    read,
    write,
)

LANES = 4
_FLOATS = ir.VectorType(REAL, LANES)
_FUSED = ["contract"]


def _place(builder: Any, row: View, start: Any) -> Place:
    return Place(builder.gep(row.data, [builder.mul(start, ADJACENT)]), _FLOATS, "arrays")


def _broadcast(builder: Any, scalar: Any) -> Any:
    if scalar.type == _FLOATS:
        return scalar
    first = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    first = builder.insert_element(first, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _fma(builder: Any, scalar: Any, value: Any, total: Any) -> Any:
    product = builder.fmul(_broadcast(builder, scalar), value, flags=_FUSED)
    return builder.fadd(product, total, flags=_FUSED)


def _column(builder: Any, matrix: View, row: Any, column: Any) -> Any:
    lanes = _FLOATS(ir.Undefined)
    for k in range(LANES):
        start = builder.gep(
            matrix.data, [builder.mul(builder.add(row, WORD(k)), matrix.strides[0])]
        )
        place = Place(builder.gep(start, [builder.mul(column, ADJACENT)]), REAL, "arrays")
        lanes = builder.insert_element(lanes, read(builder, place), ir.IntType(32)(k))
    return lanes


def _across(builder: Any, value: Any) -> Any:
    a, b, c, d = (builder.extract_element(value, ir.IntType(32)(k)) for k in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _registers(builder: Any, count: Any) -> View:
    with builder.goto_entry_block():
        room = builder.alloca(_FLOATS, count.constant)
    return View(builder.bitcast(room, BYTES), (WORD(count.constant * LANES),), (ADJACENT,))


def _store(builder: Any, row: View, start: Any, keep: Any, value: Any) -> None:
    place, left = _place(builder, row, start), builder.sub(row.shape[0], start)
    old = read(builder, place)
    fresh = builder.fcmp_ordered("==", keep, REAL(0))
    value = builder.select(fresh, value, _fma(builder, keep, old, value))
    with builder.if_else(builder.icmp_signed(">=", left, WORD(LANES))) as (whole, partial):
        with whole:
            write(builder, place, value)
        with partial:
            order = ir.VectorType(WORD, LANES)(list(range(LANES)))
            inside = builder.icmp_signed("<", order, _broadcast(builder, left))
            write(builder, place, builder.select(inside, value, old))


# load(row, start) is row[start : start + 4], and fma(a, lanes, total) is a * lanes + total.
# store(row, start, keep, value) writes keep * row + value there, as far as the row goes.
# put(row, start, value) writes all four, and checks nothing.
# column(matrix, i, j) is matrix[i : i + 4, j], and across(lanes) is their sum.
# registers(count) is a vector of so many lanes, which stay in registers if all indices are known.
load: Any = Primitive(lambda builder, *at: read(builder, _place(builder, *at)))
put: Any = Primitive(lambda b, row, start, value: write(b, _place(b, row, start), value))
column: Any = Primitive(_column)
across: Any = Primitive(_across)
store: Any = Primitive(_store)
fma: Any = Primitive(_fma)
zeros: Any = Primitive(lambda builder: _FLOATS(None))
spread: Any = Primitive(_broadcast)  # One number in every lane.
registers: Any = Primitive(_registers)
