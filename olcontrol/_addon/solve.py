"""From a batch of rows to the next law. It is a pure function, so it can run on any thread."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from olcontrol._addon import dead_time, dither, law, measuring, prior, sensor_rate
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._addon.phases import MEASURING, STEERING
from olcontrol._checks import Array
from olcontrol._forecast import regression
from olcontrol._forecast.regression import Fit

LEVEL_STEPS = 16  # Over which the forecast's error is averaged, to weigh a row.
WILD = 4.0  # A value is wild at this many times the size that nine in ten recent ones are within.
LONGEST_BURST = 256  # Samples after an outlier in which wild values are looked for.
PLOTTED = 2048  # Errors kept for the plot.
RECORDED, LEAST_RECORDED = 4, 2048  # The record's length: in settling times, and in samples.
SEARCH_AGAIN = 0.25  # A dead time is looked for whenever this share of the record is new.
CAUTION = 4.0  # How much gentler the law is after each sign of harm.
FARTHEST = 8.0  # Its shortest horizon grows too, by at most this factor.
STALE, BRIEF = 20, 2  # With harmonics, only BRIEF paces are remembered during the first STALE.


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
    known = _with_rows(config, _with_record(config, known, batch), batch)
    if known.sums.count < 1 or not len(batch.rows):
        return known
    fit, known = fitted(config, replace(known, alone=batch.alone))
    if batch.phase in (MEASURING, STEERING) or (known.trust > 0 and known.progress < 1):
        known = measuring.with_evidence(config, known, fit, batch)
    return law.with_law(config, known, fit, batch) if known.progress >= 1 else known


def _gentler(known: Learned, strikes: int) -> Learned:
    """After a sign of harm, charge more for moving v, and look further ahead."""
    caution = CAUTION ** (strikes - known.strikes) * known.caution
    reach = min(CAUTION * known.reach, FARTHEST)
    return replace(known, caution=caution, reach=reach, strikes=strikes)


def _restarted(config: Config, known: Learned, restarts: int) -> Learned:
    """The loop may have changed, so the old rows count for little, and the old harm for half."""
    return replace(
        known,
        sums=known.sums.faded(measuring.KEPT),
        dither=np.maximum(known.dither, dither.FIRST * dither.largest(config)),
        effective=0 * known.effective,
        tried=0 * known.tried,
        record=known.record[:0],
        trust=0.0,
        caution=known.caution**0.5,
        reach=known.reach**0.5,
        progress=0.0,
        measured=0,
        steered=0,
        restarts=restarts,
    )


def _with_record(config: Config, known: Learned, batch: Batch) -> Learned:
    """Add the batch's samples to the record, and look for a slow sensor and for dead times."""
    length = max(RECORDED * config.settling_samples, LEAST_RECORDED)
    record, waits = np.vstack([known.record, batch.record])[-length:], batch.record[:, -1]
    intervals = np.r_[known.intervals, waits[waits > 0]][-sensor_rate.KEPT :]
    period = sensor_rate.period(intervals, config.period, known.measured)
    unsearched = known.unsearched + len(waits)
    known = replace(known, record=record, intervals=intervals, period=period, unsearched=unsearched)
    possible = config.settling_samples > config.lags // 2 and not config.harmonics
    due = unsearched > SEARCH_AGAIN * len(record) and len(record) > 3 * config.features
    if not (possible and due):
        return known
    return replace(known, delays=dead_time.search(config, record), unsearched=0)


def _tameness(config: Config, known: Learned, x: Array, z: Array) -> Array:
    """A factor on each row, so that one with a wild value in it counts for next to nothing.

    The kernel takes more than two outliers in a row for a real change, and lets them through.
    """
    marks, recent = known.record[:, -1], len(x) + config.settling_samples + LONGEST_BURST
    usual = known.record[marks > 0, : config.forecast]
    if not (marks[-recent:] < 0).any() or not len(usual):
        return np.ones(len(x))
    centre = np.median(usual, axis=0)
    # A quantised sensor or a reference may rest on one value for most of the time.
    moved = [each[each > 0] for each in np.abs(usual - centre).T]
    most = WILD * np.array([np.quantile(each, 0.9) if len(each) else np.inf for each in moved])
    memories = x.reshape(len(x), -1, config.size)[:, : config.forecast]
    distances = np.maximum(np.abs(memories - centre[:, None]).max(axis=2), np.abs(z - centre))
    return np.asarray(np.maximum((distances / most).max(axis=1), 1) ** -2.0)


def _with_rows(config: Config, known: Learned, batch: Batch) -> Learned:
    """A row counts by one over the forecast's recent RMS error, so that no gust dominates."""
    if not len(batch.rows):
        return known
    x, z = np.split(batch.rows, [config.features], axis=1)
    tame = _tameness(config, known, x, z)[:, None]
    errors = tame * (z - x @ known.theta.T)
    squares = np.sum(errors @ config.weight * errors, axis=1)
    if not squares.any():
        return known
    rate = 1 / LEVEL_STEPS
    start = (1 - rate) * (known.level or squares.mean())
    levels = lfilter([rate], [1, rate - 1], squares, zi=[start])[0]
    # Rows from before the harmonics were cancelled would keep the law fighting them.
    stale = config.harmonics and batch.phase == STEERING and known.steered < STALE * config.pace
    memory = max(BRIEF * config.pace, 3 * config.features) if stale else config.memory
    weights, keep = tame * (levels[:, None] + 1e-200) ** -0.25, np.exp(-len(x) / memory)
    known = replace(known, sums=known.sums.added(weights * x, weights * z, keep), level=levels[-1])
    known = replace(known, caution=known.caution**keep, reach=known.reach**keep)

    def latest(earlier: Array) -> Array:
        return np.vstack([earlier, z[:, : len(config.Q)]])[-PLOTTED:]

    if batch.phase == STEERING:
        known = replace(known, trust=keep * known.trust if known.trust > prior.LEAST_TRUST else 0.0)
        return replace(known, after=latest(known.after), steered=known.steered + len(x))
    return replace(known, before=latest(known.before))


def fitted(config: Config, known: Learned) -> tuple[Fit, Learned]:
    """Regress, with the given model's rows as long as it is trusted."""
    if known.trust > 0:
        weight = known.trust * prior.PACES * config.pace * known.alone / np.sqrt(known.level)
        fit, sums, contradicted = prior.solve(known.sums, known.model_sums, weight)
        if contradicted and known.measured > 0:  # The inputs must have acted.
            known = replace(known, trust=prior.doubted(known.trust))
    else:
        fit, sums = regression.solve(known.sums)
    return fit, replace(known, sums=sums, theta=fit.theta / fit.scale)
