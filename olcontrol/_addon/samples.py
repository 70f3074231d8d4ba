"""Replace dropped samples and outliers by their forecast."""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, SMALLEST, dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.guard.outliers import MOST_GLITCHES, Outliers, extend_run
from olcontrol._runtime.ports import Ports

OUTLIER = 4.0  # A jump of this many times the largest recent one is an outlier, unless it lasts.
MOVED = 1.5  # A jump of this many, at the first sample after a load, begins a new run.
PEAK_MEMORY = 0.9999


class Samples(Part):
    """z is the error, and then the signals."""

    count: int = setting()  # Of z.
    bounds: int = setting()  # One more than the outputs, signals and inputs.
    features: int = setting()
    # Where each one's memory begins in x, and last the length of x.
    starts: Vector = setting("bounds")
    # The most dropped samples in a row for which the forecast is of any use.
    longest_gap: int = setting()
    theta: Matrix = state("count", "features")  # The forecast of z is theta x.
    peak: Vector = state("count")  # The largest change of each value in one step, which fades.
    least: Vector = state("count")  # The smallest change so far: a count, if it is quantised.
    first: Vector = state("count")  # The sample before the last,
    second: Vector = state("count")  # and the last.
    gap: int = state()  # Samples dropped in a row.
    z: Vector = scratch("count")


@kernel
def _forecast(samples: Samples, i: int, x: Vector) -> float:
    forecast = dot(samples.theta[i], x)
    return forecast if samples.gap <= samples.longest_gap and abs(forecast) < LARGEST else 0.0


@kernel
def _is_plausible(samples: Samples, wild: Outliers, i: int, value: float, past: Vector) -> bool:
    """Three jumps in a row are a real change, so the first two are put back into ``past``."""
    run = int(min(max(wild.runs[i], 0.0), MOST_GLITCHES))
    before = past[run]
    jump = abs(value - before)
    if run == MOST_GLITCHES:
        first = abs(samples.first[i] - before)
        second = abs(samples.second[i] - before)
        median = max(min(first, second), min(max(first, second), jump))
        most = OUTLIER * max(samples.peak[i], median)
        if jump > OUTLIER * samples.peak[i]:
            past[1] = samples.first[i] if first <= most else past[1]
            past[0] = samples.second[i] if second <= most else past[0]
            samples.peak[i] = max(samples.peak[i], median)
    plausible = jump <= OUTLIER * max(samples.peak[i], samples.least[i]) or samples.gap > 0
    if plausible:
        samples.peak[i] = max(PEAK_MEMORY * samples.peak[i], abs(value - past[0]), SMALLEST)
    samples.first[i] = samples.second[i]
    samples.second[i] = value
    extend_run(wild, i, not plausible and run < MOST_GLITCHES)
    return plausible


@kernel
def follow_counts(samples: Samples) -> None:
    """Note the smallest change between two samples, so that a sensor's count is no outlier."""
    for i in range(samples.count):
        change = abs(samples.second[i] - samples.first[i])
        if change > 0.0 and (change < samples.least[i] or samples.least[i] == 0.0):
            samples.least[i] = change


@kernel
def has_moved(samples: Samples, ports: Ports, x: Vector) -> bool:
    """Whether this is the first sample since a load, and far from where the saved run had got."""
    if ports.running or ports.dropped:
        return False
    ports.running = 1
    moved = False
    for i in range(ports.p):
        jump = abs(ports.y[i] - x[int(samples.starts[i])])
        moved = moved or (jump > MOVED * samples.peak[i] > 0.0 and samples.gap == 0)
    return moved


@kernel
def take(samples: Samples, wild: Outliers, ports: Ports, x: Vector) -> bool:
    """Set z, given the memory x. Return whether it is what was measured."""
    outlier = False
    for i in range(samples.count):
        value = ports.y[i] if i < ports.p else ports.signals[i - ports.p]
        if ports.dropped:
            value = _forecast(samples, i, x)
        elif not _is_plausible(samples, wild, i, value, x[int(samples.starts[i]) :]):
            value = _forecast(samples, i, x)
            outlier = True
        samples.z[i] = value
    samples.gap = min(samples.gap + 1, samples.longest_gap + 1) if ports.dropped else 0
    if outlier:
        wild.count += 1
    return not (outlier or ports.dropped)
