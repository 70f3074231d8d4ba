"""Replace dropped samples and outliers by their forecast."""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, SMALLEST, dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.ports import Ports

OUTLIER = 4.0  # A jump of this many times the largest recent one is an outlier, unless it lasts.
PEAK_MEMORY = 0.9999


class Samples(Part):
    """z is the error, and then the signals."""

    count: int = setting()  # Of z.
    size: int = setting()  # Of each one's memory.
    features: int = setting()
    longest_gap: int = setting()  # For which the forecast is of any use.
    theta: Matrix = state("count", "features")  # The forecast of z is theta x.
    peak: Vector = state("count")  # Of each one's change in a step, fading.
    run: Vector = state("count")  # Its outliers in a row: 0, 1 or 2,
    first: Vector = state("count")  # and what they were.
    second: Vector = state("count")
    gap: int = state()  # Samples dropped in a row.
    outliers: Count = state()
    z: Vector = scratch("count")


@kernel
def _forecast(samples: Samples, i: int, x: Vector) -> float:
    forecast = dot(samples.theta[i], x)
    return forecast if samples.gap <= samples.longest_gap and abs(forecast) < LARGEST else 0.0


@kernel
def _is_plausible(samples: Samples, i: int, value: float, past: Vector) -> bool:
    """Three jumps in a row are a real change, so the first two are put back into ``past``."""
    run = int(samples.run[i])
    before = past[min(max(run, 0), 2)]
    jump = abs(value - before)
    if run == 2:
        first = abs(samples.first[i] - before)
        second = abs(samples.second[i] - before)
        median = max(min(first, second), min(max(first, second), jump))
        most = OUTLIER * max(samples.peak[i], median)
        if jump > OUTLIER * samples.peak[i]:
            past[1] = samples.first[i] if first <= most else past[1]
            past[0] = samples.second[i] if second <= most else past[0]
            samples.peak[i] = max(samples.peak[i], median)
    plausible = jump <= OUTLIER * samples.peak[i] or samples.gap > 0
    if plausible:
        samples.peak[i] = max(PEAK_MEMORY * samples.peak[i], abs(value - past[0]), SMALLEST)
    samples.first[i] = samples.second[i]
    samples.second[i] = value
    samples.run[i] = 0.0 if plausible or run == 2 else run + 1.0
    return plausible


@kernel
def take(samples: Samples, ports: Ports, x: Vector) -> bool:
    """Set z, given the memory x. Return whether it is what was measured."""
    outlier = False
    for i in range(samples.count):
        value = ports.y[i] if i < ports.p else ports.signals[i - ports.p]
        if ports.dropped:
            value = _forecast(samples, i, x)
        elif not _is_plausible(samples, i, value, x[i * samples.size :]):
            value = _forecast(samples, i, x)
            outlier = True
        samples.z[i] = value
    samples.gap = min(samples.gap + 1, samples.longest_gap + 1) if ports.dropped else 0
    if outlier:
        samples.outliers += 1
    return not (outlier or ports.dropped)
