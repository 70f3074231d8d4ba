"""Make a kernel a built-in function of one array, as a C extension would.

Through Numba's wrapper, checking and unboxing that array takes a sixth of a step. The functions and
the PyMethodDef used here are in CPython's stable ABI, and the start of an array and the table of
functions are in NumPy's.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from olcontrol._compiled import jit
from olcontrol._compiled.part import Part
from olcontrol._compiled.values import BYTES, WORD, Primitive, View

_TYPE, _DATA, _AXES, _SHAPE, _STRIDES, _DTYPE = 1, 2, 3, 4, 5, 7  # Words of an array's object.
_NAME, _PART = 4, 5  # Words of a `_Record`, after its PyMethodDef.
_ONE_ARGUMENT = 8  # METH_O
_NEW_LIKE = 277  # The place of PyArray_NewLikeArray in the table of NumPy's C interface.
_NUMPY_ABIS = (1, 2)  # The major versions of that table which are known to have it there.


def _word(builder: Any, address: Any, index: int, kind: Any = WORD) -> Any:
    return builder.load(builder.inttoptr(builder.add(address, WORD(8 * index)), kind.as_pointer()))


def _array_at(builder: Any, address: Any) -> View:
    size, stride = (_word(builder, _word(builder, address, i), 0) for i in (_SHAPE, _STRIDES))
    return View(_word(builder, address, _DATA, BYTES), (size,), (stride,))


# Of the object at an address. All but the first are only for an array, and array_at for a vector.
type_of: Any = Primitive(lambda b, address: _word(b, address, _TYPE))
dtype_of: Any = Primitive(lambda b, address: _word(b, address, _DTYPE))
axes_of: Any = Primitive(lambda b, address: b.sext(_word(b, address, _AXES, ir.IntType(32)), WORD))
array_at: Any = Primitive(_array_at)
part_of: Any = Primitive(lambda b, record: _word(b, _word(b, record, _DATA), _PART))


def _numpy_table() -> Any:
    """What `import_array` would find, or None. Its first function gives its version."""
    names = (f"numpy.{core}._multiarray_umath" for core in ("_core", "core"))
    capsules = (getattr(sys.modules.get(name), "_ARRAY_API", None) for name in names)
    kind = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_int64), ctypes.py_object, ctypes.c_char_p)
    capsule = next(filter(None, capsules), None)
    return capsule and kind(address_of("PyCapsule_GetPointer"))(capsule, None)


def address_of_new_like() -> Any:
    """Of NumPy's ``(array, 0, 0, 0)`` to an unfilled array like it, for `jit.call`."""
    return _numpy_table()[_NEW_LIKE]


def is_possible() -> bool:
    """Whether kernels are compiled, and an array is laid out as they expect."""
    if jit.PLAIN or object.__basicsize__ != 8 * _DATA or not hasattr(ctypes, "pythonapi"):
        return False
    table = _numpy_table()
    if not table or ctypes.PYFUNCTYPE(ctypes.c_uint)(table[0])() >> 24 not in _NUMPY_ABIS:
        return False
    sample = np.zeros(9)[::3]
    words = (ctypes.c_int64 * (_DTYPE + 1)).from_address(id(sample))
    expected = {_TYPE: id(np.ndarray), _DATA: sample.ctypes.data, _DTYPE: id(sample.dtype)}
    if any(words[i] != value for i, value in expected.items()):
        return False
    places = id(sample) + 8 * _AXES, words[_SHAPE], words[_STRIDES]
    return [ctypes.c_int32.from_address(place).value for place in places] == [1, 3, 24]


def address_of(name: str) -> Any:
    """Of a function in Python's C interface, for `jit.call`."""
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value


class _Record(np.ndarray):
    """What a built-in function is bound to. It lives just as long, so it holds all that it uses."""

    used: tuple[Any, ...]


def built_in(kernel: Callable[[int, int], int], part: Part, *used: Any) -> Any:
    """A function of one object, which runs ``kernel(record, object)`` on their addresses.

    The kernel finds its part by ``part_of(record)``, and returns a new reference.
    """
    record = np.zeros(_PART + 1, np.int64).view(_Record)
    record.used, start = (part, *used), record.ctypes.data
    record[:3] = start + 8 * _NAME, jit.address(kernel), _ONE_ARGUMENT
    record[_NAME:] = np.frombuffer(b"kernel\0\0", np.int64)[0], part.address
    kind = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return kind(address_of("PyCFunction_NewEx"))(start, record, None)
