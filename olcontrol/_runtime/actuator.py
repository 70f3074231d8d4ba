"""The actuator: limits, a known delay, and the input that was really applied."""

from __future__ import annotations

from olcontrol._codegen.algebra import axpby, dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, setting, state
from olcontrol._runtime.ports import Ports


class Actuator(Part):
    """``line`` holds the input that last acted, then those in transit, oldest first."""

    m: int = setting()
    length: int = setting()  # m (delay + 1)
    u_min: Vector = setting("m")
    u_max: Vector = setting("m")
    du_max: Vector = setting("m")
    line: Vector = state("length")
    steps: Count = state()
    saturations: Count = state()


@kernel
def note_applied(actuator: Actuator, ports: Ports) -> None:
    """Record ``applied``, if given. Before the first step, the input is taken to be u_ref."""
    if actuator.steps == 0:
        for i in range(actuator.length):
            actuator.line[i] = ports.u_ref[i % actuator.m]
    if ports.has_applied:
        for j in range(actuator.m):
            actuator.line[j] = ports.applied[j]


@kernel
def limited(actuator: Actuator, j: int, wanted: float, previous: float) -> float:
    """Input j within its slew limit and then its range."""
    slewed = min(max(wanted, previous - actuator.du_max[j]), previous + actuator.du_max[j])
    return min(max(slewed, actuator.u_min[j]), actuator.u_max[j])


@kernel
def enqueue(actuator: Actuator, line: Vector, u: Vector) -> bool:
    """Limit u in place and put it on the line. Return whether a limit acted."""
    newest = actuator.length - actuator.m
    clipped = False
    for i in range(newest):
        line[i] = line[i + actuator.m]
    for j in range(actuator.m):
        sent = limited(actuator, j, u[j], line[newest + j])
        clipped = clipped or sent != u[j] or not actuator.u_min[j] < sent < actuator.u_max[j]
        u[j] = sent
        line[newest + j] = sent
    return clipped


@kernel
def hold_integral(
    inputs: Vector, integral: Matrix, unwind: Matrix, wanted: Vector, sent: Vector
) -> None:
    """Anti-windup for a linear base: take back a step of its integral that pushes into a limit.

    ``inputs`` is (y, ..., its next state). Input j's integral term has just fallen by
    integral[j] y, and adding unwind[j] to the state lowers it by 1.
    """
    for j in range(len(integral)):
        fall = dot(integral[j], inputs)
        if fall * (sent[j] - wanted[j]) > 0.0:
            axpby(inputs[len(inputs) - len(unwind[j]) :], 1.0, -fall, unwind[j])


@kernel
def send(actuator: Actuator, u: Vector) -> None:
    """Finish a step with the input u, which is limited in place."""
    if enqueue(actuator, actuator.line, u):
        actuator.saturations += 1
    actuator.steps += 1
