"""Cancel what repeats with an angle, by a weight for each harmonic of it.

At a harmonic's frequency the error is Y = G (V + W + D), where V is the rest of the correction, W
the weight and D the disturbance. So W + D = Y / G - V whatever the feedback does, and W moves to
make that zero. W is hidden from the regression, to which it is a disturbance that fades.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import SMALLEST, axpby
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, scratch, setting, state

TURN = 6.283185307179586
HIGHEST = 2.8  # Radians a step. Nearer to half the sample rate, a harmonic meets its own alias.
SPEED_STEPS = 16  # Over which the speed is averaged.
RATE = 1.0  # The weights settle in about a settling time,
SPACING = 8.0  # but not in less than so many radians of the beat between two harmonics.
DAMPING = 4.0  # The phasors' filters are so much quicker, which damps the weights critically.


class Harmonics(Part):
    """A complex vector is kept as its real parts, and then its imaginary parts."""

    count: int = setting()
    p: int = setting()
    m: int = setting()
    signals: int = setting()  # p + 2 m: the entries of (Y, V, W).
    parts: int = setting()  # 2 signals
    bins: int = setting()
    width: int = setting()  # m parts
    orders: Vector = setting("count")
    log_orders: Vector = setting("count")
    spacing: float = setting()  # The least difference between two orders, 0 included.
    rate: float = setting()
    log_lowest: float = setting()  # Of the first bin's frequency,
    log_step: float = setting()  # and from one bin's to the next.
    authority: Vector = setting("m")
    table: Matrix = state("bins", "width")  # By frequency: from (Y, V, W) to the change in W.
    phasors: Matrix = state("count", "parts")
    last: float = state()  # The last angle, in turns,
    speed: float = state()  # and its mean step.
    seen: int = state(most=SPEED_STEPS)
    out: Vector = state("m")  # What the weights added at the last step.
    angle: float = scratch()
    has_angle: int = scratch()
    cosines: Vector = scratch("count")
    sines: Vector = scratch("count")


@kernel
def wrapped(turns: float) -> float:
    """Less the nearest whole number. It must fit an int."""
    return turns - int(turns + (0.5 if turns > 0.0 else -0.5))


@kernel
def _quarter_sine(turns: float) -> float:
    """By Taylor's series, to 6e-8 within a quarter turn. Every target gives the same numbers."""
    x = TURN * turns
    z = x * x
    tail = 1.0 / 5040.0 - z * (1.0 / 362880.0 - z * (1.0 / 39916800.0))
    return x * (1.0 - z * (1.0 / 6.0 - z * (1.0 / 120.0 - z * tail)))


@kernel
def play(h: Harmonics) -> None:
    """Take in the angle, or carry it on at its speed, and set what the weights add."""
    turns = h.angle * (1.0 / TURN) if h.has_angle else h.last + h.speed
    turns = wrapped(min(max(turns, -1e9), 1e9))
    if h.seen > 0:
        h.speed += (wrapped(turns - h.last) - h.speed) / h.seen + SMALLEST
    h.seen = min(h.seen + 1, SPEED_STEPS)
    h.last = turns
    axpby(h.out, 0.0, 0.0, h.authority)
    for k in range(h.count):
        near = wrapped(h.orders[k] * turns)
        left = 0.25 - abs(near)
        h.cosines[k] = _quarter_sine(left)
        size = _quarter_sine(0.25 - abs(left))
        h.sines[k] = size if near > 0.0 else -size
        weights = h.phasors[k, h.p + h.m :]
        for j in range(h.m):
            h.out[j] += weights[j] * h.cosines[k] - weights[h.signals + j] * h.sines[k]


@kernel
def fade(h: Harmonics, k: int, keep: float) -> None:
    """Scale harmonic k down."""
    for i in range(h.parts):
        h.phasors[k, i] = keep * h.phasors[k, i] if abs(h.phasors[k, i]) > SMALLEST else 0.0


@kernel
def stop(h: Harmonics) -> None:
    """Forget the weights."""
    axpby(h.out, 0.0, 0.0, h.authority)
    for k in range(h.count):
        fade(h, k, 0.0)


@kernel
def _move_weights(h: Harmonics, k: int, log_ratio: float, rate: float) -> None:
    """``log_ratio`` is of harmonic k's frequency to that of the first bin."""
    place = min(max(log_ratio / h.log_step, 0.0), h.bins - 1.001)
    share = place - int(place)
    below = h.table[int(place)]
    above = h.table[int(place) + 1]
    sign = 1.0 if h.speed > 0.0 else -1.0  # Backwards, the response is the conjugate.
    real = h.phasors[k, : h.signals]
    imaginary = h.phasors[k, h.signals :]
    for j in range(h.m):
        moved = 0.0
        turned = 0.0
        for n in range(h.signals):  # The table's entry for this signal is a + b i.
            at = j * h.parts + n
            a = below[at] + share * (above[at] - below[at])
            at += h.signals
            b = sign * (below[at] + share * (above[at] - below[at]))
            moved += a * real[n] - b * imaginary[n]
            turned += a * imaginary[n] + b * real[n]
        i = h.p + h.m + j
        most = 2.0 * h.authority[j]
        real[i] = min(max(real[i] + rate * moved, -most), most)
        imaginary[i] = min(max(imaginary[i] + rate * turned, -most), most)


@kernel
def adapt(h: Harmonics, error: Vector, v: Vector) -> None:
    """Learn from this step's error and whole correction."""
    speed = TURN * abs(h.speed) + SMALLEST
    rate = min(h.rate, speed * h.spacing / SPACING)
    log_ratio = math.log(speed) - h.log_lowest
    for k in range(h.count):
        if h.orders[k] * speed > HIGHEST:
            fade(h, k, 1.0 - h.rate)
        else:
            phasors = h.phasors[k]
            for i in range(h.p + h.m):
                twice = 2.0 * (error[i] if i < h.p else v[i - h.p] - h.out[i - h.p]) + SMALLEST
                phasors[i] += DAMPING * rate * (twice * h.cosines[k] - phasors[i])
                phasors[h.signals + i] -= (
                    DAMPING * rate * (twice * h.sines[k] + phasors[h.signals + i])
                )
            _move_weights(h, k, log_ratio + h.log_orders[k], rate)
