"""A simulated plant around any compiled controller, so that a whole run stays in compiled code."""

from __future__ import annotations

from typing import Any

from olcontrol._checks import Array
from olcontrol._codegen.algebra import gemv
from olcontrol._codegen.jit import call, kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.ports import BAD_SAMPLE, OK, Ports, usable


class ClosedLoop(Part):
    """The true plant, whose state may go on past the model's."""

    n: int = setting()
    joined: int = setting()  # n + m
    hidden: int = setting()  # The model's states, or 0 if they are the measurement.
    p: int = setting()
    model: Matrix = setting("joined", "n")  # [A B]'
    sensor: Matrix = setting("hidden", "p")  # C'
    t: int = state()
    xu: Vector = state("joined")
    work: Vector = scratch("n")


@kernel
def run_loop(
    law: Any,
    controller: Any,
    ports: Ports,
    loop: ClosedLoop,
    w: Array,
    noise: Array,
    signals: Array,
    x: Array,
    y: Array,
    u: Array,
) -> int:
    """Close the loop from row ``t`` to the end of w, or to a step that does not return OK."""
    n = len(x[0])
    while loop.t < len(w):
        t = loop.t
        for i in range(n):
            x[t, i] = loop.xu[i]
        gemv(ports.y, 0.0, loop.xu[: loop.hidden], loop.sensor)
        for i in range(loop.p):
            if loop.hidden:
                y[t, i] = ports.y[i] + w[t, n + i]
            ports.y[i] = y[t, i] + noise[t, i] if len(noise) else y[t, i]
        for i in range(ports.k):
            ports.signals[i] = signals[t, i]
        if not usable(ports.y):
            ports.missed = 1
            return BAD_SAMPLE
        code = call(law, controller)
        for j in range(ports.m):
            u[t, j] = ports.u[j]
            loop.xu[loop.n + j] = ports.u[j]
        gemv(loop.work, 0.0, loop.xu, loop.model)
        for i in range(loop.n):
            loop.xu[i] = loop.work[i] + w[t, i] if i < n else loop.work[i]
        loop.t = t + 1
        if code != OK:
            return code
    return OK


RUN_LOOP = "int64, int64, int64, int64" + ", float64[:, ::1]" * 6
