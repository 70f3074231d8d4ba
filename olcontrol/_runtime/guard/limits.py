"""Limits that need no model: the authority of the correction, and the envelope of the error."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._codegen.algebra import SMALLEST
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Part, Vector, setting, state

LONGEST = 2**30  # Counts of steps stop here, so that C can keep them in 32 bits.
SWINGS = 12.0  # It is chatter if the correction swings from limit to limit so many times,
SWING_STEPS = 128.0  # within about so many steps.
FEW_SWINGS = 2.5  # After more swings than this, a large error is not the loop's own transient.
RUSH = 0.3  # A rush is a move of the correction through this share of its limit,
RUSH_TIME = 0.125  # within this share of a settling time.
RUSH_MEMORY = 16.0  # Settling times for which a rush is remembered.
LARGE_STEP = 6.0  # A step of the correction is large at this many times its usual RMS step.
SHAKES = 3.0  # More large steps that reverse, within about SWING_STEPS, are an oscillation.


class Limits(Part):
    """The limits, and how the correction has met them."""

    m: int = setting()
    p: int = setting()
    authority: Vector = setting("m")
    envelope: Vector = setting("p")
    authority_share: float = state()  # The share of each limit that the correction may use.
    used: float = state()  # The largest share of a limit that the last correction asked for.
    smooth: Vector = state("m")  # The recent mean of the correction.
    rushing: int = state(most=1)  # Whether the last correction rushed,
    rushed: float = state()  # and a fading count of such steps.
    pinned: int = state()  # Steps in a row at a limit.
    sides: Vector = state("m")  # The sign of the limit that each input last met,
    swings: Vector = state("m")  # a fading count of its changes,
    swung: float = state()  # and the largest such count.
    excused: float = state()  # Swings do not count while the cost is below this.
    last: Vector = state("m")  # The last correction,
    usual: Vector = state("m")  # the mean square of its steps,
    directions: Vector = state("m")  # and the sign of its last large step.
    shakes: float = state()  # A fading count.
    followed: int = state()  # Steps for which the usual size has been followed.
    adapting: int = state(most=1)  # Whether a step of any size is taken as usual.
    step_weight: float = state()  # The weight of the next step in the mean square.


def _positive_each(value: Any, name: str, count: int, meaning: str) -> Array:
    limit = _checks.real_array(np.inf if value is None else value, name, finite=False)
    limit = np.full(count, limit.item()) if limit.size == 1 else limit
    limit = _checks.vector(limit, name, count, finite=False)
    if not (limit > 0).all():
        raise ValueError(f"{name} is {value}; pass {meaning}, above zero.")
    return limit


def checked_authority(authority: Any, m: int) -> Array:
    """One for each input. None is no limit."""
    return _positive_each(authority, "authority", m, "the most that may be added to an input")


def checked_envelope(envelope: Any, Q: Array) -> Array:
    """One for each output. A single number is for those that Q weighs, and None is no limit."""
    limit = _positive_each(envelope, "envelope", len(Q), "the error at which to let go")
    return np.where(np.diag(Q) > 0, limit, np.inf) if np.size(envelope) == 1 else limit


@kernel
def is_outside(limits: Limits, error: Vector) -> bool:
    """Whether any output is past its envelope."""
    outside = False
    for i in range(limits.p):
        outside = outside or abs(error[i]) > limits.envelope[i]
    return outside


@kernel
def _count_swing(limits: Limits, j: int, wanted: float, low: float, high: float) -> None:
    side = 1.0 if wanted > high > 0.0 else -1.0 if -wanted > low > 0.0 else limits.sides[j]
    if side * limits.sides[j] < 0.0:
        limits.swings[j] += 1.0
        limits.swung = max(limits.swung, limits.swings[j])
    limits.sides[j] = side


@kernel
def _count_shake(limits: Limits, j: int, correction: float) -> None:
    """The usual size of a step follows with a clipped input, so that chatter barely raises it."""
    step = correction - limits.last[j]
    limits.last[j] = correction
    most = LARGE_STEP * LARGE_STEP * limits.usual[j]
    if step * step > most and not limits.adapting:
        limits.shakes += 1.0 if step * limits.directions[j] < 0.0 else 0.0
        limits.directions[j] = 1.0 if step > 0.0 else -1.0
    size = step * step if limits.adapting else min(step * step, most)
    limits.usual[j] += limits.step_weight * (size - limits.usual[j]) + SMALLEST * SMALLEST


@kernel
def limited(limits: Limits, j: int, wanted: float, below: float, above: float) -> float:
    """Input j's correction, within its share of the authority and of the room below and above."""
    low = limits.authority_share * min(below, limits.authority[j])
    high = limits.authority_share * min(above, limits.authority[j])
    correction = min(max(wanted, -low), high)
    if correction != wanted:
        _count_swing(limits, j, wanted, low, high)
    _count_shake(limits, j, correction)
    if low > 0.0 and high > 0.0:
        limits.used = min(max(limits.used, wanted / high, -wanted / low), 2.0)
        if abs(correction - limits.smooth[j]) > 0.5 * RUSH * (low + high):
            limits.rushing = 1
    return correction


@kernel
def end_step(limits: Limits, cost: float, settling: int) -> None:
    """Let the counts fade, given the recent cost."""
    fading = limits.rushed / (RUSH_MEMORY * settling)
    limits.rushed += (1.0 if limits.rushing else SMALLEST) - fading
    limits.rushing = 0
    limits.pinned = min(limits.pinned + 1, LONGEST) if limits.used > 1.0 else 0
    limits.used = 0.0
    kept = 0.0 if cost < limits.excused or limits.swung > SWINGS else 1.0 - 1.0 / SWING_STEPS
    limits.swung = kept * limits.swung + SMALLEST
    limits.shakes = (1.0 - 1.0 / SWING_STEPS) * limits.shakes + SMALLEST
    for j in range(limits.m):
        limits.swings[j] = kept * limits.swings[j] + SMALLEST
        limits.smooth[j] += (limits.last[j] - limits.smooth[j]) / (RUSH_TIME * settling) + SMALLEST
