"""What goes into and out of one step of any compiled controller."""

from __future__ import annotations

from typing import Any

from olcontrol._checks import Array
from olcontrol._codegen.algebra import LARGEST
from olcontrol._codegen.jit import call, kernel
from olcontrol._codegen.part import Part, Vector, scratch, setting, state

# What a step returns. Positive values are a controller's own events.
OK, BAD_SAMPLE, BAD_LENGTH = 0, -1, -2


class Ports(Part):
    """Every compiled controller has this part."""

    p: int = setting()
    m: int = setting()
    k: int = setting()
    missed: int = state(most=1)  # A sample was refused, and the plant has moved on since.
    running: int = scratch()  # 0 from the start, a save or a load until the next sample.
    y: Vector = scratch("p")
    dropped: int = scratch()
    applied: Vector = scratch("m")
    has_applied: int = scratch()
    y_ref: Vector = scratch("p")
    u_ref: Vector = scratch("m")
    has_u_ref: int = scratch()
    signals: Vector = state("k")  # They hold their values across a dropped sample.
    has_signals: int = scratch()
    u: Vector = scratch("m")


@kernel
def usable(values: Vector) -> bool:
    """Whether every value is finite, and small enough to square."""
    fine = True
    for i in range(len(values)):
        fine = fine and abs(values[i]) <= LARGEST
    return fine


@kernel
def step_once(law: Any, controller: Any, ports: Ports, y: Array) -> int:
    """One step of ``law`` on the measurement ``y``."""
    if len(y) != ports.p or (ports.k > 0 and not ports.has_signals):
        return BAD_LENGTH
    for i in range(len(y)):
        ports.y[i] = y[i]
    if not usable(ports.y):
        ports.missed = 1
        return BAD_SAMPLE
    return call(law, controller)
