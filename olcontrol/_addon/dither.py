"""The random signal by which the loop is measured."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Count, Part, Vector, setting, state

MODULUS = 2147483647  # Of Park and Miller's generator.
LEAK, REVERSALS = 8.0, 12.0  # Of the ramps, in a settling time.
LARGEST_RAMP = 2.0  # Authorities in a settling time.
FIRST, GROWTH = 0.02, 1.4  # Its first size, over the largest; and its growth from solve to solve.


class Dither(Part):
    """A step of each input, of a given size and a random sign."""

    m: int = setting()
    seed: Count = state(most=MODULUS - 1)
    size: Vector = state("m")
    sign: Vector = state("m")


@kernel
def draw(dither: Dither, j: int, reversal: float) -> float:
    """The next step of input j, whose sign reverses with this probability."""
    dither.seed = dither.seed * 48271 % MODULUS
    if dither.seed < min(reversal, 0.5) * MODULUS:
        dither.sign[j] = -dither.sign[j]
    return dither.size[j] * dither.sign[j]


def largest(authority: Array, settling: int) -> Array:
    """The largest step of each input."""
    return LARGEST_RAMP / settling * authority


def resized(size: Array, wanted: Array, most: Array) -> Array:
    """Nearer to the wanted size."""
    return np.minimum(np.clip(wanted, size / 4, GROWTH * size), most)


def ramp_costs(response: Any, angles: Array, settling: int, Q: Array, R: Array) -> Array:
    """What ramps of unit size cost on each input, given the loop's response at these angles."""
    z, kept = np.exp(1j * angles), 1 - 2 * min(REVERSALS / settling, 0.5)
    power = (1 - kept**2) / np.abs((z - kept) * (z - 1 + LEAK / settling)) ** 2
    costs = np.einsum("wij,ik,wkj->wj", response.conj(), Q, response).real + np.diag(R)
    return np.asarray(np.trapezoid(power[:, None] * costs, angles, axis=0) / np.pi)
