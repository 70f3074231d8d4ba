"""Detect an oscillation in a band where the disturbance is weak, before the total energy rises.

A sharp resonance goes on growing after its input stops, so a test of the energy comes too late. A
wrong model shows soon after the feed-forward starts. So the filter that whitened e at that time is
kept for a while: it rejects the disturbance, and passes a new frequency.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, axpby, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

WINDOW = 12  # Steps in the recent means.
FIT_STEPS = 25  # The reference filter is fitted to so many steps of a new level,
REFIT_STEPS = 100  # or to a test of the watchdog that is this long.
DURATION = 600  # Steps of feed-forward for which the reference filter is kept.
SHIFT = 5.0  # The threshold on its residual, over what is expected. It rises as the filter ages.


class SpectralChangeTest(Part):
    """Its levels are mean squares of a whitening filter's residual."""

    p: int = setting()
    size: int = setting()
    steps_left: int = state(most=DURATION)
    whitener: Vector = state("size")  # The reference filter.
    energy: float = state()  # The energy of e when that filter was fitted.
    usual: float = state()  # Its residual then,
    recent: float = state()  # and lately.
    refitted: float = state()  # The recent residual of the latest filter.
    work: Vector = scratch("p")


@kernel
def set_reference(
    spectral_change: SpectralChangeTest, whitener: Vector, unpredicted: float, energy: float
) -> None:
    """Keep this filter, which has this residual on a disturbance of that energy."""
    axpby(spectral_change.whitener, 0.0, 1.0, whitener)
    spectral_change.steps_left = DURATION
    spectral_change.energy = energy + SMALLEST * SMALLEST
    spectral_change.usual = unpredicted + SMALLEST * SMALLEST
    spectral_change.recent = spectral_change.usual
    spectral_change.refitted = spectral_change.usual


@kernel
def _squared_residual(spectral_change: SpectralChangeTest, whitener: Vector, past: Matrix) -> float:
    gemv(spectral_change.work, 0.0, whitener, past)
    return dot(spectral_change.work, spectral_change.work) + SMALLEST * SMALLEST


@kernel
def update_levels(spectral_change: SpectralChangeTest, whitener: Vector, past: Matrix) -> float:
    """Filter the last samples both ways. Return the reference residual, over the usual."""
    spectral_change.recent += (
        _squared_residual(spectral_change, spectral_change.whitener, past) - spectral_change.recent
    ) / WINDOW
    spectral_change.refitted += (
        _squared_residual(spectral_change, whitener, past) - spectral_change.refitted
    ) / WINDOW
    return spectral_change.recent / spectral_change.usual


@kernel
def has_shifted(spectral_change: SpectralChangeTest, energy: float) -> bool:
    """Count a step. Say if the residual is more than a larger or noisier e explains."""
    explained = max(
        spectral_change.usual * max(energy / spectral_change.energy, 1.0), spectral_change.refitted
    )
    spectral_change.steps_left = max(spectral_change.steps_left - 1, 0)
    return spectral_change.recent * spectral_change.steps_left > SHIFT * DURATION * explained
