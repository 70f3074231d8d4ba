"""Regress with the rows of a given model, until the real rows overrule it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned
from olcontrol._forecast import regression
from olcontrol._forecast.regression import Fit

PACES = 2  # The model counts as so many paces of a dither that doubles the cost.
CONTRADICTED = 3.0  # Standard deviations by which the model may worsen the fit of the real rows.
DOUBT, LEAST_TRUST = 4.0, 1e-3  # Its weight then falls by this factor, and past this it is dropped.


def fitted(config: Config, known: Learned) -> tuple[Fit, Learned]:
    """The fit, and what is known with it. The model's weight falls if the rows contradict it."""
    real, memory = known.sums, config.memory
    fit, sums = regression.solve(real, memory)
    trust = known.trust if known.trust > LEAST_TRUST else 0.0
    if trust > 0:
        weight = trust * PACES * config.pace * known.base_cost / np.sqrt(known.level)
        both = {
            name: getattr(real, name) + weight * getattr(known.model_sums, name)
            for name in ("xx", "yx", "yy")
        }
        own, (fit, moved) = fit, regression.solve(replace(real, **both), memory)
        sums = replace(real, strength=moved.strength)
        worse = (regression.residuals(real, fit) - regression.residuals(real, own)) / own.noise
        # A true model still takes away the freedom to fit the noise with the inputs' coefficients.
        freedom = memory.features - memory.starts[config.forecast]
        contradicted = worse.max() > freedom + CONTRADICTED * np.sqrt(2 * freedom)
        if contradicted and known.measured > 0:  # The inputs must have acted.
            # The model is to blame for any harm so far, so the law need not stay so gentle.
            known = replace(known, rate_factor=max(known.rate_factor / DOUBT, 1.0))
            trust /= DOUBT
    return fit, replace(known, sums=sums, theta=fit.theta / fit.scale, trust=trust)
