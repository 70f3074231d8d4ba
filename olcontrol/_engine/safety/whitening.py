"""A short autoregression that whitens a signal, and its prediction error.

The unpredictable part of the innovation belongs to the disturbance alone. It grows with an
earthquake, and not with an unstable loop.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import EPSILON, SMALLEST, axpby, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

ORDER = 4  # The order of the autoregression. Two oscillations fit in it.
MEMORY = 0.98  # Its forgetting factor: about 50 steps, so that new ringing soon shows.


class WhiteningFilter(Part):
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
def record(whitening: WhiteningFilter, signal: Vector) -> None:
    """Take in one sample."""
    for k in range(ORDER):
        axpby(whitening.past[k], 0.0, 1.0, whitening.past[k + 1])
    for i in range(whitening.p):
        whitening.past[ORDER, i] = whitening.scale[i] * signal[i]
    for i in range(ORDER + 1):
        for k in range(i, ORDER):  # An older pair's product is a newer pair's, a step ago.
            whitening.products[i, k] = whitening.products[i + 1, k + 1]
        whitening.products[i, ORDER] = (
            dot(whitening.past[ORDER], whitening.past[i]) + SMALLEST * SMALLEST
        )
        axpby(whitening.moments[i], MEMORY, 1.0, whitening.products[i])
    whitening.count = MEMORY * whitening.count + 1.0


@kernel
def restart(whitening: WhiteningFilter) -> None:
    """Fit only the samples from now on."""
    whitening.count = 0.0
    for i in range(ORDER + 1):
        axpby(whitening.moments[i], 0.0, 0.0, whitening.products[i])


@kernel
def mean_square(whitening: WhiteningFilter) -> float:
    """Of the recent samples."""
    return whitening.moments[ORDER, ORDER] / whitening.count


@kernel
def refit(whitening: WhiteningFilter) -> float:
    """Fit the recent samples by least squares, and return the mean square that is left."""
    for i in range(ORDER + 1):
        axpby(whitening.work[i], 0.0, 1.0, whitening.moments[i])
        whitening.work[i, i] *= 1.0 + max(1e-9, 100.0 * EPSILON)
    for k in range(ORDER):
        if whitening.work[k, k] > 0.0:
            for i in range(k + 1, ORDER + 1):
                factor = -whitening.work[k, i] / whitening.work[k, k]
                axpby(whitening.work[i, i:], 1.0, factor, whitening.work[k, i:])
    whitening.whitener[ORDER] = 1.0
    for k in range(ORDER):
        i = ORDER - 1 - k
        later = dot(whitening.whitener[i + 1 :], whitening.work[i, i + 1 :])
        whitening.whitener[i] = -later / whitening.work[i, i] if whitening.work[i, i] > 0.0 else 0.0
    return max(whitening.work[ORDER, ORDER], 0.0) / max(whitening.count - ORDER, 1.0)


@kernel
def whiten(whitening: WhiteningFilter, out: Vector) -> None:
    """The part of the last sample that the fit did not predict."""
    gemv(out, 0.0, whitening.whitener, whitening.past)
