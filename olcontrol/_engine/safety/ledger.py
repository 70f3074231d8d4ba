"""Bound the cost by bookkeeping, against the base on every plant that has a shadow.

docs/bound.md states the bound and proves it.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, Vector, scratch, setting, state
from olcontrol._engine.safety.dead_actuator import ALIVE, DEAD

MARGIN = 1.05  # What may be paid for each unit that a shadow pays, without running up debt.
DEAD_MARGIN = 1.8  # The same against a dead actuator, while the data cannot tell if it is dead.
CREDIT = 16.0  # A budget gains this many times its shadow's cost,
RECENT = 0.92  # summed with this discount,
MEMORY = 0.999  # and keeps at least this share of itself from step to step.
MAX_EFFORT = 0.25  # In one step, v'Sv may be at most this share of each budget.
# This share holds against a dead actuator, which looks like good cancellation.
DEAD_MAX_EFFORT = 10.0
REPORT_AFTER = 64  # Steps in a row with trust below a half that are reported as an overdraft.
OVERDRAWN, REPAID = 5, 6  # Events, numbered on from the watchdog's.


class Ledger(Part):
    """An account for each shadow."""

    count: int = setting()
    dead: Vector = setting("count")  # 1 where the shadow's actuator is dead.
    debts: Vector = state("count")
    budgets: Vector = state("count")
    recent: Vector = state("count")
    trust: float = state()
    short: int = state(most=REPORT_AFTER)
    overdrawn: int = state(most=1)
    overdrafts: Count = state()
    paid: float = state()  # The recent mean of the real cost.
    effort: float = scratch()


@kernel
def _is_open(ledger: Ledger, i: int, verdict: int) -> bool:
    """The account of a dead actuator is closed while the data show that it is alive."""
    return ledger.dead[i] == 0.0 or verdict != ALIVE


@kernel
def extend_credit(ledger: Ledger, costs: Vector, verdict: int) -> None:
    """Add the base's cost of this step to the budgets, and set the trust and the most effort."""
    used = 0.0
    least = LARGEST * LARGEST
    for i in range(ledger.count):
        ledger.recent[i] = RECENT * ledger.recent[i] + CREDIT * costs[i] + SMALLEST * SMALLEST
        ledger.budgets[i] = max(MEMORY * ledger.budgets[i], ledger.recent[i])
        if _is_open(ledger, i, verdict):
            least = min(
                least, (DEAD_MAX_EFFORT if ledger.dead[i] > 0.0 else MAX_EFFORT) * ledger.budgets[i]
            )
        if ledger.debts[i] > used * ledger.budgets[i]:
            used = ledger.debts[i] / ledger.budgets[i]
    ledger.trust = min(max(2.0 - 2.0 * used, 0.0), 1.0)
    ledger.effort = least


@kernel
def settle(ledger: Ledger, cost: float, costs: Vector, verdict: int) -> int:
    """Book this step's real cost against each shadow's. Return an event, or 0."""
    for i in range(ledger.count):
        margin = DEAD_MARGIN if ledger.dead[i] > 0.0 and verdict != DEAD else MARGIN
        written_off = (1.0 - MEMORY) * min(ledger.debts[i], ledger.budgets[i])
        debt = ledger.debts[i] + cost - margin * costs[i] - written_off
        owed = debt > SMALLEST * SMALLEST and _is_open(ledger, i, verdict)
        ledger.debts[i] = debt if owed else 0.0
    ledger.paid = MEMORY * ledger.paid + (1.0 - MEMORY) * cost + SMALLEST * SMALLEST
    ledger.short = min(ledger.short + 1, REPORT_AFTER) if ledger.trust < 0.5 else 0
    if ledger.short == REPORT_AFTER and not ledger.overdrawn:
        ledger.overdrawn = 1
        ledger.overdrafts += 1
        return OVERDRAWN
    if ledger.trust == 1.0 and ledger.overdrawn:
        ledger.overdrawn = 0
        return REPAID
    return 0
