"""What the base would have measured, sent and paid, had it run alone on each of several plants.

    y_i = y - C_i delta_i      u_i = base_i(y_i)      delta_i <- A_i delta_i + B_i (u - u_i)

Shadow 0 is on the model. For `improve` one more row follows the shadows: the plan, which is the
base on the model with no disturbance at all. It is a shadow of a loop that rests at zero. Where
the correction is limited, a last row has no plant: it is the base on the real measurements.
"""

from __future__ import annotations

from olcontrol._codegen.algebra import LARGEST, SMALLEST, axpby, flush, gemv, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._codegen.products import gemv_long
from olcontrol._runtime.actuator import Actuator, enqueue, hold_integral
from olcontrol._runtime.ports import Ports

MAX_EXTRA_DELAY = 2  # The longest extra delay that a shadow's actuator may have.
DIVERGED = 1e8  # A shadow that costs this many times the real loop has run away.


class Shadows(Part):
    """A shadow's plant is one of the stacked models, behind an actuator with a fault of its own."""

    count: int = setting()
    # One for each shadow, one for any plan, and one for any base on the real measurements.
    rows: int = setting()
    plan: int = setting()  # The plan's row, or -1.
    direct: int = setting()  # Whether the base also runs on the real measurements.
    m: int = setting()
    p: int = setting()
    length: int = setting()  # The length of the actuator's delay line.
    joined: int = setting()  # The largest order of a model, plus m.
    stacked: int = setting()
    hidden: int = setting()  # Equal to stacked, or 0 if each model's whole state is measured.
    history: int = setting()  # m (MAX_EXTRA_DELAY + 1)
    may_diverge: int = setting()  # Whether the base is limited or not linear.
    memory: int = setting()  # States of a linear base.
    law_in: int = setting()
    law_out: int = setting()
    weighed: int = setting()  # The larger of p and m.
    models: Matrix = setting("stacked", "joined")  # [B A]' of each model.
    sensors: Matrix = setting("hidden", "p")  # C' of each model, in the same rows as A'.
    first: Vector = setting("rows")  # Where each shadow's model starts,
    order: Vector = setting("rows")  # and its number of states.
    gain: Vector = setting("rows")
    lag: Vector = setting("rows")
    late: Vector = setting("rows")
    law: Matrix = setting("law_in", "law_out")  # (y, in transit, memory) to (-u, next memory).
    integrates: int = setting()  # m if the base is linear, integrates and is limited; else 0.
    integral: Matrix = setting("integrates", "p")  # See `hold_integral`.
    unwind: Matrix = setting("integrates", "memory")
    diagonal: int = setting()  # Whether Q and R are.
    Q: Matrix = setting("p", "p")
    R: Matrix = setting("m", "m")
    delta: Matrix = state("rows", "joined")  # The actuator's output, then delta_i.
    differences: Matrix = state("rows", "history")  # u - u_i, newest first.
    lines: Matrix = state("rows", "length")
    inputs: Matrix = state("rows", "law_in")  # y_i - y_ref comes first.
    u: Matrix = scratch("rows", "law_out")
    costs: Vector = scratch("rows")
    work: Vector = scratch("joined")
    weighted: Vector = scratch("weighed")


@kernel
def _advance(shadows: Shadows, i: int, acted: Vector) -> None:
    """Move delta_i on by the period just ended, in which ``acted`` reached the plant."""
    m = shadows.m
    delta = shadows.delta[i]
    past = shadows.differences[i]
    late = int(shadows.late[i])
    for k in range(late * m):
        past[(late + 1) * m - 1 - k] = past[late * m - 1 - k]
    for j in range(m):
        past[j] = acted[j] - shadows.lines[i, j]
        wanted = shadows.gain[i] * past[late * m + j]
        delta[j] = wanted + shadows.lag[i] * (delta[j] - wanted)
    order = int(shadows.order[i])
    gemv_long(
        shadows.work[:order], 0.0, delta[: m + order], shadows.models[int(shadows.first[i]) :]
    )
    axpby(delta[m : m + order], 0.0, 1.0, shadows.work)


@kernel
def observe(shadows: Shadows, ports: Ports, actuator: Actuator, trim: Vector) -> None:
    """Work out what each copy of the base measures now."""
    m = shadows.m
    for i in range(shadows.rows):
        real = 0.0 if i == shadows.plan else 1.0
        if actuator.steps == 0:
            axpby(shadows.lines[i], 0.0, 1.0, actuator.line)
        elif shadows.order[i] > 0.0:
            _advance(shadows, i, trim if i == shadows.plan else actuator.line)
        seen = shadows.inputs[i]
        delta = shadows.delta[i, m : m + int(shadows.order[i])]
        if shadows.hidden > 0:
            sensor = shadows.sensors[int(shadows.first[i]) + m :]
            gemv_long(seen[: shadows.p], 0.0, delta, sensor)
        else:
            axpby(seen[: shadows.p], 0.0, 1.0, shadows.delta[i, m:])
        for k in range(shadows.p):
            seen[k] = real * ports.y[k] - seen[k] - ports.y_ref[k]
        for k in range(shadows.length - m):
            seen[shadows.p + k] = shadows.lines[i, m + k] - ports.u_ref[k % m]


@kernel
def run_linear_base(shadows: Shadows) -> None:
    """Step each copy of a linear base. Like a callable one, it leaves minus its input in u."""
    for i in range(shadows.rows):
        gemv(shadows.u[i], 0.0, shadows.inputs[i], shadows.law)
        for k in range(shadows.memory):
            shadows.inputs[i, shadows.law_in - shadows.memory + k] = shadows.u[i, shadows.m + k]


@kernel
def output_cost(shadows: Shadows, error: Vector) -> float:
    """y'Qy, for this error."""
    return quadratic(shadows.Q, error[: shadows.p], shadows.weighted)


@kernel
def stage_cost(shadows: Shadows, error: Vector, u: Vector, u_ref: Vector) -> float:
    """The cost of one step, from the output's error and the input."""
    for j in range(shadows.m):
        shadows.work[j] = u[j] - u_ref[j]
    if shadows.diagonal:
        total = 0.0
        for j in range(shadows.m):
            total += shadows.R[j, j] * shadows.work[j] * shadows.work[j]
        for k in range(shadows.p):
            total += shadows.Q[k, k] * error[k] * error[k]
        return total
    effort = quadratic(shadows.R, shadows.work[: shadows.m], shadows.weighted)
    return effort + output_cost(shadows, error)


@kernel
def commit(shadows: Shadows, ports: Ports, actuator: Actuator) -> None:
    """Limit each shadow's input as the real one is, send it, and note what the step costs."""
    for i in range(shadows.rows):
        u = shadows.u[i, : shadows.m]
        axpby(u, -1.0, 1.0, ports.u_ref)
        for j in range(shadows.integrates):
            shadows.work[j] = u[j]
        if shadows.integrates == 0:
            enqueue(actuator, shadows.lines[i], u)
        elif enqueue(actuator, shadows.lines[i], u):
            hold_integral(shadows.inputs[i], shadows.integral, shadows.unwind, shadows.work, u)
        shadows.costs[i] = stage_cost(shadows, shadows.inputs[i], u, ports.u_ref)


@kernel
def flush_state(shadows: Shadows, i: int, real_cost: float) -> None:
    """Drop what has faded. A shadow that has run away, as a limited base can, starts again."""
    lost = shadows.may_diverge and shadows.costs[i] > DIVERGED * real_cost
    least = LARGEST if lost else SMALLEST
    flush(shadows.delta[i], least)
    flush(shadows.inputs[i], least)
