"""Tell the plant's first state from a disturbance, where only outputs are measured.

A first state shows in e as the free response of the observer's error. Until e departs from every
such response, nothing has disturbed the plant, and the input stays exactly the base's.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import EPSILON, blend, combine
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state

TOLERANCE = 1e-5  # Of the largest e so far.


class Start(Part):
    """``fit`` turns the first ``span`` innovations into the observer's error after them."""

    n: int = setting()
    p: int = setting()
    span: int = setting()
    rows: int = setting()  # span p
    both: int = setting()  # n + p
    fit: Matrix = setting("rows", "n")
    free: Matrix = setting("n", "both")  # The error to (the next error, e).
    scale: Vector = setting("p")
    disturbed: int = state(most=1)
    seen: int = state(most="span")
    peak: float = state()
    error: Vector = state("n")
    work: Vector = scratch("both")


@kernel
def is_disturbed(start: Start, e: Vector) -> bool:
    """Whether the innovations so far, e the last, need a disturbance to explain them."""
    if start.disturbed:
        return True
    size = 0.0
    for i in range(start.p):
        size = max(size, start.scale[i] * abs(e[i]))
    if start.peak == 0.0 and size > 0.0 and start.seen == start.span:
        start.disturbed = 1
    elif start.seen < start.span:
        combine(start.error, 1.0, e, start.fit[start.seen * start.p :])
        start.seen += 1
    else:
        combine(start.work, 0.0, start.error, start.free)
        blend(start.error, 0.0, 1.0, start.work)
        for i in range(start.p):
            miss = start.scale[i] * abs(e[i] - start.work[start.n + i])
            if e[i] != 0.0 and miss > max(TOLERANCE, 1e3 * EPSILON) * start.peak:
                start.disturbed = 1
    start.peak = max(start.peak, size)
    return start.disturbed == 1
