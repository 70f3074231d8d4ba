"""One step of the add-on. Its work is linear in the memory."""

from __future__ import annotations

from olcontrol._addon import delay_line, dither, harmonics, phases, recorder, samples, tally
from olcontrol._addon.delay_line import DelayLine
from olcontrol._addon.dither import Dither
from olcontrol._addon.harmonics import Harmonics
from olcontrol._addon.phases import Phases
from olcontrol._addon.recorder import Recorder
from olcontrol._addon.samples import Samples
from olcontrol._addon.tally import Tally
from olcontrol._codegen.algebra import LARGEST, SMALLEST, blend, dot, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, scratch, setting, state
from olcontrol._forecast.memory import push
from olcontrol._runtime.guard import levels, limits, rests, watch
from olcontrol._runtime.guard.rests import Guard
from olcontrol._runtime.ports import OK, Ports

TICK, PHASE_CHANGED = 1, 2  # Events, which may come together. At a tick the solver is served.
LONGEST_COUNTDOWN = 128
FADE = 4.0  # Time constants of the fade to zero, in a pace.
OVERDUE = 1.5  # Periods after which a slow sensor's sample counts as dropped.
SUDDEN_FADE = 0.125  # Of the authority in a step. A correction that came suddenly goes so too.


class AddOnState(Part):
    """x holds the memory of each output, each signal and each input, in turn."""

    ports: Ports
    samples: Samples
    guard: Guard
    phases: Phases
    dither: Dither
    harmonics: Harmonics
    line: DelayLine
    tally: Tally
    recorder: Recorder
    learns: int = setting()  # 0 in frozen firmware.
    period: float = setting()  # Steps from one of the sensor's samples to the next.
    slews: int = setting()  # Whether there is a du_max.
    p: int = setting()
    m: int = setting()
    features: int = setting()
    first_input: int = setting()  # Where the inputs' memories begin in x.
    caused: int = setting()  # Of the effect. Only with harmonics has it the inputs' memories too.
    slow: int = setting()
    weighed: int = setting()  # The larger of m and the length of z.
    rates: Vector = setting("slow")
    Q: Matrix = setting("p", "p")
    R: Matrix = setting("m", "m")
    du_max: Vector = setting("m")
    K: Matrix = state("m", "features")
    steered: Vector = state("m")  # 1 for each input whose effect is known.
    x: Vector = state("features")
    effect: Vector = state("caused")  # The part of x that the correction has caused.
    v: Vector = state("m")
    waited: int = state()  # Steps since the sensor's last sample.
    countdown: int = state(most=LONGEST_COUNTDOWN)  # Samples until the next tick.
    paused: int = state(most=1)
    steps: Count = state()
    saturations: Count = state()
    work: Vector = scratch("weighed")
    alone: Vector = scratch("weighed")


@kernel
def _start(s: AddOnState, i: int) -> int:
    """Where the memory of signal i begins in x."""
    return int(s.samples.starts[i])


@kernel
def _record(s: AddOnState, wild: bool) -> None:
    """Keep this sample for the solver. It is learned from only if it and the memory are known."""
    count = s.samples.count
    if not recorder.has_room(s.recorder, s.x, s.samples.starts[:count]):
        return
    sample = s.recorder.record[s.recorder.recorded - 1]
    blend(sample[:count], 0.0, 1.0, s.samples.z)
    for j in range(s.m):
        newest = s.x[_start(s, count + j)]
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
def _correction(s: AddOnState, j: int) -> float:
    """Input j, before the authority limits it."""
    phase = s.phases.phase
    pace = s.phases.pace
    if phase == phases.STEERING and s.steered[j] > 0.0:
        most = min(s.phases.timer / (2.0 * pace), 1.0) * s.guard.limits.authority[j]
        wanted = -dot(s.K[j], s.x)
        if s.line.longest > 0:
            wanted -= dot(s.line.K[j], s.line.sent)
        steering = wanted if abs(wanted) < LARGEST else 0.0
        if s.phases.timer < 2 * pace:
            steering = min(max(steering, -most), most)
        if s.learns and not s.paused:
            steering += dither.draw(s.dither, j, s.dither.reversal)
        return steering
    if phase == phases.RESTING and rests.SUDDEN <= s.guard.reason <= rests.SHAKING:
        most = SUDDEN_FADE * s.guard.limits.authority[j]
        return s.v[j] - min(max(s.v[j], -most), most)
    if not s.learns or s.paused or phase == phases.LISTENING or phase == phases.RESTING:
        return (1.0 - FADE / pace) * s.v[j]  # A step to zero would upset the loop.
    # The dither moves in ramps: large, yet too smooth to saturate the loop's own actuator.
    kept = (1.0 - dither.LEAK / pace) * s.v[j]
    return kept + dither.draw(s.dither, j, dither.REVERSALS / pace)


@kernel
def _cost_alone(s: AddOnState) -> float:
    """Step the fitted loop on the correction alone, and return y'Qy without that effect."""
    count = s.samples.count
    for i in range(count):
        theta = s.samples.theta[i]
        effect = dot(s.effect, theta)
        if s.caused == s.first_input:
            effect += dot(s.x[s.first_input :], theta[s.first_input :])
        s.alone[i] = effect if abs(effect) < LARGEST else 0.0
    for i in range(count if s.caused == s.first_input else count + s.m):
        push(s.effect[_start(s, i) : _start(s, i + 1)], s.rates, s.alone[i] if i < count else 0.0)
    for i in range(s.p):
        s.alone[i] = s.samples.z[i] - s.alone[i]
    return quadratic(s.Q, s.alone[: s.p], s.work)


@kernel
def _remember_input(s: AddOnState, j: int, value: float) -> None:
    """The law's memory leaves the harmonics out, since it must not fight them."""
    newest = _start(s, s.samples.count + j)
    s.x[newest] = value - s.harmonics.out[j]
    if s.caused == s.features:
        s.effect[newest] = value


@kernel
def _guard(s: AddOnState, error: Vector) -> int:
    """Show the step to the guard, and set the phase. Return the guard's event."""
    cost = quadratic(s.Q, error, s.work) + quadratic(s.R, s.v, s.work)
    modelled = _cost_alone(s)
    alarm = 0
    if s.phases.phase == phases.STEERING:
        settled = s.guard.timer > 2 * s.guard.settling  # Until then the recent cost lags.
        if settled and levels.may_hide_a_mode(s.guard.levels, s.guard.cost, s.guard.modelled):
            alarm = rests.COSTLY
        elif watch.is_sudden(s.guard):
            alarm = rests.SUDDEN
    if limits.is_outside(s.guard.limits, error):
        alarm = rests.OUTSIDE
    if s.samples.gap > s.samples.longest_gap:
        alarm = rests.NO_SAMPLES
    if s.phases.phase == phases.LISTENING and alarm != 0:
        s.phases.timer = 0
        alarm = 0
    alone = s.phases.phase < phases.STEERING
    event = watch.watch(s.guard, cost, modelled, alarm, watch.NOTHING if alone else watch.STEPS)
    if s.learns:
        if s.guard.window.filled == 1:
            tally.begin_block(s.tally)
        tally.add(s.tally, error, s.alone, s.v, s.guard.limits.authority)
    if alone:
        levels.hear(s.guard.levels, cost, s.guard.cost)
    phases.advance(s.phases, s.guard, cost, event, s.learns == 1 and s.paused == 0)
    return event


@kernel
def _drop_past(s: AddOnState) -> None:
    """Start again from a correction of zero, as if the error had always been what it is now."""
    ports = s.ports
    for i in range(s.samples.count + s.m):
        value = ports.y[i] if i < s.p else 0.0
        if s.p <= i < s.samples.count:
            value = ports.signals[i - s.p]
        for k in range(_start(s, i), _start(s, i + 1)):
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
    s.steps += 1
    s.guard.timer = 0
    if s.phases.phase == phases.STEERING:
        s.phases.timer = 0


@kernel
def _is_between_samples(s: AddOnState) -> bool:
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
def law(s: AddOnState) -> int:
    """Take in the error, and set the correction. Return the events."""
    ports = s.ports
    count = s.samples.count
    if samples.has_moved(s.samples, ports, s.x):
        _drop_past(s)
        return OK
    if (s.learns or s.period > 1.0) and _is_between_samples(s):
        blend(ports.u, 0.0, 1.0, s.v)
        s.steps += 1
        return OK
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
    error = s.samples.z[: s.p]
    event = _guard(s, error)
    if s.learns:
        recorder.set_urgency(s.recorder, event != 0)
    steering = s.phases.phase == phases.STEERING
    if s.harmonics.count > 0:
        harmonics.play(s.harmonics)
        if not steering:  # The last correction, harmonics included, is what fades.
            harmonics.stop(s.harmonics)
    for i in range(count + s.m):
        push(s.x[_start(s, i) : _start(s, i + 1)], s.rates, s.samples.z[i] if i < count else 0.0)
    limited = False
    for j in range(s.m):
        wanted = _correction(s, j) + s.harmonics.out[j]
        authority = s.guard.limits.authority[j]
        limited = limited or abs(wanted) >= authority
        wanted = limits.limited(s.guard.limits, j, wanted, authority, authority)
        if s.slews:
            wanted = min(max(wanted, s.v[j] - s.du_max[j]), s.v[j] + s.du_max[j])
        ports.u[j] = wanted if abs(wanted) > 1e-12 * authority + SMALLEST else 0.0
    for j in range(s.m):
        s.v[j] = ports.u[j]
        arrived = delay_line.delayed(s.line, j, s.v[j]) if s.line.longest > 0 else s.v[j]
        _remember_input(s, j, arrived)
    if s.harmonics.count > 0 and steering and not ports.missed:
        harmonics.adapt(s.harmonics, error, s.v)
    ports.missed = 0
    s.steps += 1
    if limited:
        s.saturations += 1
    s.countdown = max(s.countdown - 1, 0)
    return (TICK if s.countdown == 0 else OK) + (PHASE_CHANGED if event != 0 else OK)
