"""Find the trim in u_ref: the part that holds the plant where its model is linearised.

Hover thrust is the usual case. The model needs no input to hover, so an observer that was fed the
whole input would see the trim as a load to be cancelled.
"""

from __future__ import annotations

from olcontrol._compiled.algebra import blend, combine
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol.controllers.ports import Ports

AVERAGE = 2000  # Steps over which a moving reference's feed-forward is taken to average out.


class Reference(Part):
    """The trim is u_ref less the input that the model needs to follow the reference."""

    p: int = setting()
    m: int = setting()
    whole: int = setting()  # Whether the reference is a whole state.
    holding: Matrix = setting("p", "m")  # A reference to minus the input that holds it,
    moving: Matrix = setting("p", "m")  # and its next change to minus the input that makes it.
    y_ref: Vector = state("p")
    u_ref: Vector = state("m")
    given: int = state(most=AVERAGE)  # Steps in a row with a u_ref.
    trim: Vector = state("m")  # For the period just ended.
    change: Vector = scratch("p")
    held: Vector = scratch("m")
    moved: Vector = scratch("m")


@kernel
def update_trim(reference: Reference, ports: Ports) -> None:
    """Set the trim of the period just ended, and note the references of the next."""
    if reference.given == 0:
        blend(reference.trim, 0.0, 0.0, reference.u_ref)
    else:
        still = True
        for i in range(reference.p):
            reference.change[i] = ports.y_ref[i] - reference.y_ref[i]
            still = still and reference.change[i] == 0.0
        for j in range(reference.m):
            still = still and ports.u_ref[j] == reference.u_ref[j]
        blend(reference.held, 0.0, 1.0, reference.u_ref)
        combine(reference.held, 1.0, reference.y_ref, reference.holding)
        blend(reference.moved, 0.0, 1.0, reference.held)
        combine(reference.moved, 1.0, reference.change, reference.moving)
        # A set-point that jumps is held until the jump; a trajectory is followed. The trim is
        # steady, so the reading that changes it less is the right one.
        lead = 0.0
        for j in range(reference.m):
            lead += abs(reference.held[j] - reference.trim[j])
            lead -= abs(reference.moved[j] - reference.trim[j])
        followed = lead > 0.0 or reference.given == 1
        share = 1.0 if still or reference.whole else 1.0 / reference.given
        blend(reference.trim, 1.0 - share, share, reference.moved if followed else reference.held)
    if ports.has_u_ref:
        blend(reference.y_ref, 0.0, 1.0, ports.y_ref)
        blend(reference.u_ref, 0.0, 1.0, ports.u_ref)
    reference.given = min(reference.given + 1, AVERAGE) if ports.has_u_ref else 0
