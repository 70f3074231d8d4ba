"""Test the model by adding a faint random signal to the input.

With a right model, e does not depend on the input at all. So however the disturbance behaves, the
random signs stay uncorrelated with it, and each entry's evidence is about chi-squared with LAGS
degrees. Cost alone cannot tell a growing earthquake from a growing howl; this can.
"""

from __future__ import annotations

import math

from olcontrol._compiled.algebra import SMALLEST, blend, dot
from olcontrol._compiled.jit import kernel
from olcontrol._compiled.part import Matrix, Part, Vector, setting, state

LAGS = 8  # At which the echo is listened for.
MEMORY = 0.995  # Of the echoes.
MODULUS = 65537  # Of a Lehmer generator, whose products fit 32 bits.


class Probe(Part):
    """Row i of ``echoes`` sums the signs sent, by lag, times entry i of whitened e."""

    m: int = setting()
    p: int = setting()
    lags: int = setting()
    length: int = setting()  # lags, and the steps before an echo can come.
    seed: int = state(most=MODULUS - 1)
    direction: Vector = state("m")  # Of the probe: an input that costs 1.
    signs: Vector = state("length")  # Oldest first.
    listening: int = state(most="length")
    powers: Vector = state("p")
    echoes: Matrix = state("p", "lags")
    variance: float = state()  # Of each echo, if the model is right.
    evidence: float = state()


@kernel
def aim(probe: Probe, v: Vector, stake: float) -> None:
    """Between probes, take the direction of the feed-forward v, which costs ``stake``."""
    if probe.listening == 0 and stake > 0.0:
        blend(probe.direction, 0.0, 1.0 / math.sqrt(stake), v)


@kernel
def nudge(probe: Probe, v: Vector, energy: float) -> None:
    """Add to v an input of random sign that costs ``energy``."""
    probe.listening = probe.length if energy > 0.0 else max(probe.listening - 1, 0)
    if probe.listening > 0:
        for i in range(probe.length - 1):
            probe.signs[i] = probe.signs[i + 1]
        probe.seed = probe.seed * 3581 % MODULUS
        sign = 1.0 if probe.seed > MODULUS // 2 else -1.0
        probe.signs[probe.length - 1] = sign if energy > 0.0 else 0.0
        blend(v, 1.0, sign * math.sqrt(energy), probe.direction)


@kernel
def listen(probe: Probe, residual: Vector) -> None:
    """Correlate the signs with whitened e, scaled so that loud and quiet steps count alike."""
    probe.variance = MEMORY * MEMORY * probe.variance + 1.0
    probe.evidence = 0.0
    for i in range(probe.p):
        square = residual[i] * residual[i] + SMALLEST * SMALLEST
        probe.powers[i] += (square - probe.powers[i]) / min(probe.variance, 4.0)
        blend(probe.echoes[i], MEMORY, residual[i] / math.sqrt(probe.powers[i]), probe.signs)
        probe.evidence = max(probe.evidence, dot(probe.echoes[i], probe.echoes[i]) / probe.variance)


@kernel
def restart(probe: Probe) -> None:
    """Judge by the steps from now on."""
    probe.variance = 0.0
    probe.evidence = 0.0
    for i in range(probe.p):
        blend(probe.echoes[i], 0.0, 0.0, probe.signs)
