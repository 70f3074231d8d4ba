"""Hear a howl in a band where the disturbance is quiet, long before it shows in the total energy.

A sharp resonance goes on swelling after its drive stops, so by then it is too late. A wrong model
shows soon after play begins. So the filter that whitened e at that time is kept for a while: it
holds the disturbance back, and lets a new pitch through.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import SMALLEST, blend, combine, dot
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state

WINDOW = 12  # Steps in the recent means.
PROBATION = 600  # Steps of play for which a whitener is kept.
SHIFT = 5.0  # It lets a new pitch through if it leaves this many times too much; more as it ages.


class Timbre(Part):
    """Its levels are mean energies of what a whitener leaves of e."""

    p: int = setting()
    size: int = setting()
    probation: int = state(most=PROBATION)  # Steps left.
    whitener: Vector = state("size")  # The one that is kept.
    energy: float = state()  # Of all of e, when it was fitted.
    usual: float = state()  # What it left then,
    shrill: float = state()  # and what it has left lately.
    fresh: float = state()  # What the latest whitener has left.
    work: Vector = scratch("p")


@kernel
def tune(timbre: Timbre, whitener: Vector, unpredicted: float, energy: float) -> None:
    """Keep this whitener, which leaves so much of a disturbance of that energy."""
    blend(timbre.whitener, 0.0, 1.0, whitener)
    timbre.probation = PROBATION
    timbre.energy = energy + SMALLEST * SMALLEST
    timbre.usual = unpredicted + SMALLEST * SMALLEST
    timbre.shrill = timbre.usual
    timbre.fresh = timbre.usual


@kernel
def _left(timbre: Timbre, whitener: Vector, past: Matrix) -> float:
    combine(timbre.work, 0.0, whitener, past)
    return dot(timbre.work, timbre.work) + SMALLEST * SMALLEST


@kernel
def hear(timbre: Timbre, whitener: Vector, past: Matrix) -> float:
    """Take in the last samples and the latest whitener. Return the shrill level, over the usual."""
    timbre.shrill += (_left(timbre, timbre.whitener, past) - timbre.shrill) / WINDOW
    timbre.fresh += (_left(timbre, whitener, past) - timbre.fresh) / WINDOW
    return timbre.shrill / timbre.usual


@kernel
def has_shifted(timbre: Timbre, energy: float) -> bool:
    """Count a step of play. Say if the shrill level is more than a louder or noisier e explains."""
    explained = max(timbre.usual * max(energy / timbre.energy, 1.0), timbre.fresh)
    timbre.probation = max(timbre.probation - 1, 0)
    return timbre.shrill * timbre.probation > SHIFT * PROBATION * explained
