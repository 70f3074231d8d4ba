"""A simulated plant around any compiled controller, so that a whole run stays in compiled code."""

from __future__ import annotations

from typing import Any

from olcontrol._checks import Array
from olcontrol._compiled.algebra import combine
from olcontrol._compiled.jit import call, kernel
from olcontrol._compiled.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol.controllers.ports import BAD_SAMPLE, OK, Ports, usable


class Rig(Part):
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
    rig: Rig,
    w: Array,
    noise: Array,
    signals: Array,
    x: Array,
    y: Array,
    u: Array,
) -> int:
    """Close the loop from row ``t`` to the end of w, or to a step that does not return OK."""
    n = len(x[0])
    while rig.t < len(w):
        t = rig.t
        for i in range(n):
            x[t, i] = rig.xu[i]
        combine(ports.y, 0.0, rig.xu[: rig.hidden], rig.sensor)
        for i in range(rig.p):
            if rig.hidden:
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
            rig.xu[rig.n + j] = ports.u[j]
        combine(rig.work, 0.0, rig.xu, rig.model)
        for i in range(rig.n):
            rig.xu[i] = rig.work[i] + w[t, i] if i < n else rig.work[i]
        rig.t = t + 1
        if code != OK:
            return code
    return OK


RUN_LOOP = "int64, int64, int64, int64" + ", float64[:, ::1]" * 6
