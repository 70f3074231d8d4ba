"""Turn a batch into weighted rows, and add them to the regression and to the record."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from olcontrol._addon import sensor_rate
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._addon.phases import STEERING
from olcontrol._checks import Array
from olcontrol._forecast.regression import Regression

LEVEL_STEPS = 16  # A row is weighed by the forecast's mean error over so many samples.
WILD = 4.0  # A value is wild at this many times the size that nine in ten recent ones are within.
LONGEST_BURST = 256  # Samples after an outlier in which wild values are looked for.
PLOTTED = 2048  # Errors kept for the plot.
# The record's length is the longest of so many settling times, samples for each coefficient, and
# samples.
RECORDED_SETTLING, RECORDED_EACH, RECORDED_LEAST = 4, 24, 2048
STALE, BRIEF = 20, 2  # With harmonics, remember only 2 paces during the first 20 of steering.


def record_length(config: Config) -> int:
    """The most samples that the record keeps."""
    by_settling = RECORDED_SETTLING * config.settling_samples
    return max(by_settling, RECORDED_EACH * config.features, RECORDED_LEAST)


def without_record(known: Learned) -> Learned:
    """For when the next batch will not follow from the record."""
    known = replace(known, record=known.record[:0], weights=known.weights[:0])
    return replace(known, recorded=0, delay_search=0, memory_search=0)


def _outlier_weights(config: Config, record: Array, x: Array, z: Array) -> Array:
    """A factor on each row, so that one with a wild value in it counts for next to nothing.

    The kernel takes more than two outliers in a row for a real change, and lets them through.
    """
    marks, recent = record[:, -1], len(x) + config.settling_samples + LONGEST_BURST
    if not (marks[-recent:] < 0).any():
        return np.ones(len(x))
    usual, starts = (
        record[marks > 0, : config.forecast],
        config.memory.starts[: config.forecast + 1],
    )
    centre = np.median(usual, axis=0)
    # A quantised sensor or a reference may rest on one value for most of the time.
    moved = [each[each > 0] for each in np.abs(usual - centre).T]
    most = WILD * np.array([np.quantile(each, 0.9) if len(each) else np.inf for each in moved])
    remembered = np.abs(x[:, : starts[-1]] - np.repeat(centre, np.diff(starts)))
    distances = np.maximum(np.maximum.reduceat(remembered, starts[:-1], axis=1), np.abs(z - centre))
    return np.asarray(np.maximum((distances / most).max(axis=1), 1) ** -2.0)


def _weights(config: Config, known: Learned, x: Array, z: Array) -> tuple[Array, float]:
    """A row counts by one over the forecast's recent RMS error, so that no gust dominates.

    Also returns the last mean of the squared error.
    """
    factors = _outlier_weights(config, known.record, x, z)
    errors = factors[:, None] * (z - x @ known.theta.T)
    squares = np.sum(errors @ config.weight * errors, axis=1)
    if not squares.any():
        return 0 * factors, known.level
    rate = 1 / LEVEL_STEPS
    start = (1 - rate) * (known.level or squares.mean())
    levels = lfilter([rate], [1, rate - 1], squares, zi=[start])[0]
    return factors / np.sqrt(np.sqrt(levels + 1e-200)), levels[-1]


def _with_record(config: Config, known: Learned, batch: Batch) -> Learned:
    """The new samples have no weight yet. The sensor's rate is judged from them."""
    known = known if batch.follows else without_record(known)
    length, waits = record_length(config), batch.record[:, -1]
    intervals = np.concatenate([known.intervals, waits[waits > 0]])[-sensor_rate.KEPT :]
    return replace(
        known,
        record=np.concatenate([known.record, batch.record])[-length:].copy(),
        weights=np.concatenate([known.weights, 0 * waits])[-length:],
        recorded=known.recorded + len(waits),
        intervals=intervals,
        period=sensor_rate.period(intervals, config.period, known.measured),
    )


def with_rows(config: Config, known: Learned, batch: Batch) -> Learned:
    """All that is known fades by the length of the batch, and its rows are added."""
    known, learned = _with_record(config, known, batch), batch.learned
    if not learned.any():
        return known
    x = config.memory.replayed(batch.first, batch.record)[0]
    z = batch.record[learned, : config.forecast]
    x = x if learned.all() else x[learned]
    weights, level = _weights(config, known, x, z)
    if not weights.any():
        return known
    # Rows from before the harmonics were cancelled would keep the law fighting them.
    steering = batch.phase == STEERING
    stale = config.harmonics and steering and known.steered < STALE * config.pace
    span = max(BRIEF * config.pace, 3 * config.features) if stale else config.forgetting
    keep = np.exp(-len(x) / span)
    kept = np.sqrt(keep) * known.weights
    kept[-len(learned) :][learned] = weights
    x *= weights[:, None]
    plotted = np.vstack([known.after if steering else known.before, z[:, : len(config.Q)]])
    plotted = plotted[-PLOTTED:].copy()
    return replace(
        known,
        sums=known.sums.added(x, weights[:, None] * z, keep),
        weights=kept,
        level=level,
        rate_factor=known.rate_factor**keep,
        horizon_factor=known.horizon_factor**keep,
        trust=known.trust * (keep if steering else 1),
        steered=known.steered + steering * len(x),
        before=known.before if steering else plotted,
        after=plotted if steering else known.after,
    )


def remembered(config: Config, record: Array) -> tuple[Array, Array]:
    """The memory at each sample of a record, and after its last. Before it, nothing changed."""
    signals = len(config.memory.lags)
    return config.memory.replayed(np.repeat(record[0, :signals], config.memory.sizes), record)


def summed_again(config: Config, known: Learned, first: int) -> Learned:
    """With the sums made anew from the record, leaving out its samples before the ``first``."""
    weights = np.r_[np.zeros(first), known.weights[first:]]
    x, z = remembered(config, known.record)[0], known.record[:, : config.forecast]
    x, z = ((weights[:, None] * each)[weights > 0] for each in (x, z))
    sums = replace(Regression.empty(config.memory).added(x, z, 0), strength=known.sums.strength)
    return replace(known, sums=sums, weights=weights)


def without_start_up(config: Config, known: Learned) -> Learned:
    """While it listens, only the last two paces count.

    It listens for longer while a start-up dies away. The actuator is often saturated then, and
    those rows are so large that they would set the fit for good.
    """
    first = len(known.record) - 2 * config.pace
    return summed_again(config, known, first) if first > 0 else known
