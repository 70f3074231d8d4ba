"""A linear base alone, and with filtered-x LMS on top of it.

The filter's output v is added to the base's input. A model of the closed loop takes v's effect back
out of y, which leaves the output under the base alone. That and any signals are the references.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from olcontrol import _checks
from olcontrol._codegen.algebra import axpby, dot, gemv
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime import builders
from olcontrol._runtime.actuator import Actuator, hold_integral, note_applied, send
from olcontrol._runtime.controller import OutputFeedback
from olcontrol._runtime.ports import OK, Ports
from olcontrol._runtime.problem import Problem
from olcontrol.linear.base_controller import LinearController, closed_loop, with_transit
from olcontrol.linear.robustness_penalty import root


class FilteredX(Part):
    """Weights and filtered references run by lag, then by reference, then by input."""

    ports: Ports
    actuator: Actuator
    law_in: int = setting()
    law_out: int = setting()
    memory: int = setting()
    order: int = setting()  # Of the closed loop.
    joined: int = setting()  # m + order
    outputs: int = setting()  # order + p + costed
    costed: int = setting()  # p + m
    paths: int = setting()  # (p + k) m + 1
    size: int = setting()  # taps (p + k) m
    history: int = setting()  # taps (p + k)
    rate: float = setting()
    leak: float = setting()
    law: Matrix = setting("law_in", "law_out")
    p: int = setting()
    integrates: int = setting()  # See `hold_integral`.
    integral: Matrix = setting("integrates", "p")
    unwind: Matrix = setting("integrates", "memory")
    loop: Matrix = setting("joined", "outputs")  # (v, state) to (next state, y, weighted y and u).
    weigh: Matrix = setting("costed", "costed")
    inputs: Vector = state("law_in")
    states: Matrix = state("paths", "joined")  # The loop driven by each reference, and by v.
    echo: Vector = state("costed")  # What v adds to the next y.
    references: Vector = state("history")
    filtered: Matrix = state("costed", "size")
    weights: Vector = state("size")
    out: Vector = scratch("law_out")
    work: Vector = scratch("outputs")
    signal: Vector = scratch("costed")
    error: Vector = scratch("costed")


@kernel
def _run_base(s: FilteredX) -> None:
    ports = s.ports
    note_applied(s.actuator, ports)
    if not ports.dropped:
        for i in range(ports.p):
            s.inputs[i] = ports.y[i] - ports.y_ref[i]
    for i in range(s.actuator.length - ports.m):
        s.inputs[ports.p + i] = s.actuator.line[ports.m + i] - ports.u_ref[i % ports.m]
    gemv(s.out, 0.0, s.inputs, s.law)
    axpby(s.inputs[s.law_in - s.memory :], 0.0, 1.0, s.out[ports.m :])
    for j in range(ports.m):
        ports.u[j] = ports.u_ref[j] - s.out[j]


@kernel
def _shift(values: Vector, by: int) -> None:
    for i in range(1, len(values) - by + 1):
        values[len(values) - i] = values[len(values) - i - by]


@kernel
def _drive(s: FilteredX, path: int) -> None:
    """Step one copy of the closed loop, whose input is set, and leave its outputs in work."""
    gemv(s.work, 0.0, s.states[path], s.loop)
    axpby(s.states[path, s.ports.m :], 0.0, 1.0, s.work)


@kernel
def _filter(s: FilteredX) -> None:
    """Add the filter's output to u, and send each reference through the loop from each input."""
    p = s.ports.p
    m = s.ports.m
    _shift(s.references, p + s.ports.k)
    for c in range(p + s.ports.k):
        s.references[c] = s.inputs[c] - s.echo[c] if c < p else s.ports.signals[c - p]
    for j in range(m):
        for i in range(s.history):
            s.ports.u[j] += s.weights[i * m + j] * s.references[i]
    for i in range(s.costed):
        _shift(s.filtered[i], s.paths - 1)
    for path in range(s.paths - 1):
        s.states[path, path % m] = s.references[path // m]
        _drive(s, path)
        for i in range(s.costed):
            s.filtered[i, path] = s.work[s.order + p + i]


@kernel
def _adapt(s: FilteredX) -> None:
    """Follow the input really sent through the loop, and descend on this step's cost."""
    ports = s.ports
    for j in range(ports.m):
        s.signal[ports.p + j] = ports.u[j] - ports.u_ref[j]
        s.states[s.paths - 1, j] = s.signal[ports.p + j] + s.out[j]
    _drive(s, s.paths - 1)
    axpby(s.echo[: ports.p], 0.0, 1.0, s.work[s.order :])
    axpby(s.signal[: ports.p], 0.0, 1.0, s.inputs)
    gemv(s.error, 0.0, s.signal, s.weigh)
    power = 0.0
    for i in range(s.costed):
        power += dot(s.filtered[i], s.filtered[i])
    # The error's own energy keeps the first steps, whose references are faint, within bounds.
    power += dot(s.error, s.error)
    if power > 0.0:
        axpby(s.error, -s.rate / power, 0.0, s.error)
        gemv(s.weights, 1.0 - s.leak, s.error, s.filtered)


@kernel
def filtered_x_step(s: FilteredX) -> int:
    """One step. With no taps it is the base alone."""
    _run_base(s)
    if s.size > 0:
        _filter(s)
    axpby(s.work[: s.ports.m], 0.0, 1.0, s.ports.u)
    send(s.actuator, s.ports.u)
    hold_integral(s.inputs, s.integral, s.unwind, s.work, s.ports.u)
    if s.size > 0:
        _adapt(s)
    return OK


def _parts(problem: Problem, taps: int, rate: float, leak: float, signals: int = 0) -> FilteredX:
    plant, law = problem.plant, problem.base
    if not isinstance(law, LinearController):
        raise ValueError(
            "base is a callable, but filtered-x LMS needs a model of the closed loop; pass the "
            "base as a python-control system or a gain."
        )
    p, m, memory = plant.p, plant.m, len(law.A)
    A, B, C = with_transit(plant, problem.delay)
    order = len(A) + memory
    v, own = np.split(np.eye(m + order), [m])
    following = closed_loop(A, B, C, law) @ own + np.pad(B, ((0, memory), (0, 0))) @ v
    sensed = np.pad(C, ((0, 0), (0, memory)))
    u = v - law.D @ sensed @ own - law.C @ own[len(A) :]
    weigh = block_diag(root(problem.Q), root(problem.regulator.R))
    costed = weigh @ np.vstack([sensed[:p] @ own, u])
    return FilteredX(
        ports=builders.make_ports(problem, signals),
        actuator=builders.make_actuator(problem),
        p=p,
        **builders.integral_fields(problem),
        law_in=len(C) + memory,
        law_out=m + memory,
        memory=memory,
        order=order,
        joined=m + order,
        outputs=order + 2 * p + m,
        costed=p + m,
        paths=(p + signals) * m + 1,
        size=taps * (p + signals) * m,
        history=taps * (p + signals),
        rate=rate,
        leak=leak,
        law=np.block([[law.D, law.C], [law.B, law.A]]).T,
        loop=np.vstack([following, sensed[:p] @ following, costed]).T,
        weigh=weigh.T,
    )


class FxLMSController(OutputFeedback):
    """Normalised, leaky filtered-x LMS in internal-model form."""

    _STEP = filtered_x_step

    def __init__(
        self, problem: Problem, taps: int, rate: float, leak: float = 0.0, signals: int = 0
    ) -> None:
        taps, rate = _checks.count(taps, "taps"), _checks.positive(rate, "rate")
        leak = _checks.fraction(leak, "leak") if leak != 0 else 0.0
        signals = _checks.count(signals, "signals", least=0)
        super().__init__(problem, _parts(problem, taps, rate, leak, signals))


class LinearBase(OutputFeedback):
    """The base alone, within the limits."""

    _STEP = filtered_x_step

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, _parts(problem, 0, 0.0, 0.0))
