"""Limits that need no model, on the correction: the input less the base's on the real measurements.

The correction starts gently, stays within the authority, and fades out when the error leaves its
envelope or the input chatters between its limits. If the error then falls, the chatter did harm,
and the reach is halved. If not, swings do not count while the error stays below that level.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import LARGEST, SMALLEST, quadratic
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Matrix, Part, Vector, scratch, setting, state
from olcontrol._runtime.actuator import Actuator
from olcontrol._runtime.limits import is_outside

OUTSIDE, CHATTER, RESUMED = 7, 8, 9  # Events, numbered on from the ledger's.
START, LIMITED_START = 400, 200  # Steps in which v starts: given an authority, or only limits.
FADE, REST, RETURN = 32.0, 128, 128.0  # Steps to fade out, to rest after the cause, and to return.
MARGIN = 4.0  # The learned envelope of y'Qy, over the largest that the base has shown.
MEMORY = 0.999  # Of the base's peaks.
REVERSALS, WINDOW = 12.0, 128.0  # So many swings from limit to limit in about so many steps.
UNEXPLAINED = 10.0  # A swing counts so many times while e is so many times its usual level.
GROWTH, FADING = 1.3, 0.995  # Of the largest step that the correction may take.
REGROWTH = 0.00002  # Of the reach, in each step.


class Limiter(Part):
    """The base's input is u_base, and the correction is u - u_base."""

    m: int = setting()
    p: int = setting()
    bounded: int = setting()  # Whether there is an authority or a limit on the input.
    start: int = setting()
    learns_envelope: int = setting()
    unstable: int = setting()  # Whether the plant is, and has limits.
    authority: Vector = setting("m")
    envelope: Vector = setting("p")
    recovery: Matrix = setting("m", "m")  # The l1 gains from v to LQR's answer to it.
    age: int = state(most="start")
    share: float = state()  # Of the correction that is let through.
    resting: int = state(most=REST)  # Steps left.
    reach: float = state()  # The share of the way to each limit that the correction may go.
    sides: Vector = state("m")  # The sign of the limit that each input last met,
    reversals: Vector = state("m")  # and a fading count of its changes.
    peak: float = state()  # Of the base's y'Qy, fading.
    recent: float = state()  # The mean y'Qy,
    before: float = state()  # that mean when chatter was found,
    alone: float = state()  # and at the end of the last rest.
    highest: Vector = state("m")  # The base's extreme inputs, fading.
    lowest: Vector = state("m")
    rests: Count = state()
    held: Vector = state("m")  # The last v,
    last: Vector = state("m")  # the last correction,
    stride: float = state()  # and the fading peak of the energy in its steps.
    work: Vector = scratch("m")


@kernel
def limit_step(limiter: Limiter, v: Vector, feedback: Vector, S: Matrix, moved: float) -> None:
    """Let the steps of the correction, v + feedback, grow only slowly beyond those of e.

    A larger step comes from a new fit or a new leader, not from the disturbance. ``moved`` is the
    energy in the last step of e. At most v is held still: a lag in the feedback could oscillate.
    """
    limiter.stride = max(FADING * limiter.stride, SMALLEST * SMALLEST)
    for j in range(limiter.m):
        limiter.last[j] = v[j] + feedback[j] - limiter.last[j]
    size = quadratic(S, limiter.last, limiter.work)
    most = GROWTH * limiter.stride + moved
    excess = 1.0 - math.sqrt(most / size) if size > most else 0.0
    for j in range(limiter.m):
        held = limiter.held[j]
        v[j] = min(max(v[j] - excess * limiter.last[j], min(held, v[j])), max(held, v[j]))
        limiter.held[j] = v[j]
        limiter.last[j] = v[j] + feedback[j]
    limiter.stride = max(limiter.stride, min(size, most))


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


@kernel
def limit(limiter: Limiter, actuator: Actuator, u: Vector, u_base: Vector, raised: bool) -> bool:
    """Cut the correction in u. Return whether the authority did. ``raised``: whether e is."""
    cut = False
    weight = UNEXPLAINED if raised else 1.0 if limiter.recent > limiter.alone else 0.0
    for j in range(limiter.m):
        wanted = u[j] - u_base[j]
        correction = wanted
        if limiter.bounded:
            above = min(limiter.authority[j], max(actuator.u_max[j] - u_base[j], 0.0))
            below = min(limiter.authority[j], max(u_base[j] - actuator.u_min[j], 0.0))
            side = limiter.sides[j]
            if wanted > above > 0.0 or -wanted > below > 0.0:  # The base's own swings do not count.
                side = 1.0 if wanted > 0.0 else -1.0
            swung = side * limiter.sides[j] < 0.0 and limiter.share == 1.0
            limiter.reversals[j] *= 1.0 - 1.0 / WINDOW
            limiter.reversals[j] += (weight if swung else 0.0) + SMALLEST
            limiter.sides[j] = side
            if limiter.share * limiter.reach < 1.0:
                correction = min(max(wanted, -limiter.reach * below), limiter.reach * above)
            correction = min(max(correction, -limiter.authority[j]), limiter.authority[j])
            cut = cut or abs(wanted) > limiter.authority[j]
        if limiter.share * correction != wanted:
            u[j] = u_base[j] + limiter.share * correction
    return cut


@kernel
def _reason_to_rest(limiter: Limiter, error: Vector, size: float) -> int:
    for j in range(limiter.m * limiter.bounded):
        if limiter.reversals[j] > REVERSALS:
            return CHATTER
    if limiter.learns_envelope:
        return OUTSIDE if size > MARGIN * limiter.peak and limiter.resting == 0 else 0
    return OUTSIDE if is_outside(error, limiter.envelope) else 0


@kernel
def watch(limiter: Limiter, error: Vector, size: float, base_size: float) -> int:
    """Set the share, from the real y'Qy and the base's. Return an event, or 0."""
    alone = limiter.share == 0.0 or limiter.age < limiter.start
    limiter.peak = min(max(MEMORY * limiter.peak, size if alone else base_size, SMALLEST), LARGEST)
    limiter.recent += (size - limiter.recent) / FADE + SMALLEST * SMALLEST
    reason = _reason_to_rest(limiter, error, size)
    event = 0
    if reason != 0:
        if limiter.resting == 0:
            event = reason
            limiter.rests += 1
            limiter.before = limiter.recent if reason == CHATTER else 0.0
        limiter.resting = REST
    elif limiter.resting > 0:
        limiter.resting -= 1
        if limiter.resting == 0:
            event = RESUMED
            limiter.alone = limiter.recent
            limiter.reach *= 0.5 if limiter.alone < limiter.before else 1.0
    if limiter.resting > 0:
        limiter.share = max(limiter.share - 1.0 / FADE, 0.0)
    else:
        limiter.share = min(limiter.share + 1.0 / RETURN, 1.0)
        limiter.reach = min(limiter.reach + REGROWTH, 1.0)
    return event
