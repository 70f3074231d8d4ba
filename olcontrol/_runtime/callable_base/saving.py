"""Read and restore the numbers in a callable base. They are all that a file can hold of it."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._runtime.callable_base.copies import Function, call_base, copied
from olcontrol.linear.plant import Plant


def _members(holder: Any) -> dict[Any, Any]:
    """The attributes of an object or of a method's object, or the items of a dict."""
    holder = getattr(holder, "__self__", holder)
    if isinstance(holder, type | ModuleType):
        return {}
    return holder if isinstance(holder, dict) else getattr(holder, "__dict__", {})


def numbers_of(base: Any, depth: int = 4) -> dict[str, Array]:
    """The numbers, and arrays of them, in a callable's attributes and in theirs, by dotted name."""
    found = {}
    for name, value in _members(base).items():
        if isinstance(value, int | float | np.number | np.ndarray | list | tuple | deque):
            with suppress(ValueError):  # A ragged list.
                if (array := np.array(value)).dtype.kind in "biuf":
                    found[str(name)] = array
        elif depth:
            found |= {f"{name}.{key}": a for key, a in numbers_of(value, depth - 1).items()}
    return found


def restore_numbers(base: Function, numbers: dict[str, Array]) -> None:
    """Put back what `numbers_of` found."""
    for dotted, array in numbers.items():
        *path, name = dotted.split(".")
        members = _members(base)
        for key in path:
            members = _members(members.get(key))
        old = members.get(name)
        if isinstance(old, deque):
            members[name] = deque(array.copy(), old.maxlen)
        elif isinstance(old, list | tuple) and array.ndim:
            members[name] = (list if isinstance(old, list) else tuple)(array.copy())
        elif not callable(old):
            members[name] = array.copy() if array.ndim else array.item()


def changed_settings(given: Function, saved: Function, plant: Plant) -> list[str]:
    """The numbers in which two callables differ, of those that running them does not change."""
    runs = copied(given), copied(saved)
    first, second = map(numbers_of, runs)
    names = [k for k in first if k in second and not np.array_equal(first[k], second[k])]
    for y in np.outer(np.geomspace(1e-3, 1e3, 64) * (-1) ** np.arange(64), np.ones(plant.p)):
        for run, before in zip(runs, (first, second), strict=True):
            call_base(run, y, plant.m)
            now = numbers_of(run)
            names = [k for k in names if np.array_equal(now.get(k, np.nan), before[k])]
    return names


def require_savable(first: Function, now: Function, p: int, m: int) -> None:
    """Refuse a callable whose numbers are not all that has changed in it since it was ``first``."""
    rebuilt, duplicate = copied(first), copied(now)
    restore_numbers(rebuilt, numbers_of(now))
    for y in np.outer(np.geomspace(1e-3, 1e3, 7), np.ones(p)):
        if not np.array_equal(call_base(rebuilt, y, m), call_base(duplicate, y, m)):
            raise ValueError(
                "base keeps state that is not numbers, so it cannot be written down. Keep its "
                "state in attributes that are numbers, arrays, or lists of them."
            )
