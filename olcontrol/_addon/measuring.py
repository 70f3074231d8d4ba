"""Test each input for an effect, size its dither, and say when the loop is measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon import dither
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._forecast.regression import Fit
from olcontrol._forecast.response import frequency_response

LEAST, MOST = 4, 20  # Settling times to measure for: if every effect is clear, and if not.
CLEAR = 2.0  # Chi-squared for each coefficient of an input.
SHARE = 1 / 3  # Of the cost, that the dither may cause.


def with_evidence(config: Config, known: Learned, fit: Fit, batch: Batch) -> Learned:
    """An input that shows nothing after MOST settling times of the largest dither is given up."""
    size, count, steps, settling = config.size, config.forecast, len(batch.rows), config.settling
    blocks = (slice(i * size, (i + 1) * size) for i in range(count, count + len(config.inputs)))
    evidence = np.array([fit.chi_squared(block).mean() / size for block in blocks])
    shown = evidence > 1 + 4 * np.sqrt(2 / (size * count))  # Four standard deviations.
    shown |= (known.effective > 0) & (known.progress >= 1)
    largest = dither.largest(config.authority, settling)
    tried = known.tried + steps * (~shown & (known.dither >= largest))
    effective = np.where(shown, 1.0, -1.0 * (tried > MOST * settling))
    known = replace(known, effective=effective, tried=tried, measured=known.measured + steps)
    wanted = np.where(shown, known.dither, np.inf)
    if known.progress < 1:
        angles = np.geomspace(0.5 / settling, np.pi, 400)
        response = frequency_response(known.theta, config.transition, angles)
        costs = dither.ramp_costs(response, angles, settling, config.weight, config.R) + 1e-250
        wanted = np.where(shown, np.sqrt(SHARE * batch.cost / len(costs)) / np.sqrt(costs), np.inf)
        # Three rows for each coefficient, at the least.
        needed = max(3 * len(fit.scale), (LEAST if evidence.min() >= CLEAR else MOST) * settling)
        progress = min(known.measured / needed, 1.0 if shown.any() else 0.99)
        known = replace(known, progress=progress)
    sizes = dither.resized(known.dither, wanted, largest)
    return replace(known, dither=np.where(effective < 0, 0, sizes))
