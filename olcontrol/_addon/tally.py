"""Sums for each output and each input, over the same blocks of steps as the guard's saving."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state
from olcontrol._runtime.guard.window import BLOCKS


class Tally(Part):
    """A row for each block. Frozen firmware has none."""

    blocks: int = setting()
    p: int = setting()
    m: int = setting()
    newest: int = state(most=BLOCKS - 1)  # The row that is being filled.
    paid: Matrix = state("blocks", "p")  # The squared error,
    alone: Matrix = state("blocks", "p")  # and what it would have been without the correction.
    at_authority: Matrix = state("blocks", "m")  # Steps.


@kernel
def begin_block(tally: Tally) -> None:
    """Drop the oldest block."""
    tally.newest = (tally.newest + 1) % BLOCKS
    for i in range(tally.p):
        tally.paid[tally.newest, i] = 0.0
        tally.alone[tally.newest, i] = 0.0
    for j in range(tally.m):
        tally.at_authority[tally.newest, j] = 0.0


@kernel
def add(tally: Tally, error: Vector, alone: Vector, v: Vector, authority: Vector) -> None:
    """Add a step."""
    for i in range(tally.p):
        tally.paid[tally.newest, i] += error[i] * error[i]
        tally.alone[tally.newest, i] += alone[i] * alone[i]
    for j in range(tally.m):
        if abs(v[j]) >= authority[j]:
            tally.at_authority[tally.newest, j] += 1.0
