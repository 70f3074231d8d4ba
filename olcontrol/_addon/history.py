"""Take a sample into the add-on's memory, and into the record for the solver."""

from __future__ import annotations

from olcontrol._addon import delay_line, harmonics, phases, recorder, samples
from olcontrol._addon.state import AddOnState, start
from olcontrol._codegen.algebra import axpby, dot, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._forecast.memory import push
from olcontrol._runtime.guard import limits

OVERDUE = 1.5  # A slow sensor's sample counts as dropped after so many of its periods.


@kernel
def _record(s: AddOnState, wild: bool) -> None:
    """Keep this sample for the solver. It is learned from only if it and the memory are known."""
    count = s.samples.count
    if not recorder.has_room(s.recorder, s.x, s.samples.starts[:count]):
        return
    sample = s.recorder.record[s.recorder.recorded - 1]
    axpby(sample[:count], 0.0, 1.0, s.samples.z)
    for j in range(s.m):
        newest = s.x[start(s, count + j)]
        sample[count + j] = newest
        sent = s.line.sent[j * s.line.longest] if s.line.delays[j] > 0.0 else newest
        sample[count + s.m + j] = sent
        sample[count + 2 * s.m + j] = s.dither.sign[j]
    # A new delay line does not hold what was sent before it was made.
    filling = s.phases.phase == phases.LISTENING and s.phases.timer < s.line.longest
    known = not (s.ports.missed or filling)
    sample[count + 3 * s.m] = -1.0 if wild else 1.0 * s.waited if known else 0.0
    if known and s.phases.measured:
        for i in range(s.p):
            s.alone[i] = s.samples.z[i] - dot(s.samples.theta[i], s.x)
        recorder.follow_error(s.recorder, quadratic(s.Q, s.alone[: s.p], s.work))


@kernel
def _remember_input(s: AddOnState, j: int, value: float) -> None:
    """The law's memory leaves the harmonics out, since it must not fight them."""
    newest = start(s, s.samples.count + j)
    s.x[newest] = value - s.harmonics.out[j]
    if s.caused == s.features:
        s.effect[newest] = value


@kernel
def drop_past(s: AddOnState) -> None:
    """Start again from a correction of zero, as if the error had always been what it is now."""
    ports = s.ports
    for i in range(s.samples.count + s.m):
        value = ports.y[i] if i < s.p else 0.0
        if s.p <= i < s.samples.count:
            value = ports.signals[i - s.p]
        for k in range(start(s, i), start(s, i + 1)):
            s.x[k] = value
    for k in range(s.caused):
        s.effect[k] = 0.0
    for k in range(s.line.total):
        s.line.sent[k] = 0.0
    for j in range(s.m):
        s.v[j] = 0.0
        ports.u[j] = 0.0
    harmonics.stop(s.harmonics)
    if s.learns:
        s.recorder.broken = 1
    ports.missed = 1
    s.guard.timer = 0
    if s.phases.phase == phases.STEERING:
        s.phases.timer = 0


@kernel
def is_between_samples(s: AddOnState) -> bool:
    """A sensor that is slower than the loop sets the rate, and the correction is held meanwhile."""
    s.waited = min(s.waited + 1, limits.LONGEST)
    return (
        s.ports.dropped == 1 and s.period > 1.0 and s.waited < (s.samples.gap + OVERDUE) * s.period
    )


@kernel
def _take_applied(s: AddOnState) -> None:
    """Replace the last correction by the one that was really added."""
    for j in range(s.m):
        if s.line.longest > 0 and s.line.delays[j] > 0.0:
            s.line.sent[j * s.line.longest] = s.ports.applied[j]
        else:
            _remember_input(s, j, s.ports.applied[j])


@kernel
def take_sample(s: AddOnState) -> None:
    """Set z from the measurement, or from the forecast if that is lost or is an outlier."""
    ports = s.ports
    if ports.has_applied and s.steps > 0:
        _take_applied(s)
    measured = samples.take(s.samples, s.guard.outliers, ports, s.x)
    if not measured or s.paused:
        ports.missed = 1  # Nothing is learned from this step.
    if s.learns and not s.paused:
        samples.follow_counts(s.samples)
        _record(s, not (measured or ports.dropped))
    elif s.learns:
        s.recorder.broken = 1
    if (s.learns or s.period > 1.0) and not ports.dropped:
        s.waited = 0


@kernel
def remember_sample(s: AddOnState) -> None:
    """Push z into the memory. Each input gets a zero, until its correction is known."""
    count = s.samples.count
    for i in range(count + s.m):
        push(s.x[start(s, i) : start(s, i + 1)], s.rates, s.samples.z[i] if i < count else 0.0)


@kernel
def remember_correction(s: AddOnState) -> None:
    """Put the correction into the memory, or into the delay line if it acts late."""
    for j in range(s.m):
        s.v[j] = s.ports.u[j]
        arrived = delay_line.delayed(s.line, j, s.v[j]) if s.line.longest > 0 else s.v[j]
        _remember_input(s, j, arrived)
