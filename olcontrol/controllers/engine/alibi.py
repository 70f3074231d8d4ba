"""Evidence that the actuator is alive.

When the learner cancels a disturbance well, the output is small and the input is not. A dead
actuator and no disturbance would look the same, and the ledger's account for that fault would hold
the learner back for good. So compare the two accounts, by what each leaves unpredicted.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import EPSILON, SMALLEST, blend, combine
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol.controllers.engine.novelty import Novelty, record, refit

UNKNOWN, ALIVE, DEAD = 0, 1, 2  # Verdicts.
CLEAR = 2.0  # An account that leaves this many times as much unpredicted is refuted.


class Alibi(Part):
    """It has no states if the ledger has no such account."""

    novelty: Novelty
    n: int = setting()
    m: int = setting()
    joined: int = setting()  # m + n
    both: int = setting()  # n + p
    response: Matrix = setting("joined", "both")  # (u, error) to the next (error, innovation).
    error: Vector = state("joined")  # What the observer gets wrong if the input does nothing.
    verdict: int = state(most=DEAD)
    work: Vector = scratch("both")


@kernel
def witness(alibi: Alibi, acted: Vector, trim: Vector, e: Vector) -> None:
    """Record the innovation that an observer with a dead actuator would have had."""
    for j in range(alibi.m):
        alibi.error[j] = acted[j] - trim[j]
    combine(alibi.work, 0.0, alibi.error, alibi.response)
    blend(alibi.error[alibi.m :], 0.0, 1.0, alibi.work)
    blend(alibi.work[alibi.n :], 1.0, 1.0, e)
    record(alibi.novelty, alibi.work[alibi.n :])


@kernel
def weigh(alibi: Alibi, if_alive: float, total: float, refuted: int) -> None:
    """Compare what each account leaves unpredicted, of the ``total`` energy in e.

    A verdict stands until the data lean the other way. ``refuted`` is the probe's verdict.
    """
    floor = max(1e-6, 1e4 * EPSILON) * total + SMALLEST * SMALLEST  # Both predict perfectly.
    if_dead = refit(alibi.novelty) + floor
    if_alive += floor
    if if_dead > CLEAR * if_alive:
        alibi.verdict = ALIVE
    elif if_alive > CLEAR * if_dead and refuted:
        alibi.verdict = DEAD
    elif (if_dead / if_alive if alibi.verdict == ALIVE else if_alive / if_dead) < 0.9:
        alibi.verdict = UNKNOWN
