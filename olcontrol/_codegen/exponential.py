"""Several exponentials at once. LLVM would call the C library for each."""

from __future__ import annotations

import math

from olcontrol._codegen.jit import accelerated
from olcontrol._codegen.llvm.lanes import LANES, fma, load, spread, store, zeros
from olcontrol._codegen.part import Vector

LOWEST = -16.0


def _exponentiate_lanes(values: Vector) -> None:
    """Twelve terms of the series of exp(x / 64), squared six times: good to 1e-13."""
    j = 0
    while j < len(values):
        x = fma(1.0 / 64.0, load(values, j), zeros())
        power = spread(1.0)
        for k in range(11):
            power = fma(fma(1.0 / (11 - k), x, zeros()), power, spread(1.0))
        for _ in range(6):
            power = fma(power, power, zeros())
        store(values, j, 0.0, power)
        j += LANES


@accelerated(_exponentiate_lanes)
def exponentiate(values: Vector) -> None:
    """values = exp(values), for values from LOWEST to 0."""
    for j in range(len(values)):
        values[j] = math.exp(values[j])
