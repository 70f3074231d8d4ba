"""Work out the correction: the law, the dither and the harmonics, within the limits."""

from __future__ import annotations

from olcontrol._addon import dither, harmonics, phases
from olcontrol._addon.state import AddOnState
from olcontrol._codegen.algebra import LARGEST, SMALLEST, dot
from olcontrol._codegen.jit import kernel
from olcontrol._runtime.guard import limits, rests

FADE = 4.0  # In a rest the correction decays by so many time constants in a pace.
SUDDEN_FADE = 0.125  # After a sudden move it falls faster, by this share of the authority a step.


@kernel
def _wanted(s: AddOnState, j: int) -> float:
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
        # A step to zero would upset the loop, but so would holding on to the peak of a quick move.
        mean = s.guard.limits.smooth[j]
        rushed = abs(s.v[j]) - abs(mean) > limits.RUSH * s.guard.limits.authority[j]
        return mean if rushed else (1.0 - FADE / pace) * s.v[j]
    # The dither moves in ramps: large, yet too smooth to saturate the loop's own actuator.
    kept = (1.0 - dither.LEAK / pace) * s.v[j]
    return kept + dither.draw(s.dither, j, dither.REVERSALS / pace)


@kernel
def play_harmonics(s: AddOnState) -> None:
    """Unless it steers they stop, since the last correction, which holds them, is what fades."""
    if s.harmonics.count > 0:
        harmonics.play(s.harmonics)
        if s.phases.phase != phases.STEERING:
            harmonics.stop(s.harmonics)


@kernel
def send(s: AddOnState) -> None:
    """Set each input's correction, within its authority and du_max."""
    limited = False
    for j in range(s.m):
        wanted = _wanted(s, j) + s.harmonics.out[j]
        authority = s.guard.limits.authority[j]
        limited = limited or abs(wanted) >= authority
        wanted = limits.limited(s.guard.limits, j, wanted, authority, authority)
        if s.slews:
            wanted = min(max(wanted, s.v[j] - s.du_max[j]), s.v[j] + s.du_max[j])
        s.ports.u[j] = wanted if abs(wanted) > 1e-12 * authority + SMALLEST else 0.0
    if limited:
        s.saturations += 1


@kernel
def adapt_harmonics(s: AddOnState) -> None:
    """They learn only from a real sample, and only while it steers."""
    if s.harmonics.count > 0 and s.phases.phase == phases.STEERING and not s.ports.missed:
        harmonics.adapt(s.harmonics, s.samples.z[: s.p], s.v)
