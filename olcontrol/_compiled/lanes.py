"""Eight floats at a time.

The step works on rows of a dozen numbers, too short for BLAS or for LLVM's loop vectoriser to pay.
These primitives name the vector operations outright; LLVM maps them to whatever the CPU has.
`load` and `store` touch up to seven floats past a vector's end, which a `Part` leaves room for.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from olcontrol._compiled.views import VECTOR, WORD

LANES = 8
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    """LLVM's vector of `LANES` doubles."""


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _FLOATS)


def _pointer(builder: Any, row: Any, start: Any) -> Any:
    first = builder.gep(builder.extract_value(row, 0), [start])
    return builder.bitcast(first, _FLOATS.as_pointer())


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    first = builder.insert_element(first, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def _load(typing: Any, row: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(builder, *arguments), align=8)

    return _lanes(VECTOR, types.int64), build


@intrinsic
def _store(typing: Any, row: Any, start: Any, keep: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, start, keep, value = arguments
        pointer = _pointer(builder, row, start)
        old = builder.load(pointer, align=8)
        kept = builder.fadd(builder.fmul(_broadcast(builder, keep), old), value)
        value = builder.select(builder.fcmp_ordered("==", keep, keep.type(0)), value, kept)
        left = _broadcast(builder, builder.sub(builder.extract_value(row, 1), start))
        inside = builder.icmp_signed("<", ir.VectorType(WORD, LANES)(list(range(LANES))), left)
        builder.store(builder.select(inside, value, old), pointer, align=8)
        return context.get_dummy_value()

    return types.none(VECTOR, types.int64, types.float64, _lanes), build


@intrinsic
def _fma(typing: Any, scalar: Any, value: Any, total: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_broadcast(builder, arguments[0]), arguments[1], flags=["contract"])
        return builder.fadd(product, arguments[2], flags=["contract"])

    return _lanes(types.float64, _lanes, _lanes), build


@intrinsic
def _zeros(typing: Any) -> Any:
    return _lanes(), lambda context, builder, signature, arguments: _FLOATS(None)


load: Any = _load  # load(row, start): row[start : start + 8]
store: Any = _store  # store(row, start, keep, value): keep * row + value, as far as the row goes
fma: Any = _fma  # fma(a, lanes, total): a * lanes + total
zeros: Any = _zeros
