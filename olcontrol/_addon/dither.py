"""The random signal by which the loop is measured."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._checks import Array
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, Vector, setting, state
from olcontrol._runtime.lehmer import next_seed

MULTIPLIER, MODULUS = 48271, 2147483647  # Of Park and Miller's generator.
# While it measures, the dither moves in ramps.
REVERSALS = 12.0  # A ramp reverses about so many times in a pace,
LEAK = 8.0  # and decays by so many time constants in a pace, so that it does not wander off.
LARGEST_RAMP = 2.0  # Its slope is at most so many authorities in a pace.
FIRST = 0.02  # It starts at this share of that, since the loop's gain is not yet known.
GROWTH = 1.4  # It grows by this factor at a solve,
GROWTH_ROWS, MOST_GROWTHS = 32, 6  # or once for each so many rows of a batch, up to so many times.
LEAST_REVERSAL = 0.02  # While it steers, the sign reverses with at least this probability.


class Dither(Part):
    """A step of each input, of a given size and a random sign."""

    m: int = setting()
    seed: Count = state(most=MODULUS - 1)
    size: Vector = state("m")
    sign: Vector = state("m")
    reversal: float = state()  # While steering, the probability that a sign reverses.


@kernel
def draw(dither: Dither, j: int, reversal: float) -> float:
    """The next step of input j, whose sign reverses with this probability."""
    dither.seed = next_seed(dither.seed, MULTIPLIER, MODULUS)
    if dither.seed < min(reversal, 0.5) * MODULUS:
        dither.sign[j] = -dither.sign[j]
    return dither.size[j] * dither.sign[j]


def largest(config: Config, factor: Any = 1.0) -> Array:
    """The largest step of each input, which ``factor`` raises as far as du_max allows."""
    most = factor * LARGEST_RAMP / config.pace * config.authority
    return most if config.du_max is None else np.minimum(most, config.du_max / 2)


def reversal_for(errors: Array, Q: Array) -> float:
    """The probability that makes the dither as slow as these errors, which the law has left.

    A white dither shows little of the loop at low frequencies. A fit that is wrong there would
    find nothing to cancel, and would never be put right.
    """
    changes = np.diff(errors, axis=0)
    share = np.sum(changes @ Q * changes) / (np.sum(errors @ Q * errors) + 1e-250)
    return float(np.clip(share / 4, LEAST_REVERSAL, 0.5))


def ramp_poles(pace: int) -> tuple[float, float]:
    """The ramps have the spectrum of white noise behind these two poles."""
    return 1 - 2 * min(REVERSALS / pace, 0.5), 1 - LEAK / pace


def resized(size: Array, wanted: Array, most: Array, rows: Any) -> Array:
    """Nearer to the wanted size, after so many rows at this one."""
    growth = GROWTH ** np.clip(rows / GROWTH_ROWS, 1, MOST_GROWTHS)
    return np.minimum(np.clip(wanted, size / 4, growth * size), most)


def ramp_costs(response: Any, angles: Array, pace: int, Q: Array, R: Array) -> Array:
    """What ramps of unit size cost on each input, given the loop's response at these angles."""
    z, (kept, leaked) = np.exp(1j * angles), ramp_poles(pace)
    power = (1 - kept**2) / np.abs((z - kept) * (z - leaked)) ** 2
    costs = np.einsum("wij,ik,wkj->wj", response.conj(), Q, response).real + np.diag(R)
    return np.asarray(np.trapezoid(power[:, None] * costs, angles, axis=0) / np.pi)
