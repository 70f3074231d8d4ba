"""When to listen, measure, steer and rest."""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, setting, state

LISTENING, MEASURING, STEERING, RESTING = 0, 1, 2, 3
OUTSIDE, COSTLY, NO_SAMPLES = 1, 2, 3  # Why it rests.
MARGIN = 4.0  # The learned envelope of y'Qy, over the largest that the loop has shown alone.
WORSE = 2.0  # The same for the recent mean of the cost.
JUMP, LATEST = 30.0, 16.0  # No feedback makes y'Qy leap so far above its mean over so many steps.
FALLING, LEAST_WAIT = 0.8, 3  # A high cost must fall by less a settling time, after so many.
RETRY = 16  # Settling times.
CALMED = 0.5  # If the cost falls this far in a rest, the law was at fault.


class Phases(Part):
    """Costs are y'Qy + v'Rv, per step."""

    settling: int = setting()
    learns_envelope: int = setting()
    phase: int = state(most=RESTING)
    timer: Count = state()  # Steps in this phase.
    measured: int = state(most=1)  # Whether there is a law to steer by.
    cost: float = state()  # Its recent mean,
    cost_count: int = state()
    alone: float = state()  # and its mean without steering.
    alone_count: int = state()
    peak: float = state()  # The largest y'Qy without steering,
    peak_cost: float = state()  # and the largest recent mean.
    latest: float = state()  # The mean y'Qy of the last few steps.
    transient: int = state(most="settling")  # Steps left in which the peaks follow a jump.
    reason: int = state(most=NO_SAMPLES)
    rest_cost: float = state()  # The mean over this settling time of a rest,
    rest_peak: float = state()  # and its largest y'Qy.
    highest: float = state()  # The highest such mean in this rest,
    previous: float = state()  # and the last.
    rests: Count = state()
    restarts: Count = state()  # Rests after which the loop was measured again.


@kernel
def enter(phases: Phases, phase: int) -> None:
    """Begin a phase."""
    phases.phase = phase
    phases.timer = 0


@kernel
def _follow_levels(phases: Phases, size: float, cost: float) -> None:
    """The envelope grows with what steering cannot have caused, such as a step in the load."""
    tiny = SMALLEST * SMALLEST
    phases.cost_count = min(phases.cost_count + 1, 4 * phases.settling)
    phases.cost += (cost - phases.cost) / phases.cost_count + tiny
    jumped = size > JUMP * phases.latest
    phases.transient = phases.settling // 4 if jumped else max(phases.transient - 1, 0)
    phases.latest += (size - phases.latest) / LATEST + tiny
    if phases.phase < STEERING or phases.transient > 0:
        phases.peak = max(phases.peak, size)
        phases.peak_cost = max(phases.peak_cost, phases.cost)
    if phases.phase < STEERING:
        phases.alone_count = min(phases.alone_count + 1, 8 * phases.settling)
        phases.alone += (cost - phases.alone) / phases.alone_count + tiny


@kernel
def _reason_to_rest(phases: Phases, size: float, outside: bool, gap: int) -> int:
    if gap > phases.settling:
        return NO_SAMPLES
    if outside:
        return OUTSIDE
    if phases.phase == STEERING:
        if phases.learns_envelope and size > MARGIN * phases.peak:
            return OUTSIDE
        if phases.cost > WORSE * phases.peak_cost:
            return COSTLY
    return 0


@kernel
def _resume(phases: Phases) -> None:
    """If the cost fell at rest, measure the loop again. If not, the disturbance has grown."""
    if phases.reason != NO_SAMPLES and phases.rest_cost < CALMED * phases.highest:
        phases.measured = 0
        phases.restarts += 1
    phases.alone = max(phases.alone, phases.rest_cost)
    phases.peak = max(phases.peak, phases.rest_peak)
    phases.peak_cost = max(phases.peak_cost, phases.rest_cost)
    phases.cost = phases.rest_cost
    enter(phases, STEERING if phases.measured else MEASURING)


@kernel
def _rest(phases: Phases, size: float, cost: float, reason: int) -> None:
    """Watch the loop alone, a settling time at a time, until its cost is usual or steady."""
    steps = int((phases.timer - 1) % phases.settling) + 1
    phases.rest_cost += (cost - phases.rest_cost) / steps
    phases.rest_peak = max(phases.rest_peak, size) if steps > 1 else size
    if reason != 0:
        phases.timer = 0
    elif steps == phases.settling:
        falling = phases.rest_cost < FALLING * phases.previous or phases.timer <= LEAST_WAIT * steps
        phases.previous = phases.rest_cost
        phases.highest = max(phases.highest, phases.rest_cost)
        if phases.timer > steps and not (falling and phases.rest_cost > WORSE * phases.peak_cost):
            _resume(phases)


@kernel
def advance(phases: Phases, size: float, effort: float, outside: bool, gap: int) -> bool:
    """Take in y'Qy and the last v'Rv. Return whether a rest has begun or ended.

    ``outside`` is of the user's envelope, and ``gap`` counts the samples dropped in a row.
    """
    phases.timer += 1
    _follow_levels(phases, size, size + effort)
    reason = _reason_to_rest(phases, size, outside, gap)
    if phases.phase == RESTING:
        _rest(phases, size, size + effort, reason)
        return phases.phase != RESTING
    if phases.phase == LISTENING:
        if phases.timer >= 2 * phases.settling and reason == 0:
            enter(phases, MEASURING)
    elif reason != 0:
        phases.reason = reason
        phases.rests += 1
        phases.highest = phases.cost
        enter(phases, RESTING)
    return phases.phase == RESTING


@kernel
def retry(phases: Phases) -> bool:
    """A law that is not learning cannot measure again. It tries again, later after each failure."""
    waiting = phases.phase == MEASURING and phases.restarts > 0
    if waiting and phases.timer > RETRY * phases.settling * phases.restarts:
        enter(phases, STEERING)
        return True
    return False
