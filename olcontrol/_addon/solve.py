"""From a batch of rows to the next law. It is a pure function, so it can run on any thread."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from olcontrol._addon import dither, harmonic_gains, measuring
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._addon.phases import MEASURING, STEERING
from olcontrol._checks import Array
from olcontrol._forecast import regression, steering
from olcontrol._forecast.regression import Fit

LEVEL_STEPS = 16  # Over which the forecast's error is averaged, to weigh a row.
PLOTTED = 2048  # Errors kept for the plot.
KEPT = 0.05  # The weight of the old rows, when the loop is measured again.
CAUTION = 4.0  # How much gentler the law is after each sign of harm.
FARTHEST = 8.0  # Its shortest horizon grows too, by at most this factor.
RATE_WEIGHT = 5.0  # A swing through the authority in one step, over the loop's own cost.
EARLY = 10.0  # Settling times of steering for which that charge is higher.
EFFORT_WEIGHT = 0.3  # The charge for swings with the RMS of the authority, over the same cost.
MOSTLY_SAVED = 0.02  # If less than this share of the cost is left, effort is charged for less.
STALE, BRIEF = 20, 2  # With harmonics: for so many settling times, the memory is so many.
UNCERTAINTY = 5.0  # The forecast's variance counts this many times, since its error persists.
ROWS_PER_STEP, SHORTEST, LONGEST = 16, 75, 500  # Of the horizon.
FADING, LEAST_FADING = 4, 200  # Of the kernel's forecast: in settling times, and in steps.
FIRST_SHARE, LAST_SHARE = 0.3, 0.035  # Of the cost, that the dither may cause while steering.


def update(config: Config, known: Learned, batch: Batch) -> Learned:
    """Regress, judge the measurement, and solve for the law. A failure keeps the last law."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return replace(_update(config, known, batch), failed=False)
    except (np.linalg.LinAlgError, FloatingPointError):
        return replace(known, failed=True)


def _update(config: Config, known: Learned, batch: Batch) -> Learned:
    if batch.restarts != known.restarts:
        known = _restarted(config, known, batch.restarts)
    if batch.strikes != known.strikes:
        known = _gentler(known, batch.strikes)
    known = _with_rows(config, known, batch)
    if known.sums.count < 1 or not len(batch.rows):
        return known
    fit, sums = regression.solve(known.sums)
    known = replace(known, sums=sums, theta=fit.theta / fit.scale)
    if batch.phase in (MEASURING, STEERING):
        known = measuring.with_evidence(config, known, fit, batch)
    return _with_law(config, known, fit, batch) if known.progress >= 1 else known


def _gentler(known: Learned, strikes: int) -> Learned:
    """After a sign of harm, charge more for moving v, and look further ahead."""
    caution = CAUTION ** (strikes - known.strikes) * known.caution
    reach = min(CAUTION * known.reach, FARTHEST)
    return replace(known, caution=caution, reach=reach, strikes=strikes)


def _restarted(config: Config, known: Learned, restarts: int) -> Learned:
    """The loop may have changed, so the old rows count for little, and the old harm for half."""
    first = dither.FIRST * dither.largest(config.authority, config.settling)
    return replace(
        known,
        sums=known.sums.added(known.theta[:0], known.theta.T[:0], KEPT),
        dither=np.maximum(known.dither, first),
        effective=0 * known.effective,
        tried=0 * known.tried,
        caution=known.caution**0.5,
        reach=known.reach**0.5,
        progress=0.0,
        measured=0,
        steered=0,
        restarts=restarts,
    )


def _with_rows(config: Config, known: Learned, batch: Batch) -> Learned:
    """A row counts by one over the forecast's recent RMS error, so that no gust dominates."""
    x, z = np.split(batch.rows, [len(known.sums.xx)], axis=1)
    errors = z - x @ known.theta.T
    squares = np.sum(errors @ config.weight * errors, axis=1)
    if not squares.any():
        return known
    rate = 1 / LEVEL_STEPS
    start = (1 - rate) * (known.level or squares.mean())
    levels = lfilter([rate], [1, rate - 1], squares, zi=[start])[0]
    # Rows from before the harmonics were cancelled would keep the law fighting them.
    stale = config.harmonics and batch.phase == STEERING and known.steered < STALE * config.settling
    memory = max(BRIEF * config.settling, 3 * len(known.sums.xx)) if stale else config.memory
    weights, keep = (levels[:, None] + 1e-200) ** -0.25, np.exp(-len(x) / memory)
    sums = known.sums.added(weights * x, weights * z, keep)
    known = replace(known, sums=sums, level=levels[-1])
    known = replace(known, caution=known.caution**keep, reach=known.reach**keep)

    def latest(earlier: Array) -> Array:
        return np.vstack([earlier, z[:, : len(config.Q)]])[-PLOTTED:]

    if batch.phase == STEERING:
        return replace(known, after=latest(known.after), steered=known.steered + len(x))
    return replace(known, before=latest(known.before))


def kernel_forecast(config: Config, known: Learned) -> Array:
    """The forecast with which the kernel fills in samples, and works out the correction's effect.

    The fit's poles include the disturbance's, which the correction should not reach, but always
    does a little. So they are made to fade, far more slowly than the loop settles.
    """
    steps = max(FADING * config.settling, LEAST_FADING)
    return steering.damped(known.theta, config.transition, known.radius, steps)


def horizon(config: Config, known: Learned) -> float:
    """The time constant of the discount, in steps. It is no longer than the rows can resolve.

    A drift or a tone is a pole of the fit that the inputs should not reach, but always do a little.
    Over a long horizon LQR would spend a large error on steering the disturbance itself.
    """
    resolved = min(known.sums.count / ROWS_PER_STEP, LONGEST)
    return max(float(resolved), known.reach * max(SHORTEST, config.settling / 2))


def _share_left(config: Config, batch: Batch) -> float:
    """This batch's cost, over that of the loop alone."""
    errors = batch.rows[:, -config.forecast :]
    return float(np.sum(errors @ config.weight * errors) / len(errors) / batch.alone)


def _with_law(config: Config, known: Learned, fit: Fit, batch: Batch) -> Learned:
    """Solve for K, and size the dither to cost a falling share of what is paid now."""
    m, steered, age = len(config.inputs), known.effective > 0, known.steered / config.settling
    gentle = known.caution * (1 + (EARLY / (1 + age)) ** 2)
    rate = RATE_WEIGHT * gentle * batch.alone / m / config.authority**2
    # A fixed charge for effort would put a floor under the error, so it falls along with that.
    left = min(_share_left(config, batch) / MOSTLY_SAVED, 1.0)
    effort = EFFORT_WEIGHT * np.sqrt(left) * batch.alone / m / config.authority**2
    R = config.R + np.diag(1e6 * rate * ~steered)
    # The forecast's errors cannot cost more than the loop does.
    expected = known.noise_weights @ fit.noise * np.sqrt(known.level)
    uncertainty = UNCERTAINTY * known.noise_weights * min(1, batch.cost / expected)
    discount = 1 - 1 / horizon(config, known)
    charges = config.weight, R, rate, effort, uncertainty
    law = steering.steer(fit, config.transition, *charges, discount)
    share = max(FIRST_SHARE / (1 + age / EARLY), LAST_SHARE)
    wanted = np.sqrt(share * min(batch.cost, batch.alone) / m / np.diag(law.S))
    sizes = dither.resized(known.dither, wanted, dither.largest(config.authority, config.settling))
    sizes = np.where(steered, sizes, known.dither)
    if config.harmonics:
        known = replace(known, table=harmonic_gains.table(config, fit, steered))
    return replace(known, radius=law.radius, K=law.K, noise_weights=law.noise_weights, dither=sizes)
