"""Measure from the operating point, and unwrap angles. The base sees y - y_ref, and needs neither.

The model rests at zero, and the real plant wherever it was switched on: at 324 K, or after 300
turns. That is known from the first measurement and the first set-point.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Part, Vector, scratch, setting, state
from olcontrol._runtime.ports import Ports

MOST_TURNS = 1e9  # An angle is clipped to so many turns, so that their count fits an int.


class Frame(Part):
    """Between `enter` and `leave`, the ports hold y and y_ref from the origin."""

    p: int = setting()
    whole: int = setting()  # Whether y is a whole state.
    wraps: int = setting()  # Whether any period is above zero.
    periods: Vector = setting("p")  # The period at which the base wraps each error, or 0.
    weights: Vector = setting("p")
    origin: Vector = state("p")
    y_ref: Vector = state("p")  # The last set-point, measured from the origin.
    given: Vector = scratch("p")


@kernel
def _nearest(value: float, target: float, period: float) -> float:
    """The value plus whole periods that is nearest to the target."""
    turns = min(max((target - value) / period, -MOST_TURNS), MOST_TURNS)
    return value + period * int(turns + (0.5 if turns > 0.0 else -0.5))


@kernel
def _find_origin(frame: Frame, ports: Ports) -> None:
    """An output's is the median of 0, y and y_ref: so 0 in regulation, and in a step from rest.

    Not every state is an equilibrium, so a state's is y_ref or 0, whichever is nearer.
    """
    nearer = 0.0
    for i in range(frame.p):
        y_ref = ports.y_ref[i]
        y = y_ref if ports.dropped else ports.y[i]
        frame.origin[i] = min(max(y, min(y_ref, 0.0)), max(y_ref, 0.0))
        nearer += frame.weights[i] * y_ref * (2.0 * y - y_ref)
    if frame.whole:
        axpby(frame.origin, 0.0, 1.0 if nearer > 0.0 else 0.0, ports.y_ref)


@kernel
def is_trajectory(frame: Frame, ports: Ports) -> bool:
    """At the second step: whether the reference is a state that moves, and so no origin."""
    moved = False
    for i in range(frame.p * frame.whole):
        moved = moved or ports.y_ref[i] != frame.origin[i]
    return moved


@kernel
def enter(frame: Frame, ports: Ports, first: bool) -> None:
    """Move the ports to the origin, which is found at the first step."""
    if first:
        _find_origin(frame, ports)
    for i in range(frame.p):
        frame.given[i] = ports.y_ref[i]
        ports.y[i] -= frame.origin[i]
        ports.y_ref[i] -= frame.origin[i]
        if frame.wraps and frame.periods[i] > 0.0:
            ports.y_ref[i] = _nearest(ports.y_ref[i], frame.y_ref[i], frame.periods[i])
            ports.y[i] = _nearest(ports.y[i], ports.y_ref[i], frame.periods[i])
            frame.y_ref[i] = ports.y_ref[i]


@kernel
def leave(frame: Frame, ports: Ports) -> None:
    """Put y_ref back, since a step that is given none does not write it."""
    for i in range(frame.p):
        ports.y_ref[i] = frame.given[i]
