"""The call from Python into one step of a compiled controller."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen import jit
from olcontrol._runtime.ports import BAD_LENGTH, step_once

FLOAT = np.dtype(float)


def step_function(law: Any, parts: Any) -> Callable[[Any], Array | int]:
    """A function that steps on y, and returns a copy of u or else a code other than OK.

    All but a plain vector of floats gets BAD_LENGTH, and no step.
    """
    controller, ports, u = jit.handle(parts), jit.handle(parts.ports), parts.ports.u
    # Strided, so that a column needs no copy.
    run = jit.kernel_entry(step_once, "int64, int64, int64, float64[:]")

    def enter(y: Any, owner: Any = parts) -> Array | int:  # The kernel has only its address.
        if type(y) is np.ndarray and y.ndim == 1 and y.dtype is FLOAT:
            return run((law, controller, ports, y)) or u.copy()  # type: ignore[no-any-return]
        return BAD_LENGTH

    return enter
