"""How much of a signal its own past cannot predict.

That part of the innovation belongs to the disturbance alone. It grows with an earthquake, and not
with a loop that howls. And a wrong account of the actuator leaves more of it than the right one.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import EPSILON, SMALLEST, blend, combine, dot
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state

ORDER = 4  # Of the autoregression. Two oscillations fit in it.
MEMORY = 0.98


class Novelty(Part):
    """One autoregression, shared by all the entries of the signal."""

    p: int = setting()
    size: int = setting()  # ORDER + 1
    scale: Vector = setting("p")
    past: Matrix = state("size", "p")  # Oldest first.
    moments: Matrix = state("size", "size")  # Their upper triangle.
    products: Matrix = state("size", "size")
    count: float = state()
    whitener: Vector = state("size")  # The weights of the past that give the residual.
    work: Matrix = scratch("size", "size")


@kernel
def record(novelty: Novelty, signal: Vector) -> None:
    """Take in one sample."""
    for k in range(ORDER):
        blend(novelty.past[k], 0.0, 1.0, novelty.past[k + 1])
    for i in range(novelty.p):
        novelty.past[ORDER, i] = novelty.scale[i] * signal[i]
    for i in range(ORDER + 1):
        for k in range(i, ORDER):  # An older pair's product is a newer pair's, a step ago.
            novelty.products[i, k] = novelty.products[i + 1, k + 1]
        novelty.products[i, ORDER] = dot(novelty.past[ORDER], novelty.past[i]) + SMALLEST * SMALLEST
        blend(novelty.moments[i], MEMORY, 1.0, novelty.products[i])
    novelty.count = MEMORY * novelty.count + 1.0


@kernel
def restart(novelty: Novelty) -> None:
    """Fit only the samples from now on."""
    novelty.count = 0.0
    for i in range(ORDER + 1):
        blend(novelty.moments[i], 0.0, 0.0, novelty.products[i])


@kernel
def refit(novelty: Novelty) -> float:
    """Fit the recent samples by least squares, and return the mean square that is left."""
    for i in range(ORDER + 1):
        blend(novelty.work[i], 0.0, 1.0, novelty.moments[i])
        novelty.work[i, i] *= 1.0 + max(1e-9, 100.0 * EPSILON)
    for k in range(ORDER):
        if novelty.work[k, k] > 0.0:
            for i in range(k + 1, ORDER + 1):
                factor = -novelty.work[k, i] / novelty.work[k, k]
                blend(novelty.work[i, i:], 1.0, factor, novelty.work[k, i:])
    novelty.whitener[ORDER] = 1.0
    for k in range(ORDER):
        i = ORDER - 1 - k
        later = dot(novelty.whitener[i + 1 :], novelty.work[i, i + 1 :])
        novelty.whitener[i] = -later / novelty.work[i, i] if novelty.work[i, i] > 0.0 else 0.0
    return max(novelty.work[ORDER, ORDER], 0.0) / max(novelty.count - ORDER, 1.0)


@kernel
def whiten(novelty: Novelty, out: Vector) -> None:
    """The part of the last sample that the fit did not predict."""
    combine(out, 0.0, novelty.whitener, novelty.past)
