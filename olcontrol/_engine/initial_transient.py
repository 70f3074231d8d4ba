"""Tell the plant's first state from a disturbance, where only outputs are measured.

A first state shows in e as the free response of the observer's error. Until e departs from every
such response, nothing has disturbed the plant, and the input stays exactly the base's.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import EPSILON, axpby, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

TOLERANCE = 1e-5  # An e below this share of the largest so far is only rounding.


class InitialTransient(Part):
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
def is_disturbed(transient: InitialTransient, e: Vector) -> bool:
    """Whether the innovations so far, e the last, need a disturbance to explain them."""
    if transient.disturbed:
        return True
    size = 0.0
    for i in range(transient.p):
        size = max(size, transient.scale[i] * abs(e[i]))
    if transient.peak == 0.0 and size > 0.0 and transient.seen == transient.span:
        transient.disturbed = 1
    elif transient.seen < transient.span:
        gemv(transient.error, 1.0, e, transient.fit[transient.seen * transient.p :])
        transient.seen += 1
    else:
        gemv(transient.work, 0.0, transient.error, transient.free)
        axpby(transient.error, 0.0, 1.0, transient.work)
        for i in range(transient.p):
            miss = transient.scale[i] * abs(e[i] - transient.work[transient.n + i])
            if e[i] != 0.0 and miss > max(TOLERANCE, 1e3 * EPSILON) * transient.peak:
                transient.disturbed = 1
    transient.peak = max(transient.peak, size)
    return transient.disturbed == 1
