"""Show each step to the guard, and move the add-on from phase to phase."""

from __future__ import annotations

from olcontrol._addon import phases, recorder, tally
from olcontrol._addon.state import AddOnState, start
from olcontrol._codegen.algebra import LARGEST, dot, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._forecast.memory import push
from olcontrol._runtime.guard import levels, limits, rests, watch, window
from olcontrol._runtime.guard.rests import Guard

HIDDEN = 4.0  # A mode may be hidden if the modelled cost is this many times the loop's ceiling,
LITTLE_GAIN = 0.5  # while the real cost is over this share of the loop's own.
UPSET = 100.0  # A large dither rests if the cost reaches this many times that of the loop alone.
PROVING = 2  # After an alarm, the saving is in doubt for so many windows.
DYING = 8.0  # A disturbance dies away if its cost falls by this factor within the window.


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
        push(s.effect[start(s, i) : start(s, i + 1)], s.rates, s.alone[i] if i < count else 0.0)
    for i in range(s.p):
        s.alone[i] = s.samples.z[i] - s.alone[i]
    return quadratic(s.Q, s.alone[: s.p], s.work)


@kernel
def _is_upset(s: AddOnState) -> bool:
    """Whether a large dither may have thrown the loop into swings, as against a slew limit."""
    large = False
    for j in range(s.m):
        large = large or s.dither.size[j] * s.phases.pace > s.guard.limits.authority[j]
    return large and s.guard.cost > UPSET * s.phases.heard


@kernel
def _may_hide_a_mode(guard: Guard, slews: int) -> bool:
    """Whether the correction has a far larger effect than the loop has needed, and gains little.

    A law can feed a lightly damped mode, and all the while cancel what that does to the error.
    """
    if guard.cost <= LITTLE_GAIN * guard.levels.mean:
        return False
    settled = guard.timer > 2 * guard.settling  # Until then the recent cost lags.
    # Under du_max even a sound law may gain little, so its effect must be twice as large.
    most = 2.0 * HIDDEN if slews else HIDDEN
    large = guard.modelled > most * max(guard.levels.ceiling, guard.levels.allowance)
    return settled and large


@kernel
def run_guard(s: AddOnState) -> int:
    """Show the step to the guard, and set the phase. Return the guard's event."""
    error = s.samples.z[: s.p]
    cost = quadratic(s.Q, error, s.work) + quadratic(s.R, s.v, s.work)
    modelled = _cost_alone(s)
    alarm = 0
    if s.phases.phase == phases.STEERING and watch.is_sudden(s.guard):
        alarm = rests.SUDDEN
    if s.learns and s.phases.phase == phases.MEASURING and _is_upset(s):
        alarm = rests.COSTLY
    if s.phases.phase == phases.STEERING and _may_hide_a_mode(s.guard, s.slews):
        alarm = rests.COSTLY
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
    if s.learns:
        recorder.set_urgency(s.recorder, event != 0)
    return event


@kernel
def _is_unproven(guard: Guard) -> bool:
    """Whether the fit is still young, or the loop may still ring from a law that did harm."""
    if rests.NO_GAIN <= guard.reason <= rests.UNCHECKED:
        return False
    windows = 1 if guard.reason == 0 else PROVING
    return guard.timer < windows * window.BLOCKS * guard.window.length


@kernel
def saving(s: AddOnState) -> float:
    """The share of the recent cost that was saved, or 0 if that is not known.

    It is not while the disturbance dies away. The error in the fitted loop's response to the
    earlier, larger corrections then outweighs what is left of it.
    """
    blocks = s.guard.window.blocks
    if blocks[window.BLOCKS - 1, window.MODELLED] > DYING * blocks[1, window.MODELLED]:
        return 0.0
    saved = window.saving(s.guard.window)
    # A large saving stands even if the cost of the loop alone is overstated twofold.
    return 0.0 if saved < 1.0 - window.DOUBT and _is_unproven(s.guard) else saved
