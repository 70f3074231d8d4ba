"""One step of the add-on. Its work is linear in the memory."""

from __future__ import annotations

from olcontrol._addon import dither, harmonics, phases, samples
from olcontrol._addon.dither import Dither
from olcontrol._addon.harmonics import Harmonics
from olcontrol._addon.phases import Phases
from olcontrol._addon.samples import Samples
from olcontrol._codegen.algebra import LARGEST, SMALLEST, blend, dot, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, scratch, setting, state
from olcontrol._forecast.memory import push
from olcontrol._runtime.limits import is_outside
from olcontrol._runtime.ports import OK, Ports

BATCH = 128  # The most steps from one solve to the next.
BATCH_ENDED, PHASE_CHANGED = 1, 2  # Events, which may come together.
FADE = 4.0  # Time constants of the fade to zero, in a settling time.


class AddOnState(Part):
    """x holds the memory of each output, each signal and each input, in turn."""

    ports: Ports
    samples: Samples
    phases: Phases
    dither: Dither
    harmonics: Harmonics
    learns: int = setting()  # 0 in frozen firmware.
    p: int = setting()
    m: int = setting()
    size: int = setting()  # Of one memory.
    features: int = setting()
    slow: int = setting()
    batch: int = setting()
    row_length: int = setting()
    weighed: int = setting()  # The larger of p and m.
    rates: Vector = setting("slow")
    Q: Matrix = setting("p", "p")
    R: Matrix = setting("m", "m")
    authority: Vector = setting("m")
    envelope: Vector = setting("p")
    K: Matrix = state("m", "features")
    steered: Vector = state("m")  # 1 for each input whose effect is known.
    x: Vector = state("features")
    v: Vector = state("m")
    rows: Matrix = state("batch", "row_length")  # (x, z), since the last solve began.
    filled: int = state(most="batch")
    countdown: int = state(most="batch")
    paused: int = state(most=1)
    steps: Count = state()
    saturations: Count = state()
    work: Vector = scratch("weighed")


@kernel
def _record(s: AddOnState) -> None:
    if s.filled < s.batch:
        blend(s.rows[s.filled, : s.features], 0.0, 1.0, s.x)
        blend(s.rows[s.filled, s.features :], 0.0, 1.0, s.samples.z)
        s.filled += 1


@kernel
def _correction(s: AddOnState, j: int) -> float:
    """Input j, before the authority limits it."""
    phase = s.phases.phase
    settling = s.phases.settling
    if phase == phases.STEERING and s.steered[j] > 0.0:
        most = min(s.phases.timer / (2.0 * settling), 1.0) * s.authority[j]
        wanted = -dot(s.K[j], s.x)
        steering = min(max(wanted, -most), most) if abs(wanted) < LARGEST else 0.0
        return steering if not s.learns or s.paused else steering + dither.draw(s.dither, j, 0.5)
    if not s.learns or s.paused or phase == phases.LISTENING or phase == phases.RESTING:
        return (1.0 - FADE / settling) * s.v[j]  # A step to zero would upset the loop.
    # The dither moves in ramps: large, yet too smooth to saturate the loop's own actuator.
    kept = (1.0 - dither.LEAK / settling) * s.v[j]
    return kept + dither.draw(s.dither, j, dither.REVERSALS / settling)


@kernel
def law(s: AddOnState) -> int:
    """Take in the error, and set the correction. Return the events."""
    ports = s.ports
    count = s.samples.count
    if ports.has_applied and s.steps > 0:
        for j in range(s.m):
            s.x[(count + j) * s.size] = ports.applied[j] - s.harmonics.out[j]
    if not samples.take(s.samples, ports, s.x) or s.paused:
        ports.missed = 1  # Nothing is learned from this step.
    if s.learns and not ports.missed:
        _record(s)
    error = s.samples.z[: s.p]
    size = quadratic(s.Q, error, s.work)
    effort = quadratic(s.R, s.v, s.work)
    changed = phases.advance(s.phases, size, effort, is_outside(error, s.envelope), s.samples.gap)
    if (not s.learns or s.paused) and phases.retry(s.phases):
        changed = True
    steering = s.phases.phase == phases.STEERING
    if s.harmonics.count > 0:
        harmonics.play(s.harmonics)
        if not steering:  # The last correction, harmonics included, is what fades.
            harmonics.stop(s.harmonics)
    for i in range(count + s.m):
        push(s.x[i * s.size : (i + 1) * s.size], s.rates, s.samples.z[i] if i < count else 0.0)
    limited = False
    for j in range(s.m):
        wanted = _correction(s, j) + s.harmonics.out[j]
        limited = limited or abs(wanted) >= s.authority[j]
        wanted = min(max(wanted, -s.authority[j]), s.authority[j])
        ports.u[j] = wanted if abs(wanted) > 1e-12 * s.authority[j] + SMALLEST else 0.0
    for j in range(s.m):
        s.v[j] = ports.u[j]
        s.x[(count + j) * s.size] = ports.u[j] - s.harmonics.out[j]
    if s.harmonics.count > 0 and steering and not ports.missed:
        harmonics.adapt(s.harmonics, error, s.v)
    ports.missed = 0
    s.steps += 1
    if limited:
        s.saturations += 1
    s.countdown = max(s.countdown - 1, 0)
    return (BATCH_ENDED if s.countdown == 0 else OK) + (PHASE_CHANGED if changed else OK)
