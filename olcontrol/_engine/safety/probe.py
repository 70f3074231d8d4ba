"""Confirm a dead actuator, by adding a small random signal to the input.

With a right model, e does not depend on the input at all. So however the disturbance behaves, the
random signs stay uncorrelated with it, and each entry's statistic is about chi-squared with LAGS
degrees.
"""

from __future__ import annotations

import math

from olcontrol._codegen.algebra import SMALLEST, axpby, dot
from olcontrol._codegen.jit import kernel
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state
from olcontrol._runtime.lehmer import next_seed

LAGS = 8  # The lags of the cross-correlation between the probe and the innovation.
MEMORY = 0.995  # Its forgetting factor.
THRESHOLD = 45.0  # The statistic that rejects the model,
REJECTED_STEPS = 20000  # for this long.
COST_SHARE, EFFORT_SHARE = 0.02, 0.25  # The probe costs at most these shares of the cost and v'Sv.
# These define the random generator. Saved controllers hold its seed.
MULTIPLIER, MODULUS = 3581, 65537


class Probe(Part):
    """Row i of ``correlations`` sums the signs sent, by lag, times entry i of whitened e."""

    m: int = setting()
    p: int = setting()
    lags: int = setting()
    length: int = setting()  # lags, and the steps before the input can show.
    seed: int = state(most=MODULUS - 1)
    direction: Vector = state("m")  # The probe's direction, as an input that costs 1.
    signs: Vector = state("length")  # Oldest first.
    active_steps: int = state(most="length")
    powers: Vector = state("p")
    correlations: Matrix = state("p", "lags")
    variance: float = state()  # The variance of each correlation, if the model is right.
    chi_squared: float = state()
    energy: float = state()  # What the next probe is to cost.
    rejected: int = state(most=REJECTED_STEPS)  # Steps for which the model stays rejected.


@kernel
def set_direction(probe: Probe, v: Vector, effort: float) -> None:
    """Between probes, take the direction of the feed-forward v, which costs ``effort``."""
    if probe.active_steps == 0 and effort > 0.0:
        axpby(probe.direction, 0.0, 1.0 / math.sqrt(effort), v)


@kernel
def inject(probe: Probe, v: Vector) -> None:
    """Add to v an input of random sign."""
    energy = probe.energy
    probe.active_steps = probe.length if energy > 0.0 else max(probe.active_steps - 1, 0)
    if probe.active_steps > 0:
        for i in range(probe.length - 1):
            probe.signs[i] = probe.signs[i + 1]
        probe.seed = next_seed(probe.seed, MULTIPLIER, MODULUS)
        sign = 1.0 if probe.seed > MODULUS // 2 else -1.0
        probe.signs[probe.length - 1] = sign if energy > 0.0 else 0.0
        axpby(v, 1.0, sign * math.sqrt(energy), probe.direction)


@kernel
def correlate(probe: Probe, residual: Vector) -> None:
    """Correlate the signs with whitened e, scaled so that large and small samples count alike."""
    probe.variance = MEMORY * MEMORY * probe.variance + 1.0
    probe.chi_squared = 0.0
    for i in range(probe.p):
        square = residual[i] * residual[i] + SMALLEST * SMALLEST
        probe.powers[i] += (square - probe.powers[i]) / min(probe.variance, 4.0)
        axpby(probe.correlations[i], MEMORY, residual[i] / math.sqrt(probe.powers[i]), probe.signs)
        probe.chi_squared = max(
            probe.chi_squared, dot(probe.correlations[i], probe.correlations[i]) / probe.variance
        )


@kernel
def schedule(probe: Probe, needed: bool, cost: float, effort: float) -> None:
    """Size the next probe for this recent cost and v'Sv, and act on the statistic."""
    probe.energy = min(COST_SHARE * cost, EFFORT_SHARE * effort) if needed else 0.0
    probe.rejected = max(probe.rejected - 1, 0)
    if probe.chi_squared > THRESHOLD:
        probe.rejected = REJECTED_STEPS
        probe.variance = 0.0
        probe.chi_squared = 0.0
        for i in range(probe.p):
            axpby(probe.correlations[i], 0.0, 0.0, probe.signs)
