"""Watch each step for a reason to rest, and set the share of the correction that is let through."""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._runtime.guard import levels, limits, rests, window
from olcontrol._runtime.guard.limits import LONGEST
from olcontrol._runtime.guard.rests import Guard
from olcontrol._runtime.guard.window import BLOCKS, CEILING, MEASURED, MODELLED, PAID, PEAK

# What is watched besides the limits: nothing, the whole window, or every step as well.
NOTHING, WINDOWS, STEPS = 0, 1, 2

LATEST = 3.0  # The latest cost is a mean over so many steps,
LATEST_SHARE = 0.05  # or over this share of a settling time if that is longer.
TRANSIENT = 4  # For so many settling times after a jump, its cost counts as the loop's own.
NEW = 4  # A law counts as new for so many settling times at full strength.
REGROWTH = 0.00002  # After harm, the correction regains this share of its limits in each step.

# A correction that stays at one limit is meeting a large load, and is not oscillating.
PINNED = 0.06  # It must stay there for this share of a settling time,
PINNED_SWINGS = 0.5  # and its fading count of swings must be below this.

# A check gives up the saving for a while, so it can wait if the saving is all but certain.
SURE = 0.7  # The saving is all but certain if the cost is below this share of the measured level.
SURE_WAIT = 3.0  # A check then waits so many times longer.

# A rush is a large, quick move of the correction. One that meets a slew limit makes the error grow.
RARE = 1.0  # Rushes are rare if the remembered ones add up to under so many settling times.
SUDDEN_USE = 0.5  # A rare rush begins a rest if it uses this share of a limit,
SUDDEN_RISE = 2.5  # while the latest cost is this many times its recent mean,
SUDDEN_COST = 0.03  # and over this share of the cost of the loop alone.

# A shake is a large step of the correction that reverses the one before.
CATCHING_UP = 3  # For so many settling times after a rest, the error is large and shakes are usual.
HARMLESS = 0.03  # They are harmless, too, while the cost is below this share of the ceiling.
LASTING_SHAKES = 16.0  # In both cases it takes so many shakes to begin a rest.

# The more of the cost is cancelled, the less the model knows of what the loop would cost alone.
NEARLY_ALL = 0.02  # If less than this share of the cost is left, the model's levels are doubted,
MOST_DOUBT = 16.0  # by up to this factor.


@kernel
def _follow_costs(guard: Guard, cost: float, modelled: float) -> None:
    tiny = SMALLEST * SMALLEST
    guard.age = min(guard.age + 1, LONGEST)
    rate = 1.0 / min(guard.age, guard.settling)
    guard.cost += rate * (cost - guard.cost) + tiny
    guard.modelled += rate * (modelled - guard.modelled) + tiny
    guard.latest += (cost - guard.latest) / max(LATEST, LATEST_SHARE * guard.settling) + tiny
    if not guard.resting:
        growing = guard.modelled > rests.CALM * guard.levels.mean
        guard.rise = guard.rise + 1.0 if growing else (1.0 - rate) * guard.rise + tiny


@kernel
def _allow_for_transients(guard: Guard, cost: float, modelled: float) -> None:
    """Allow for a jump, and for an error that is too large for a correction at its limit."""
    known = guard.levels
    bounds = guard.limits
    levels.follow_jumps(known, cost, modelled, guard.modelled if bounds.pinned == 0 else 0.0)
    if bounds.pinned > 0 and bounds.swung < PINNED_SWINGS:
        pinned = PINNED * guard.settling < bounds.pinned < TRANSIENT * guard.settling
        known.allowance = max(known.allowance, modelled) if pinned else known.allowance
    if bounds.swung > limits.FEW_SWINGS:
        known.allowance = 0.0


@kernel
def _lower_levels(guard: Guard) -> None:
    sums = guard.window
    steps = BLOCKS * sums.length
    if guard.age >= steps:
        modelled = window.total(sums, MODELLED)
        # The more of the cost is cancelled, the further the model extrapolates from what it sees.
        ratio = NEARLY_ALL * modelled / (window.total(sums, PAID) + SMALLEST * SMALLEST)
        # At first it is believed all the same, since the levels may hold a start-up.
        doubt = min(max(ratio, 1.0), MOST_DOUBT) if guard.age > 3 * steps else 1.0
        ceiling = doubt * window.largest(sums, CEILING)
        peak = doubt * window.largest(sums, PEAK)
        levels.lower_to(guard.levels, doubt * modelled / steps, ceiling, peak)


@kernel
def _review(guard: Guard, watched: int) -> int:
    """At the end of a block, return a reason to rest, or 0."""
    sums = guard.window
    steps = BLOCKS * sums.length
    if guard.resting or watched == NOTHING or guard.timer < steps:
        return 0
    paid = window.total(sums, PAID)
    if not window.is_known(sums):
        sure = paid < SURE * window.total(sums, MEASURED)
        # A check gives up the saving for a while, so the larger that may be, the longer it waits.
        price = window.expected(sums) / (paid + SMALLEST * SMALLEST)
        windows = SURE_WAIT * price if sure else min(price, rests.LONGEST_IDLE)
        due = guard.timer >= max(windows, guard.checked) * steps and window.is_steady(sums)
        return rests.UNCHECKED if due else 0
    if paid > window.LOSS * window.expected(sums):
        # One transient, such as a set-point step, may outweigh the rest of the window.
        lasting = window.gained_nothing(sums, 0) and window.gained_nothing(sums, 1)
        return rests.NO_GAIN if lasting else 0
    guard.idle = 0.0
    guard.tries = 0.0
    guard.faults = max(guard.faults - 1.0 / BLOCKS, 0.0)
    return 0


@kernel
def is_sudden(guard: Guard) -> bool:
    """An actuator at its slew limit lags, so the error grows and the law asks for ever more.

    A gust looks the same, so this acts only once in a long while, and counts as no fault. It is for
    an add-on, whose next law is gentler.
    """
    bounds = guard.limits
    if not bounds.rushing or bounds.used < SUDDEN_USE:
        return False
    rare = bounds.rushed < RARE * guard.settling
    jumped = guard.levels.since < TRANSIENT * guard.settling
    rising = guard.latest > max(SUDDEN_RISE * guard.cost, SUDDEN_COST * guard.levels.mean)
    sudden = rare and rising and not jumped
    if sudden:
        bounds.rushed += 4.0 * RARE * guard.settling
    return sudden


@kernel
def _is_shaking(guard: Guard) -> bool:
    """Whether large steps back and forth are an oscillation.

    They are not if they soon end and cost next to nothing, as when a slide breaks free of friction.
    After a rest the error is large, and so are the steps of a law that was not at fault.
    """
    suspect = guard.reason == rests.CHATTER or guard.reason >= rests.SHAKING
    returned = guard.timer < CATCHING_UP * guard.settling and guard.reason != 0
    excused = not suspect if returned else guard.cost < HARMLESS * guard.levels.ceiling
    return guard.limits.shakes > (LASTING_SHAKES if excused else limits.SHAKES)


@kernel
def _reason_in_step(guard: Guard, cost: float, watched: int) -> int:
    if guard.resting:
        return 0
    if guard.limits.swung > limits.SWINGS:
        return rests.CHATTER
    if watched == STEPS and guard.limits.shakes > limits.SHAKES and _is_shaking(guard):
        return rests.SHAKING
    if watched == STEPS and levels.is_costly(guard.levels, cost, guard.cost):
        return rests.COSTLY
    return 0


@kernel
def _follow_activity(guard: Guard, watched: int) -> None:
    """A law may move as it likes when it is new, and after a jump unless it has lately shaken."""
    bounds = guard.limits
    if watched == NOTHING:
        bounds.followed = 0
    elif guard.share == 1.0:
        bounds.followed = min(bounds.followed + 1, LONGEST)
    new = bounds.followed < NEW * guard.settling
    shook = guard.faults > 0.0 and guard.reason >= rests.SHAKING
    bounds.adapting = int(new or (guard.levels.allowance > 0.0 and not shook))
    bounds.step_weight = (1.0 if bounds.adapting else 1.0 / levels.HEARD) / guard.settling
    if guard.resting or not (new or guard.share == 1.0):
        bounds.step_weight = 0.0
    limits.end_step(bounds, guard.cost, guard.settling)


@kernel
def _set_share(guard: Guard, cost: float) -> None:
    """A step to zero would upset the loop, so fade, unless the cost goes on growing meanwhile."""
    if guard.resting:
        guard.share = max(guard.share - 1.0 / guard.fade, 0.0)
        if guard.reason == rests.COSTLY and cost > 4.0 * levels.PEAK_MARGIN * guard.levels.peak:
            guard.share *= 0.5
    else:
        guard.share = min(guard.share + 1.0 / guard.ramp, 1.0)
        guard.limits.authority_share = min(guard.limits.authority_share + REGROWTH, 1.0)


@kernel
def watch(guard: Guard, cost: float, modelled: float, alarm: int, watched: int) -> int:
    """Take in a step's real cost and the model's cost without the correction. Return any event.

    ``alarm`` is a reason to rest that the caller has found, or 0.
    """
    known = guard.levels
    guard.timer = min(guard.timer + 1, LONGEST) if guard.resting or watched != NOTHING else 0
    _follow_costs(guard, cost, modelled)
    _allow_for_transients(guard, cost, modelled)
    measured = known.mean
    if guard.resting or watched == NOTHING:
        measured = min(cost, modelled)
    elif known.since < TRANSIENT * guard.settling:
        measured = max(measured, min(modelled, known.allowance))
    reason = alarm if alarm != 0 else _reason_in_step(guard, cost, watched)
    if reason == rests.SUDDEN and guard.limits.shakes > 1.0:  # A gust does not go back and forth.
        reason = rests.SHAKING
    if window.add(guard.window, cost, modelled, measured, guard.modelled):
        reviewed = _review(guard, watched)
        reason = reason if reason != 0 else reviewed
    elif guard.window.filled == guard.window.length - 1:  # A step apart, to spread the work.
        _lower_levels(guard)
    _follow_activity(guard, watched)
    event = 0
    if reason != 0:
        known_already = guard.resting and (reason != rests.OUTSIDE or guard.reason == reason)
        event = 0 if known_already else reason
        guard.limits.shakes = 0.0
        rests.begin(guard, reason)
    elif guard.resting and guard.wait > 0.0:
        event = rests.wait(guard, cost)
    elif guard.resting:
        rests.listen(guard, cost)
    _set_share(guard, cost)
    return event
