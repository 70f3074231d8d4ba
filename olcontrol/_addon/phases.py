"""When to listen, measure and steer. The guard may rest any of the last two."""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, setting, state
from olcontrol._runtime.guard import levels, rests
from olcontrol._runtime.guard.rests import Guard

LISTENING, MEASURING, STEERING, RESTING = 0, 1, 2, 3
RECENT = 3  # Paces in the mean cost, by which the dither is sized.
FALLING = 0.25  # A start-up is not over while the cost falls to this share in a pace.
WARIER = 0.25  # When a frozen law returns after harm, a step of half the size counts as large.


class Phases(Part):
    """Costs are y'Qy + v'Rv, per step."""

    pace: int = setting()
    phase: int = state(most=RESTING)
    timer: Count = state()  # Steps in this phase.
    measured: int = state(most=1)  # Whether there is a law to steer by.
    restarts: Count = state()  # Rests after which the loop was measured again.
    cost: float = state()  # Its mean over the last RECENT paces or so,
    cost_count: int = state()
    heard: float = state()  # and while listening, over this pace
    previous: float = state()  # and the one before.


@kernel
def enter(phases: Phases, phase: int) -> None:
    """Begin a phase."""
    phases.phase = phase
    phases.timer = 0


@kernel
def _listen(phases: Phases, guard: Guard, cost: float) -> None:
    """Listen for two paces, and for longer while a start-up dies away."""
    steps = int((phases.timer - 1) % phases.pace) + 1
    phases.heard += (cost - phases.heard) / steps
    if steps == phases.pace:
        if phases.heard < FALLING * phases.previous:
            levels.forget(guard.levels)
            guard.age = 0
            phases.cost_count = 0
        elif phases.timer > steps:
            enter(phases, STEERING if phases.measured else MEASURING)
        phases.previous = phases.heard


@kernel
def advance(phases: Phases, guard: Guard, cost: float, event: int, learning: bool) -> None:
    """Take in the step's cost, and the guard's event. A harmful law is measured again."""
    phases.timer += 1
    phases.cost_count = min(phases.cost_count + 1, RECENT * phases.pace)
    phases.cost += (cost - phases.cost) / phases.cost_count + SMALLEST * SMALLEST
    if phases.phase == LISTENING:
        _listen(phases, guard, cost)
    elif guard.resting:
        phases.phase = RESTING
    elif phases.phase == RESTING:
        if event == rests.HARMFUL and learning:
            phases.measured = 0
            phases.restarts += 1
            guard.limits.authority_share = 1.0  # The next law is made gentler instead.
        if not learning and guard.faults > 0.0 and guard.reason >= rests.SHAKING:
            axpby(guard.limits.usual, 0.0, WARIER, guard.limits.usual)
        phases.cost = guard.cost
        phases.heard = max(phases.heard, guard.span_cost)
        enter(phases, STEERING if phases.measured else MEASURING)
