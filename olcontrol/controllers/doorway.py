"""The call from Python into one step of a compiled controller."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._compiled import cpython, jit
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Part, setting
from olcontrol.controllers.ports import BAD_LENGTH, OK, step_once

FLOAT = np.dtype(float)


class Doorway(Part):
    """Addresses: of what `step_once` takes, of three Python objects, and of two C functions."""

    law: int = setting()
    controller: int = setting()
    ports: int = setting()
    ndarray: int = setting()
    dtype: int = setting()
    u: int = setting()
    new_like: int = setting()
    as_int: int = setting()


@kernel
def _copy_of_u(door: Doorway) -> int:
    new = jit.call(door.new_like, door.u, 0, 0, 0)
    if new != 0:  # Or else NumPy has set a MemoryError.
        u = cpython.array_at(door.u)
        copy = cpython.array_at(new)
        for j in range(len(u)):
            copy[j] = u[j]
    return new


@kernel
def _answer(door: Doorway, y: int) -> int:
    code = BAD_LENGTH
    is_array = cpython.type_of(y) == door.ndarray
    if is_array and cpython.axes_of(y) == 1 and cpython.dtype_of(y) == door.dtype:
        vector = cpython.array_at(y)
        code = step_once(door.law, door.controller, door.ports, vector)  # type: ignore[arg-type]
    return _copy_of_u(door) if code == OK else jit.call(door.as_int, code)


@kernel
def _enter(record: int, y: int) -> int:
    return _answer(cpython.part_of(record), y)


def doorway(law: Any, parts: Any) -> Callable[[Any], Array | int]:
    """A function that steps on y, and returns a copy of u or else a code other than OK.

    All but a plain vector of floats gets BAD_LENGTH, and no step.
    """
    handles = {"law": law, "controller": jit.handle(parts), "ports": jit.handle(parts.ports)}
    if cpython.is_possible():
        door = Doorway(
            ndarray=id(np.ndarray),
            dtype=id(FLOAT),
            u=id(parts.ports.u),
            new_like=cpython.address_of_new_like(),
            as_int=cpython.address_of("PyLong_FromLongLong"),
            **handles,
        )
        return cpython.built_in(_enter, door, parts)  # type: ignore[no-any-return]
    # Strided, so that a column needs no copy.
    run = jit.kernel_entry(step_once, "int64, int64, int64, float64[:]")

    def enter(y: Any) -> Array | int:
        fits = type(y) is np.ndarray and y.ndim == 1 and y.dtype is FLOAT
        return (run((*handles.values(), y)) if fits else BAD_LENGTH) or parts.ports.u.copy()

    return enter
