"""Send the input: keep it within the authority and the limits, and tell the parts that follow."""

from __future__ import annotations

from olcontrol._codegen.algebra import dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Vector
from olcontrol._engine import antiwindup, offset
from olcontrol._engine.safety import (
    robustness,
)
from olcontrol._engine.state import Core
from olcontrol._runtime.actuator import limited, send
from olcontrol._runtime.guard import limits


@kernel
def _limit_correction(engine: Core, u: Vector) -> bool:
    """Limit u less the base's input on the real measurements. Return whether the authority did."""
    guard = engine.guard
    actuator = engine.actuator
    u_base = engine.shadows.u[engine.shadows.rows - 1]
    cut = False
    for j in range(engine.m):
        wanted = u[j] - u_base[j]
        below = max(u_base[j] - actuator.u_min[j], 0.0)
        above = max(actuator.u_max[j] - u_base[j], 0.0)
        correction = limits.limited(guard.limits, j, wanted, below, above)
        authority = guard.limits.authority[j]
        if guard.share * guard.limits.authority_share == 1.0:
            # The anti-windup must see what the actuator cuts.
            correction = min(max(wanted, -authority), authority)
        cut = cut or abs(wanted) > authority
        if guard.share * correction != wanted:
            u[j] = u_base[j] + guard.share * correction
    return cut


@kernel
def _free_the_authority(engine: Core) -> None:
    """Hand a steady load back to the base: past half of an authority, and in a rest."""
    bounds = engine.guard.limits
    share = 1.0 - engine.guard.share
    for j in range(engine.m):
        share = max(share, 2.0 * abs(bounds.last[j]) / bounds.authority[j] - 1.0)
    offset.hand_back(engine.offset, share)


@kernel
def send_input(engine: Core) -> None:
    """Send the input, and tell the parts that follow it."""
    u = engine.ports.u
    actuator = engine.actuator
    fed = dot(engine.v, engine.v) > 0.0
    for j in range(engine.m):
        engine.last[j] = actuator.line[actuator.length - engine.m + j]
        engine.v[j] += engine.penalised[j]
        u[j] = engine.v[j]
    antiwindup.apply_schedule(
        engine.antiwindup, u, engine.transient.disturbed == 1 and engine.channels.level > 0.0
    )
    cut = False
    if engine.shadows.direct:
        cut = _limit_correction(engine, u)
    slewed = False
    for j in range(engine.m):
        wanted = min(max(u[j], actuator.u_min[j]), actuator.u_max[j])
        if abs(wanted - engine.last[j]) > actuator.du_max[j]:
            slewed = True
            got = limited(actuator, j, u[j], engine.last[j])
            antiwindup.note_lag(engine.antiwindup, j, wanted, got, engine.last[j])
    before = actuator.saturations
    send(actuator, u)
    if cut:
        actuator.saturations = before + 1
    if cut or (actuator.saturations > before and not slewed):  # A lag has been noted above.
        antiwindup.note_saturation(engine.antiwindup)
    antiwindup.advance(engine.antiwindup, u, engine.v)
    # The penalty's feedback must not see what a limit has cut, or it would undo a gentler gain.
    seen_by_penalty = engine.v if engine.antiwindup.level > 0 else u
    robustness.advance(engine.robustness, seen_by_penalty, engine.nominal)
    if engine.offset.m > 0:
        seen = engine.shadows.inputs
        share = 1.0 if fed and actuator.saturations == before else 0.0
        offset.advance(engine.offset, u, engine.nominal, seen[0], seen[engine.shadows.plan], share)
        if engine.shadows.direct:
            _free_the_authority(engine)
