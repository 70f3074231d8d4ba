"""Lehmer's random number generator, which gives the same numbers in Python and on any chip."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count


@kernel
def next_seed(seed: Count, multiplier: int, modulus: int) -> int:
    """The number that follows ``seed``, from 1 to the prime ``modulus`` less one."""
    return int(seed * multiplier % modulus)
