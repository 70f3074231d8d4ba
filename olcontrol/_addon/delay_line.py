"""Hold each input back by its dead time, so that its memory begins where its effect does."""

from __future__ import annotations

from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state


class DelayLine(Part):
    """It is empty if no input has a dead time."""

    m: int = setting()
    longest: int = setting()  # Of the dead times, in samples.
    total: int = setting()  # m longest
    delays: Vector = setting("m")
    sent: Vector = state("total")  # The last corrections of each input in turn, the newest first.
    K: Matrix = state("m", "total")  # The law's gain on them.


@kernel
def delayed(line: DelayLine, j: int, value: float) -> float:
    """Put this value of input j into the line, and return the one that leaves it."""
    first = j * line.longest
    passed = value
    for k in range(int(line.delays[j])):
        own = line.sent[first + k]
        line.sent[first + k] = passed
        passed = own
    return passed
