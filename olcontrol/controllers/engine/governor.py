"""Keep a slew limit from winding the loop up, be it declared or only seen in ``applied``.

An input that is s steps of slew behind acts like a delay of s steps. So the state that it has
failed to deliver, ``deficit``, is won back with the firmest of several LQR gains that bears such a
delay. This is model-recovery anti-windup (Teel and Kapoor, 1997), with a schedule.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import SMALLEST, blend, combine, dot
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state

LEVELS = 4  # Gains besides LQR's own.
HOLD = 12.0  # The lag is remembered for this many delay margins.
FLAT_OUT = 0.9  # An input that moves at this share of its fastest pace is at its limit.


class Governor(Part):
    """Level 0 is LQR's gain K."""

    n: int = setting()
    m: int = setting()
    joined: int = setting()  # n + m
    levels: int = setting()  # LEVELS + 1
    width: int = setting()  # LEVELS m
    loop: Matrix = setting("joined", "n")  # [F B]'
    entry: Matrix = setting("m", "n")  # B' of the plant without its delay.
    easing: Matrix = setting("n", "width")  # (K - K_level)', side by side.
    margins: Vector = setting("levels")  # About the delay, in steps, that each gain bears.
    deficit: Vector = state("joined")
    owing: int = state(most=1)  # Whether the deficit is other than zero.
    acted: Vector = state("m")
    pace: Vector = state("m")
    behind: float = state()
    level: int = state(most=LEVELS)
    work: Vector = scratch("n")


@kernel
def note_lag(governor: Governor, j: int, wanted: float, got: float, before: float) -> None:
    """Input j went from ``before`` to ``got``. If that was as fast as it goes, note the lag."""
    moved = abs(got - before)
    if (wanted - got) * (got - before) > 0.0 and moved >= FLAT_OUT * governor.pace[j] > 0.0:
        governor.behind = max(governor.behind, abs(wanted - got) / moved)
    governor.pace[j] = max(moved, 0.999 * governor.pace[j], SMALLEST)


@kernel
def note_surprise(governor: Governor, surprise: Vector) -> None:
    """The plant got this much less input than was sent."""
    for j in range(governor.m):
        if surprise[j] != 0.0:
            blend(governor.deficit[: governor.n], 1.0, -surprise[j], governor.entry[j])
            governor.owing = 1


@kernel
def ease(governor: Governor, u: Vector, disturbed: bool) -> None:
    """Choose the level, and trade K for its gain in what u does about the deficit."""
    level = 0
    while disturbed and level < LEVELS and governor.behind > governor.margins[level]:
        level += 1
    governor.level = level
    governor.behind *= 1.0 - 1.0 / (HOLD * governor.margins[level])
    if governor.behind < 1e-3:
        governor.behind = 0.0
    if level > 0:
        first = (level - 1) * governor.m
        combine(u, 1.0, governor.deficit[: governor.n], governor.easing[0:, first:])


@kernel
def advance(governor: Governor, u: Vector, ideal: Vector) -> None:
    """Step the deficit, now that u was sent where an ideal actuator would have had ``ideal``."""
    for j in range(governor.m):
        governor.deficit[governor.n + j] = u[j] - ideal[j]
        if u[j] != ideal[j]:
            governor.owing = 1
    if governor.owing:
        combine(governor.work, 0.0, governor.deficit, governor.loop)
        governor.owing = int(dot(governor.work, governor.work) > SMALLEST * SMALLEST)
        blend(governor.deficit[: governor.n], 0.0, 1.0 * governor.owing, governor.work)
