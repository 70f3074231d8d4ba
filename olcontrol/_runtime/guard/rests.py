"""A rest, in which the loop runs alone, and the decision when the correction may come back.

A rest is a measurement. It lasts until the loop is calm, or until its cost is steady and so is not
the ringing of the correction. If the cost falls in two rests in a row, the law is at fault.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import SMALLEST, axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, setting, state
from olcontrol._runtime.guard import levels, window
from olcontrol._runtime.guard.levels import Levels
from olcontrol._runtime.guard.limits import Limits
from olcontrol._runtime.guard.outliers import Outliers
from olcontrol._runtime.guard.window import BLOCKS, MODELLED, PAID, Window

# Events. Their numbers follow those of the engine's watchdog and ledger.
OUTSIDE, CHATTER, RESUMED, COSTLY, NO_SAMPLES, NO_GAIN, UNCHECKED = range(7, 14)
SUDDEN, SHAKING, HARMFUL = 14, 15, 16

CALM = 2.0  # The loop is calm while its cost is below this many times its mean level.
FALLING = 0.8  # In a rest, the cost still falls if a span has under this share of the one before.
HELPED = 0.7  # The law was at fault if a rest ends with the cost below this share of its highest.
LONGER = 4.0  # Each fault makes the wait before the next try so many times longer.
MOST_FAULTS = 12.0  # Faults are counted up to this number, so that the wait stays finite.
LONGEST_IDLE = 16.0  # The most windows between two checks, or two tries with nothing to gain.
WOKEN = 4.0  # A cost of this many times the ceiling is a new disturbance, which is worth a try.


class Guard(Part):
    """Costs are per step. A rest is heard in spans, of a settling time or a third of its length."""

    outliers: Outliers
    limits: Limits
    levels: Levels
    window: Window
    settling: int = setting()
    fade: float = setting()  # Steps in which the correction goes,
    ramp: float = setting()  # and comes back.
    share: float = state()  # The share of the correction that is let through.
    resting: int = state(most=1)
    reason: int = state(most=HARMFUL)  # The reason for the last rest.
    rests: Count = state()  # The rests that an alarm began, or that showed harm.
    timer: int = state()  # Steps since a rest began or ended.
    age: int = state()  # Steps in the recent means:
    cost: float = state()  # of the real cost,
    modelled: float = state()  # and of the modelled cost without the correction.
    latest: float = state()  # The mean real cost of the last few steps.
    rise: float = state()  # Steps for which the modelled cost has been growing.
    claimed: float = state()  # The mean modelled cost over the window before this rest.
    span_steps: float = state()
    span_cost: float = state()  # The mean over this span,
    span_peak: float = state()  # its largest cost,
    previous: float = state()  # the mean over the span before,
    highest: float = state()  # and the highest mean since just before the rest.
    wait: float = state()  # The length of the rest, once that is decided.
    strikes: Count = state()  # Signs of harm so far. A learner is gentler after each.
    faults: float = state()  # Rests that helped. Each window of gain takes one off.
    tries: float = state()  # Rests since the last window of gain.
    idle: float = state()  # Windows for which to wait if there is nothing to gain,
    checked: float = state()  # and before the next check of the saving.


def make_guard(
    limits: Limits, channels: int, settling: int, onset: int, fade: float, ramp: float
) -> Guard:
    """For a loop that settles in so many steps. The parts explain the other arguments."""
    return Guard(
        outliers=Outliers(channels=channels),
        limits=limits,
        levels=Levels(settling=settling, onset=onset),
        window=window.make_window(settling),
        settling=settling,
        fade=fade,
        ramp=ramp,
    )


@kernel
def begin(guard: Guard, reason: int) -> None:
    """Begin a rest, or begin the present one again."""
    if not guard.resting:
        steps = BLOCKS * guard.window.length
        guard.rests += 0 if NO_GAIN <= reason <= UNCHECKED else 1  # These two are routine.
        guard.reason = reason
        guard.strikes += 2 if reason == SUDDEN else 0  # Now, so that the next law is ready in time.
        guard.claimed = 0.0  # A disturbance that is fading says nothing of the model.
        if reason == UNCHECKED or (reason == NO_GAIN and window.is_steady(guard.window)):
            guard.claimed = min(window.total(guard.window, MODELLED) / steps, CALM * guard.modelled)
        guard.highest = guard.cost
        if reason == UNCHECKED:
            guard.highest = window.total(guard.window, PAID) / steps
        if reason != COSTLY or guard.levels.allowance > 0.0:
            guard.rise = 0.0
    elif reason == OUTSIDE:
        guard.reason = OUTSIDE
    guard.resting = 1
    guard.timer = 0
    guard.wait = 0.0
    guard.span_steps = 0.0
    guard.previous = 0.0


@kernel
def _is_at_fault(guard: Guard, alone: float, louder: bool) -> bool:
    """Chatter is excused if it lowers the cost, and shaking by a louder disturbance."""
    if guard.reason == CHATTER and guard.faults == 0.0 and alone >= guard.highest:
        guard.limits.excused = alone
        return False
    if guard.reason == CHATTER or (guard.reason == SHAKING and not louder):
        return True
    return guard.reason != NO_SAMPLES and alone < HELPED * guard.highest


@kernel
def _decide_wait(guard: Guard, alone: float) -> None:
    """The ringing has gone. A law that is at fault comes back later and gentler each time."""
    louder = alone > CALM * guard.levels.ceiling
    if louder and guard.rise > 0.0:
        guard.strikes += 1  # It may be a mode that rings for longer than the rest.
    # A louder disturbance makes the correction move faster. The model may have lowered the ceiling
    # too far, so only the excess over the margin counts.
    faster = max(alone / (levels.PEAK_MARGIN * guard.levels.ceiling + SMALLEST), 1.0)
    axpby(guard.limits.usual, 0.0, faster, guard.limits.usual)
    levels.raise_to(guard.levels, alone, guard.span_peak)
    guard.wait = 1.0
    guard.tries = min(guard.tries + 1.0, MOST_FAULTS)
    if guard.reason == UNCHECKED or guard.reason == NO_GAIN:
        window.calibrate(guard.window, guard.claimed, guard.levels.mean)
    if guard.reason == UNCHECKED:
        guard.checked = min(2.0 * guard.checked + 2.0, LONGEST_IDLE)
    if guard.reason == NO_GAIN:
        guard.idle = min(max(2.0 * guard.idle, 1.0), LONGEST_IDLE)
        guard.wait = guard.idle * BLOCKS * guard.window.length
    elif guard.reason != SUDDEN and _is_at_fault(guard, alone, louder):
        guard.checked = 0.0
        guard.strikes += 1
        guard.faults = min(guard.faults + 1.0, MOST_FAULTS)
        if guard.faults > 1.0 or guard.reason == CHATTER:
            guard.rests += 1 if guard.reason == UNCHECKED else 0
            guard.reason = HARMFUL
            guard.limits.authority_share *= 0.5
            guard.wait = guard.settling * math.exp(math.log(LONGER) * max(guard.faults - 1.0, 1.0))


@kernel
def listen(guard: Guard, cost: float) -> None:
    """Hear a step of a rest. A mode decays about as slowly as it grew, so wait that long too."""
    guard.span_steps += 1.0
    guard.span_cost += (cost - guard.span_cost) / guard.span_steps
    guard.span_peak = max(guard.span_peak, cost) if guard.span_steps > 1.0 else cost
    if guard.span_steps < max(1.0 * guard.settling, guard.timer / 3.0):
        return
    alone = guard.span_cost
    if guard.reason != UNCHECKED:  # Before a check there was no sign of ringing.
        guard.highest = max(guard.highest, alone)
    # Each rest in a row listens for a block longer, since a mode may outlast the settling time.
    block = 1.0 * guard.window.length
    least = 2.0 * guard.settling + guard.tries * block + min(guard.rise, block)
    steady = alone >= FALLING * guard.previous and guard.timer >= least
    if guard.previous > 0.0 and (steady or alone <= CALM * guard.levels.mean):
        _decide_wait(guard, alone)
    guard.span_steps = 0.0
    guard.previous = alone + SMALLEST * SMALLEST


@kernel
def wait(guard: Guard, cost: float) -> int:
    """Go on hearing the loop alone until the rest is over. Return an event, or 0."""
    if guard.reason == NO_GAIN and guard.cost > WOKEN * guard.levels.ceiling and guard.idle > 0.0:
        guard.idle = 0.0
        guard.levels.heard = 0.0
        guard.limits.followed = 0
        guard.wait = guard.timer + 2.0 * guard.settling
    if guard.timer < guard.wait:
        if guard.reason != NO_GAIN or guard.idle == 0.0:
            levels.hear(guard.levels, cost, guard.cost)
        return 0
    guard.resting = 0
    guard.timer = 0
    guard.rise = 0.0
    guard.cost = min(guard.cost, guard.levels.ceiling)
    guard.modelled = min(guard.modelled, guard.levels.ceiling)
    return HARMFUL if guard.reason == HARMFUL else RESUMED
