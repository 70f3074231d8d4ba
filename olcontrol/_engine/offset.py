"""Keep the zero offset of a base that integrates, by integrating the real error.

The real error is the base's own, y_0, plus the effect of the feed-forward v. Its sum is fed back
slowly. While v cancels y_0 the sum stands still, so nothing is lost; if v leaves a lasting offset,
that is taken back. While v is zero y_0 is left out, so that the base is left alone.

So v may come to hold a steady load, which the base's integrator would have held. The ledger's bound
needs the input to return to the base's on a faulty plant too. When the ledger cuts v, the part of
the sum that came from y_0 is therefore dropped, which hands the load back to the integrator. Where
the correction is limited, that part is dropped in a rest too, and past half of an authority, which
a steady load would use up.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import SMALLEST, axpby, flush, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

HANDED_BACK = 0.01  # The share of the sum of y_0 that is dropped in a step, at the most.


class Offset(Part):
    """It is empty unless the base integrates."""

    m: int = setting()
    joined: int = setting()  # m + p
    gain: Matrix = setting("joined", "m")  # From (v, y_0) to the step in the sum.
    total: Vector = state("m")  # In units of the input, from which it is taken.
    from_error: Vector = state("m")  # The part of it that came from y_0.
    drive: Vector = scratch("joined")


@kernel
def apply_feedback(offset: Offset, u: Vector) -> None:
    """Take the sum from the input."""
    for j in range(offset.m):
        u[j] -= offset.total[j]


@kernel
def advance(
    offset: Offset, u: Vector, nominal: Vector, own: Vector, plan: Vector, share: float
) -> None:
    """Add a step. ``nominal`` has the feedback in it, and y_0 is ``share`` of ``own - plan``."""
    for j in range(offset.m):
        offset.drive[j] = u[j] - nominal[j] - offset.total[j]
    for i in range(offset.joined - offset.m):
        offset.drive[offset.m + i] = share * (own[i] - plan[i])
    gemv(offset.total, 1.0, offset.drive, offset.gain)
    gemv(offset.from_error, 1.0, offset.drive[offset.m :], offset.gain[offset.m :])
    flush(offset.total, SMALLEST)


@kernel
def hand_back(offset: Offset, share: float) -> None:
    """Drop a little of the sum of y_0, at this share of the highest rate."""
    axpby(offset.total, 1.0, -share * HANDED_BACK, offset.from_error)
    axpby(offset.from_error, 1.0 - share * HANDED_BACK, 0.0, offset.total)
    flush(offset.from_error, SMALLEST)
