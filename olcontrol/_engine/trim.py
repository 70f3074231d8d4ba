"""Find the trim in u_ref: the part that holds the plant where its model is linearised.

Hover thrust is the usual case. The model needs no input to hover, so an observer that was fed the
whole input would see the trim as a load to be cancelled.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import axpby, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.ports import Ports

AVERAGE = 2000  # Steps over which a moving reference's feed-forward is taken to average out.


class Trim(Part):
    """The trim is u_ref less the input that the model needs to follow the reference."""

    p: int = setting()
    m: int = setting()
    whole: int = setting()  # Whether the reference is a whole state.
    holding: Matrix = setting("p", "m")  # A reference to minus the input that holds it,
    moving: Matrix = setting("p", "m")  # and its next change to minus the input that makes it.
    y_ref: Vector = state("p")
    u_ref: Vector = state("m")
    given: int = state(most=AVERAGE)  # Steps in a row with a u_ref.
    value: Vector = state("m")  # The trim for the sample period that has just ended.
    change: Vector = scratch("p")
    held: Vector = scratch("m")
    moved: Vector = scratch("m")


@kernel
def update_trim(trim: Trim, ports: Ports) -> None:
    """Set the trim of the period just ended, and note the references of the next."""
    if trim.given == 0:
        axpby(trim.value, 0.0, 0.0, trim.u_ref)
    else:
        still = True
        for i in range(trim.p):
            trim.change[i] = ports.y_ref[i] - trim.y_ref[i]
            still = still and trim.change[i] == 0.0
        for j in range(trim.m):
            still = still and ports.u_ref[j] == trim.u_ref[j]
        axpby(trim.held, 0.0, 1.0, trim.u_ref)
        gemv(trim.held, 1.0, trim.y_ref, trim.holding)
        axpby(trim.moved, 0.0, 1.0, trim.held)
        gemv(trim.moved, 1.0, trim.change, trim.moving)
        # A set-point that jumps is held until the jump; a trajectory is followed. The trim is
        # steady, so the reading that changes it less is the right one.
        lead = 0.0
        for j in range(trim.m):
            lead += abs(trim.held[j] - trim.value[j])
            lead -= abs(trim.moved[j] - trim.value[j])
        followed = lead > 0.0 or trim.given == 1
        share = 1.0 if still or trim.whole else 1.0 / trim.given
        axpby(trim.value, 1.0 - share, share, trim.moved if followed else trim.held)
    if ports.has_u_ref:
        axpby(trim.y_ref, 0.0, 1.0, ports.y_ref)
        axpby(trim.u_ref, 0.0, 1.0, ports.u_ref)
    trim.given = min(trim.given + 1, AVERAGE) if ports.has_u_ref else 0
