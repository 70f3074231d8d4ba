"""Write the innovation e as a few channels d, and keep outliers out of them.

The channels are the directions that e has been seen to use. They are orthonormal in a metric in
which a channel's energy is what it would cost as white noise, whatever the units.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import EPSILON, axpby, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.guard.outliers import MOST_GLITCHES, Outliers, extend_run

WINDOW = 64  # Steps over which the recent energy is averaged.
OUTLIER_RATIO = 100.0  # A sample with more than so many times the recent energy is cut down.
NEGLIGIBLE = 1e-8  # Share of the energy below which a new direction is ignored.


class Channels(Part):
    """Rows of ``basis`` are the directions, and d = e @ dual."""

    p: int = setting()
    capacity: int = setting()
    metric: Matrix = setting("p", "p")
    rank: int = state(most="capacity")
    basis: Matrix = state("capacity", "p")
    dual: Matrix = state("p", "capacity")
    level: float = state()
    samples: int = state(most=WINDOW)
    initial_outlier: int = scratch()
    wild: int = scratch()  # Whether the observer is to set this sample aside.
    d: Vector = scratch("capacity")
    residual: Vector = scratch("p")
    weighted: Vector = scratch("p")


@kernel
def limit_outlier(channels: Channels, outliers: Outliers, e: Vector, dropped: int) -> float:
    """Scale an outlier down in place, and return its energy. A dropped sample ends no run.

    The observer ignores up to two outliers in a row. It follows the third, as a jump in the state,
    which is scaled down too. Any after that are a new level.
    """
    gemv(channels.weighted, 0.0, e, channels.metric)
    energy = max(dot(e, channels.weighted), 0.0)
    # Nothing comes before the first samples, so they are compared with the next.
    channels.initial_outlier = int(
        channels.samples == MOST_GLITCHES and 0.0 < OUTLIER_RATIO * energy < channels.level
    )
    if channels.initial_outlier:
        channels.level = energy
    most = OUTLIER_RATIO * channels.level
    run = 0 if dropped else extend_run(outliers, 0, energy > most > 0.0)
    channels.wild = int(0 < run <= MOST_GLITCHES)
    if 0 < run <= MOST_GLITCHES + 1:
        outliers.count += 1
        axpby(e, math.sqrt(channels.level / energy), 0.0, e)
        return channels.level
    if energy > 0.0:
        channels.samples = min(channels.samples + 1, WINDOW)
        channels.level += (energy - channels.level) / channels.samples
    return energy


@kernel
def project(channels: Channels, e: Vector, energy: float, may_grow: bool) -> None:
    """Set d. If e leaves the directions known, add one (Gram-Schmidt, done twice)."""
    rank = channels.rank
    gemv(channels.d, 0.0, e, channels.dual)
    floor = max(NEGLIGIBLE, 100.0 * EPSILON) * max(energy, channels.level)
    outside = energy - dot(channels.d[:rank], channels.d)
    if not may_grow or rank == channels.capacity or outside <= floor:
        return
    axpby(channels.residual, 0.0, -1.0, e)
    for _ in range(2):
        gemv(channels.weighted[:rank], 0.0, channels.residual, channels.dual)
        axpby(channels.weighted[:rank], -1.0, 0.0, channels.weighted)
        gemv(channels.residual, 1.0, channels.weighted[:rank], channels.basis)
    gemv(channels.weighted, 0.0, channels.residual, channels.metric)
    outside = dot(channels.residual, channels.weighted)
    if outside > floor:
        channels.d[rank] = math.sqrt(outside)
        for i in range(channels.p):
            channels.basis[rank, i] = -channels.residual[i] / channels.d[rank]
            channels.dual[i, rank] = -channels.weighted[i] / channels.d[rank]
        channels.rank = rank + 1
