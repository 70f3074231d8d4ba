"""Copy a callable base, and call a copy."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.linear.plant import Plant

Function = Callable[[Array], Any]


def copied(base: Function) -> Function:
    """A copy with a state of its own."""
    try:
        return copy.deepcopy(base)
    except Exception as error:
        raise ValueError(
            f"base cannot be copied ({error}), and each shadow needs a copy of its own. Keep "
            "devices, files and locks outside it, or give its class a __deepcopy__."
        ) from None


def call_base(base: Function, y: Array, m: int) -> Array:
    """The input that ``base`` returns for ``y``, checked."""
    return _checks.vector(base(y.copy()), "The input that base returned", m)


def checked_copy(base: Function, plant: Plant) -> Function:
    """A private copy of ``base``, whose own copies are known to be independent."""
    base = copied(base)
    probes = np.outer(np.geomspace(1e-3, 1e3, 7), np.ones(plant.p))
    first, second = (
        [call_base(duplicate, y, plant.m) for y in (*probes, *probes[::-1])]
        for duplicate in (copied(base), copied(base))
    )
    if not np.array_equal(first, second):
        raise ValueError(
            "Two copies of base gave different inputs for the same outputs, so its state is in a "
            "closure, a global or the clock, where copy.deepcopy cannot reach it. Make it a class "
            "that keeps its state in attributes, has __call__(self, y), and uses a fixed period."
        )
    return base
