"""Anti-windup for a rate limit, be it declared or only seen in ``applied``.

An input that is s steps of slew behind acts like a delay of s steps. So the state that it has
failed to deliver, ``deficit``, is recovered with the highest of several LQR gains whose delay
margin covers that. This is model-recovery anti-windup (Teel and Kapoor, 1997), gain scheduled.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, axpby, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

LEVELS = 4  # There are so many gentler gains besides LQR's own.
HOLD = 12.0  # The lag is remembered for this many delay margins.
AT_LIMIT = 0.9  # An input that moves at this share of its highest rate is at its limit.


class AntiWindup(Part):
    """Level 0 is LQR's gain K."""

    n: int = setting()
    m: int = setting()
    joined: int = setting()  # n + m
    levels: int = setting()  # LEVELS + 1
    width: int = setting()  # LEVELS m
    gentle: int = setting()  # Whether there is an authority.
    loop: Matrix = setting("joined", "n")  # [F B]'
    entry: Matrix = setting("m", "n")  # B' of the plant without its delay.
    gain_changes: Matrix = setting("n", "width")  # (K - K_level)', side by side.
    margins: Vector = setting("levels")  # The rough delay margin of each gain, in steps.
    deficit: Vector = state("joined")
    nonzero: int = state(most=1)  # Whether the deficit is other than zero.
    acted: Vector = state("m")
    slew_rate: Vector = state("m")
    lag_steps: float = state()
    level: int = state(most=LEVELS)
    work: Vector = scratch("n")


@kernel
def note_lag(antiwindup: AntiWindup, j: int, wanted: float, got: float, before: float) -> None:
    """Input j went from ``before`` to ``got``. If that was as fast as it goes, note the lag."""
    moved = abs(got - before)
    if (wanted - got) * (got - before) > 0.0 and moved >= AT_LIMIT * antiwindup.slew_rate[j] > 0.0:
        antiwindup.lag_steps = max(antiwindup.lag_steps, abs(wanted - got) / moved)
    antiwindup.slew_rate[j] = max(moved, 0.999 * antiwindup.slew_rate[j], SMALLEST)


@kernel
def note_saturation(antiwindup: AntiWindup) -> None:
    """Given an authority, what it has cut off is recovered with the gentlest gain."""
    if antiwindup.gentle:
        antiwindup.lag_steps = max(antiwindup.lag_steps, 2.0 * antiwindup.margins[LEVELS - 1])


@kernel
def note_input_error(antiwindup: AntiWindup, input_error: Vector) -> None:
    """The plant got this much less input than was sent."""
    for j in range(antiwindup.m):
        if input_error[j] != 0.0:
            axpby(antiwindup.deficit[: antiwindup.n], 1.0, -input_error[j], antiwindup.entry[j])
            antiwindup.nonzero = 1


@kernel
def apply_schedule(antiwindup: AntiWindup, u: Vector, disturbed: bool) -> None:
    """Choose the level, and trade K for its gain in what u does about the deficit."""
    level = 0
    while disturbed and level < LEVELS and antiwindup.lag_steps > antiwindup.margins[level]:
        level += 1
    antiwindup.level = level
    antiwindup.lag_steps *= 1.0 - 1.0 / (HOLD * antiwindup.margins[level])
    if antiwindup.lag_steps < 1e-3:
        antiwindup.lag_steps = 0.0
    if level > 0:
        first = (level - 1) * antiwindup.m
        gemv(u, 1.0, antiwindup.deficit[: antiwindup.n], antiwindup.gain_changes[0:, first:])


@kernel
def advance(antiwindup: AntiWindup, u: Vector, ideal: Vector) -> None:
    """Step the deficit, now that u was sent where an ideal actuator would have had ``ideal``."""
    for j in range(antiwindup.m):
        antiwindup.deficit[antiwindup.n + j] = u[j] - ideal[j]
        if u[j] != ideal[j]:
            antiwindup.nonzero = 1
    if antiwindup.nonzero:
        gemv(antiwindup.work, 0.0, antiwindup.deficit, antiwindup.loop)
        antiwindup.nonzero = int(dot(antiwindup.work, antiwindup.work) > SMALLEST * SMALLEST)
        axpby(antiwindup.deficit[: antiwindup.n], 0.0, 1.0 * antiwindup.nonzero, antiwindup.work)
