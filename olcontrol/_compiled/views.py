"""Vectors and matrices as Numba sees them in a kernel: a pointer and its sizes, and nothing else.

They index and slice like NumPy arrays, except that a vector's entries are always adjacent, no
index is negative and none is checked. That is also what the generated C can do.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WORD = ir.IntType(64)
_DATA = ("data", types.CPointer(types.float64))


class VectorType(types.Type):
    """The words (data, size)."""


class MatrixType(types.Type):
    """The words (data, rows, columns, stride)."""


VECTOR, MATRIX = VectorType("kernel_vector"), MatrixType("kernel_matrix")


@register_model(VectorType)
class _VectorModel(models.StructModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, [_DATA, ("size", types.int64)])


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        sizes = [(name, types.int64) for name in ("rows", "columns", "stride")]
        super().__init__(manager, front_type, [_DATA, *sizes])


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(kind)


def _result(view: Any, index: Any) -> Any:
    """The type of view[index], or None if kernels cannot index that way."""
    if not isinstance(view, VectorType | MatrixType):
        return None
    axes = _members(index) if isinstance(index, types.BaseTuple) else (index,)
    if not all(isinstance(axis, types.Integer | types.SliceType) for axis in axes):
        return None
    kept = [isinstance(axis, types.SliceType) for axis in axes]
    kept += [True] * (1 + (view == MATRIX) - len(kept))
    return None if kept == [True, False] else (types.float64, VECTOR, MATRIX)[sum(kept)]


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address of the first entry selected, and the words that follow it in the result."""
    (view, index), matrix = values[:2], kinds[0] == MATRIX
    data, *words = (builder.extract_value(view, i) for i in range(4 if matrix else 2))
    axes = [(kinds[1], index)]
    if isinstance(kinds[1], types.BaseTuple):
        axes = [
            (kind, builder.extract_value(index, i)) for i, kind in enumerate(_members(kinds[1]))
        ]
    strides, sizes = [words[2], WORD(1)] if matrix else [WORD(1)], []
    for (kind, axis), size, stride in zip(axes, words, strides, strict=False):
        if isinstance(kind, types.SliceType):
            start, stop = (builder.extract_value(axis, i) for i in range(2))
            stop = builder.select(builder.icmp_signed("<", stop, size), stop, size)
            sizes.append(builder.sub(stop, start))
        else:
            start = context.cast(builder, axis, kind, types.int64)
        data = builder.gep(data, [builder.mul(start, stride)], inbounds=True)
    sizes += words[len(axes) : len(strides)]
    return data, sizes + words[2:] if len(sizes) == 2 else sizes


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, words = _locate(context, builder, signature.args, values)
    if not words:
        return builder.load(data)
    result = context.get_value_type(signature.return_type)(ir.Undefined)
    for i, word in enumerate([data, *words]):
        result = builder.insert_value(result, word, i)
    return result


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number = context.cast(builder, values[2], signature.args[2], types.float64)
    builder.store(number, _locate(context, builder, signature.args, values)[0])
    return context.get_dummy_value()


def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    return _result


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda view, index, value: types.none if _result(view, index) == types.float64 else None


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, VectorType | MatrixType) else None


for _view in (VectorType, MatrixType):
    lower_builtin(operator.getitem, _view, types.Any)(_get)
    lower_builtin(operator.setitem, _view, types.Any, types.Any)(_set)
    lower_builtin(len, _view)(_length)
