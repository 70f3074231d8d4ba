"""Test whether the actuator is dead.

When the learner cancels a disturbance well, the output is small and the input is not. A dead
actuator and no disturbance would look the same, and the ledger's account for that fault would hold
the learner back for good. So compare the two hypotheses by their prediction errors. Under a
smooth input those are alike, so also watch whether the error grows when the ledger cuts the input.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import EPSILON, SMALLEST, axpby, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._engine.safety.whitening import WhiteningFilter, record, refit

UNKNOWN, ALIVE, DEAD = 0, 1, 2  # Verdicts.
RATIO = 2.0  # A hypothesis with this many times the prediction error is rejected.
RISE = 8.0  # If y'Qy grows so much when the feed-forward is cut, the feed-forward was acting.
SHOWN_STEPS = 5000  # For so many steps, only clear evidence overturns that verdict.
# Steps in the recent mean of y'Qy, and in its mean before the feed-forward was cut.
SHORT, LONG = 12.0, 200.0


class DeadActuatorTest(Part):
    """It has no states if the ledger has no such account."""

    whitening: WhiteningFilter
    n: int = setting()
    m: int = setting()
    joined: int = setting()  # m + n
    both: int = setting()  # n + p
    response: Matrix = setting("joined", "both")  # (u, error) to the next (error, innovation).
    error: Vector = state("joined")  # What the observer gets wrong if the input does nothing.
    recent: float = state()  # The mean of y'Qy,
    before: float = state()  # and its mean at full trust.
    shown: int = state(most=SHOWN_STEPS)  # Steps left for which that rise counts.
    risen: float = state()  # What the mean rose to.
    verdict: int = state(most=DEAD)
    work: Vector = scratch("both")


@kernel
def record_innovation(
    dead_actuator: DeadActuatorTest, acted: Vector, trim: Vector, e: Vector
) -> None:
    """Record the innovation that an observer with a dead actuator would have had."""
    for j in range(dead_actuator.m):
        dead_actuator.error[j] = acted[j] - trim[j]
    gemv(dead_actuator.work, 0.0, dead_actuator.error, dead_actuator.response)
    axpby(dead_actuator.error[dead_actuator.m :], 0.0, 1.0, dead_actuator.work)
    axpby(dead_actuator.work[dead_actuator.n :], 1.0, 1.0, e)
    record(dead_actuator.whitening, dead_actuator.work[dead_actuator.n :])


@kernel
def compare_hypotheses(
    dead_actuator: DeadActuatorTest, if_alive: float, total: float, refuted: int
) -> None:
    """Compare the two prediction errors. ``total`` is the energy in e.

    A verdict stands until the data lean the other way. ``refuted``: the model is in doubt.
    """
    floor = max(1e-6, 1e4 * EPSILON) * total + SMALLEST * SMALLEST  # Both predict perfectly.
    if_dead = refit(dead_actuator.whitening) + floor
    if_alive += floor
    if if_dead > RATIO * if_alive:
        dead_actuator.verdict = ALIVE
    elif if_alive > RATIO * if_dead and refuted:
        dead_actuator.verdict = DEAD
    elif dead_actuator.shown > 0 and if_alive < RATIO * if_dead:
        dead_actuator.verdict = ALIVE
    elif (if_dead / if_alive if dead_actuator.verdict == ALIVE else if_alive / if_dead) < 0.9:
        dead_actuator.verdict = UNKNOWN


@kernel
def follow_error(dead_actuator: DeadActuatorTest, size: float, trust: float) -> None:
    """Take in y'Qy, and the ledger's trust."""
    dead_actuator.recent += (size - dead_actuator.recent) / SHORT + SMALLEST * SMALLEST
    dead_actuator.shown = max(dead_actuator.shown - 1, 0)
    if trust == 1.0:
        dead_actuator.before += (size - dead_actuator.before) / LONG + SMALLEST * SMALLEST
    elif dead_actuator.verdict == UNKNOWN and dead_actuator.recent > RISE * dead_actuator.before:
        dead_actuator.shown = SHOWN_STEPS
        dead_actuator.risen = dead_actuator.recent
    if 0 < dead_actuator.shown < SHOWN_STEPS - LONG and dead_actuator.recent > dead_actuator.risen:
        dead_actuator.shown = 0  # The error is as high with the feed-forward as it was without.
        dead_actuator.verdict = UNKNOWN
