"""Limits on the feed-forward that need the model: its start, its steps and its headroom."""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import SMALLEST, axpby, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.actuator import Actuator

START, LIMITED_START = 400, 200  # v fades in over 400 steps with an authority, 200 with limits.
MEMORY = 0.999  # The base's extreme inputs keep this share of their distance in each step.
GROWTH = 1.3  # A step of the correction may have this many times the energy of the recent ones,
FADING = 0.995  # and the memory of those fades by this factor in each step.


class Limiter(Part):
    """The base's input is u_base, and the correction is u - u_base."""

    m: int = setting()
    start: int = setting()
    unstable: int = setting()  # Whether the plant is unstable and has input limits.
    recovery: Matrix = setting("m", "m")  # The l1 gains from v to LQR's answer to it.
    age: int = state(most="start")
    highest: Vector = state("m")  # The base's extreme inputs, fading.
    lowest: Vector = state("m")
    held: Vector = state("m")  # The last v,
    last: Vector = state("m")  # the last correction,
    step_limit: float = state()  # and the fading peak of the energy in its steps.
    work: Vector = scratch("m")


@kernel
def limit_step(limiter: Limiter, v: Vector, feedback: Vector, S: Matrix, moved: float) -> None:
    """Let the steps of the correction, v + feedback, grow only slowly beyond those of e.

    A larger step comes from a new fit or a new leader, not from the disturbance. ``moved`` is the
    energy in the last step of e. At most v is held still: a lag in the feedback could oscillate.
    """
    limiter.step_limit = max(FADING * limiter.step_limit, SMALLEST * SMALLEST)
    for j in range(limiter.m):
        limiter.last[j] = v[j] + feedback[j] - limiter.last[j]
    size = quadratic(S, limiter.last, limiter.work)
    most = GROWTH * limiter.step_limit + moved
    excess = 1.0 - math.sqrt(most / size) if size > most else 0.0
    for j in range(limiter.m):
        held = limiter.held[j]
        v[j] = min(max(v[j] - excess * limiter.last[j], min(held, v[j])), max(held, v[j]))
        limiter.held[j] = v[j]
        limiter.last[j] = v[j] + feedback[j]
    limiter.step_limit = max(limiter.step_limit, min(size, most))


@kernel
def cut(limiter: Limiter, v: Vector, S: Matrix, share: float, most: float) -> None:
    """Scale v by ``share``, or further if its effort, v'Sv, would pass ``most``."""
    effort = quadratic(S, v, limiter.work)
    if share * share * effort > most:
        share = math.sqrt(most / effort)
    axpby(v, share, 0.0, v)


@kernel
def start_share(limiter: Limiter, disturbed: bool) -> float:
    """The share of the feed-forward, which rises from the first disturbance on."""
    if disturbed:
        limiter.age = min(limiter.age + 1, limiter.start)
    return 1.0 * limiter.age / limiter.start


@kernel
def headroom_share(limiter: Limiter, actuator: Actuator, u_base: Vector, v: Vector) -> float:
    """The share of v that LQR could undo with the input that the base has left unused.

    An unstable plant is lost once its state outgrows the limits, and v moves that state.
    """
    share = 1.0
    for i in range(limiter.m * limiter.unstable):
        fading = (1.0 - MEMORY) * (limiter.highest[i] - limiter.lowest[i])
        first = actuator.steps == 0
        limiter.highest[i] = u_base[i] if first else max(limiter.highest[i] - fading, u_base[i])
        limiter.lowest[i] = u_base[i] if first else min(limiter.lowest[i] + fading, u_base[i])
        room = min(actuator.u_max[i] - limiter.highest[i], limiter.lowest[i] - actuator.u_min[i])
        needed = 0.0
        for j in range(limiter.m):
            needed += limiter.recovery[i, j] * abs(v[j])
        if share * needed > max(room, 0.0):
            share = max(room, 0.0) / needed
    return share
