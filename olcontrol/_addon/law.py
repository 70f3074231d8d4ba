"""From a fit to the law: what it is charged for, its horizon, and its limit on the sensitivity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon import bumpless, dead_time, dither, harmonic_gains, margins
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._checks import Array
from olcontrol._forecast import hidden_modes, steering
from olcontrol._forecast.regression import Fit

# The charges on the correction, each as a multiple of what the loop costs alone.
RATE_WEIGHT = 5.0  # For a step as large as the authority. It keeps the law off fast, unknown modes.
SLEW_WEIGHT = 0.3  # For a step of du_max, if that charge is the higher.
EFFORT_WEIGHT = 0.3  # For swings with the RMS of the authority, so that no effort is wasted.
MOSTLY_SAVED = 0.02  # If under this share of the cost is left, the charge for effort falls with it.
EARLY = 10.0  # For about so many paces of steering the fit is rough, so steps are charged more.
UNCERTAINTY = 5.0  # An error in the forecast lasts about so many steps, and is charged for each.
# A law past max_sensitivity is solved again with higher charges for steps and effort. The factor
# on them is half that of the last law, times each of these in turn.
SENSITIVITY_FACTORS = np.array([1, 2, 4, 16, 256, 1e4, 1e6])

# The horizon of the LQR problem.
ROWS_PER_STEP = 16  # It has one sample for each so many rows of the regression,
SHORTEST, LONGEST = 75, 500  # within this range. A sign of harm raises the shortest.

# The dither while it steers.
FIRST_SHARE, LAST_SHARE = 0.3, 0.035  # It may cause this share of the cost: at first, and later.
LITTLE_SAVED = 0.5  # If over this share of the cost is left, it moves to the error's frequencies.


def horizon(known: Learned) -> float:
    """The time constant of the discount, in samples. It is no longer than the rows can resolve.

    A drift or a tone is a pole of the fit that the inputs should not reach, but always do a little.
    Over a long horizon LQR would spend a large error on steering the disturbance itself.
    """
    resolved = min(known.sums.count / ROWS_PER_STEP, LONGEST)
    return max(float(resolved), known.horizon_factor * SHORTEST)


def _share_left(config: Config, batch: Batch) -> float:
    """This batch's cost, over that of the loop alone."""
    errors = batch.record[batch.learned, : config.forecast]
    return float(np.sum(errors @ config.weight * errors) / len(errors) / batch.base_cost)


def _solved(config: Config, known: Learned, fit: Fit, batch: Batch) -> tuple[Learned, Array]:
    """With the new law. Also returns what a dither of unit size would cost on each input."""
    unit, steered = batch.base_cost / len(config.inputs), known.effective > 0
    gentle = known.rate_factor * (1 + (EARLY / (1 + known.steered / config.pace)) ** 2)
    # A fixed charge for effort would put a floor under the error, so it falls along with that.
    left = np.sqrt(min(_share_left(config, batch) / MOSTLY_SAVED, 1.0))
    rate = RATE_WEIGHT * gentle * unit / config.authority**2
    if config.du_max is not None:
        rate = np.maximum(rate, SLEW_WEIGHT * known.rate_factor * unit / config.du_max**2)
    effort = EFFORT_WEIGHT * left * unit / config.authority**2
    R = config.R + np.diag(1e6 * rate * ~steered)
    # The forecast's errors cannot cost more than the loop does.
    expected = known.noise_weights @ fit.noise * np.sqrt(known.level)
    persists = max(UNCERTAINTY / config.period, 1)
    uncertainty = persists * known.noise_weights * min(1, batch.cost / expected)
    factor = known.sensitivity_factor
    charges = config.weight, R, factor * rate, factor * effort, uncertainty
    start = known.K if known.K.any() and not known.K_delay.size else None
    law = steering.steer(fit, config.memory, *charges, 1 - 1 / horizon(known), start)
    law = hidden_modes.stabilised(law, fit, config.memory)
    K, K_delay = dead_time.predicted(law.K * fit.scale, law.T, law.into_v, config.dead_times)
    new = replace(known, K=steered[:, None] * K / fit.scale, K_delay=steered[:, None] * K_delay)
    known = bumpless.limited(config, known, new, law.S, batch)
    return replace(known, radius=law.radius, noise_weights=law.noise_weights), np.diag(law.S)


def _held(config: Config, known: Learned, fit: Fit, batch: Batch) -> tuple[Learned, Array]:
    """The same, within max_sensitivity. If no charge achieves that, the law is to do nothing."""
    limit = config.max_sensitivity
    for factor in np.r_[1, max(known.sensitivity_factor / 2, 2) * SENSITIVITY_FACTORS].tolist():
        found, prices = _solved(config, replace(known, sensitivity_factor=factor), fit, batch)
        if limit == np.inf or margins.peak(config, found) <= limit:
            return found, prices
    idle = replace(found, K=0 * known.K, K_delay=0 * known.K_delay)
    return replace(idle, sensitivity_factor=max(known.sensitivity_factor, 2)), prices


def with_law(config: Config, known: Learned, fit: Fit, batch: Batch) -> Learned:
    """Solve for the law, and size the dither to cost a falling share of what is paid now."""
    known, prices = _held(config, known, fit, batch)
    steered, rows = known.effective > 0, EARLY * max(config.pace, config.features)
    early = FIRST_SHARE / (1 + known.steered / rows)
    share = LAST_SHARE if known.trust > 0 else max(early, LAST_SHARE)
    wanted = np.sqrt(share * min(batch.cost, batch.base_cost) / len(prices) / prices)
    sizes = dither.resized(known.dither, wanted, dither.largest(config), len(batch.record))
    gains_little = len(known.after) > 1 and _share_left(config, batch) > LITTLE_SAVED
    reversal = dither.reversal_for(known.after[-512:], config.Q) if gains_little else 0.5
    known = replace(known, reversal=reversal)
    if config.harmonics:
        known = replace(known, table=harmonic_gains.table(config, fit, steered))
    return replace(known, dither=np.where(steered, sizes, known.dither))
