"""From a batch to the next law. It is a pure function, so it can run on any thread."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from olcontrol._addon import (
    cross_check,
    dead_time,
    dither,
    law,
    lengthening,
    measuring,
    prior,
    rows,
)
from olcontrol._addon.build import build
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned, damped_forecast
from olcontrol._addon.phases import LISTENING, MEASURING, STEERING
from olcontrol._addon.state import AddOnState
from olcontrol._checks import Array
from olcontrol._forecast.regression import Fit

SEARCH_AGAIN = 0.25  # A dead time is looked for whenever this share of all the samples is new.
GENTLER = 4.0  # After each sign of harm, steps of the correction are charged so many times more.
FARTHEST = 8.0  # The shortest horizon grows then too, by at most this factor in all.


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solve gives to the kernel."""

    config: Config
    known: Learned
    forecast: Array | None = None  # The damped one, if there is a law.
    # If the memory is now longer: parts for it, with x and the effect as at the end of the batch.
    parts: AddOnState | None = None


def update(config: Config, known: Learned, batch: Batch, seconds: float) -> Solution:
    """Regress, judge the measurement, and solve for the law. A failure keeps the last law.

    The memory is not lengthened so far that a solve would take more than so many ``seconds``.
    """
    try:
        with np.errstate(all="raise", under="ignore"):
            found, solved = _update(config, replace(known, failed=False), batch, seconds)
            forecast = damped_forecast(found, solved) if solved.progress >= 1 else None
            parts = None if found is config else _longer_parts(found, solved)
            return Solution(found, solved, forecast, parts)
    except (np.linalg.LinAlgError, FloatingPointError):
        return Solution(config, replace(rows.without_record(known), failed=True))


def _update(config: Config, known: Learned, batch: Batch, seconds: float) -> tuple[Config, Learned]:
    if batch.restarts != known.restarts:
        known = _restarted(config, known, batch.restarts)
    if batch.strikes != known.strikes:
        known = _gentler(known, batch.strikes)
    known = _with_dead_times(config, rows.with_rows(config, known, batch))
    if batch.phase == LISTENING:
        known = rows.without_start_up(config, known)
    if known.sums.count < 1 or not batch.learned.any():
        return config, known
    acting = batch.phase in (MEASURING, STEERING)
    if acting:
        config, known = lengthening.lengthened(config, known, seconds)
    last = known.theta
    fit, known = prior.fitted(config, replace(known, base_cost=batch.base_cost))
    known = replace(known, drift=_drift(known, fit, last, len(batch.record)))
    if acting or (known.trust > 0 and known.progress < 1):
        known = measuring.with_evidence(config, known, fit, batch)
    if known.progress < 1:
        return config, known
    return config, cross_check.checked(config, law.with_law(config, known, fit, batch), batch)


def _drift(known: Learned, fit: Fit, last: Array, rows: int) -> float:
    """The squared change in the forecast, over what so many new rows would cause by chance."""
    if last.shape != fit.theta.shape:  # The memory has grown.
        return 1.0
    change = fit.theta - last * fit.scale
    moved = known.noise_weights @ np.sum(change @ fit.moments * change, axis=1)
    chance = known.noise_weights @ fit.noise * change.shape[1] * rows / known.sums.count**2
    return float(moved / (chance + 1e-250))


def _gentler(known: Learned, strikes: int) -> Learned:
    """After a sign of harm, charge more for moving v, and look further ahead."""
    rate_factor = GENTLER ** (strikes - known.strikes) * known.rate_factor
    further = min(GENTLER * known.horizon_factor, FARTHEST)
    return replace(known, rate_factor=rate_factor, horizon_factor=further, strikes=strikes)


def _restarted(config: Config, known: Learned, restarts: int) -> Learned:
    """The loop may have changed, so the old rows count for little, and the old harm for half."""
    return replace(
        rows.without_record(known),
        sums=known.sums.faded(measuring.KEPT),
        dither=np.maximum(known.dither, dither.FIRST * dither.largest(config)),
        effective=0 * known.effective,
        tried=0 * known.tried,
        trust=0.0,
        rate_factor=known.rate_factor**0.5,
        horizon_factor=known.horizon_factor**0.5,
        progress=0.0,
        measured=0,
        steered=0,
        restarts=restarts,
    )


def _with_dead_times(config: Config, known: Learned) -> Learned:
    due = known.recorded >= known.delay_search and len(known.record) > 3 * config.features
    if not (due and dead_time.is_possible(config)):
        return known
    # While an input has shown nothing, its effect may be found at any time.
    wait = known.recorded if (known.effective > 0).all() else len(known.record)
    delays = dead_time.search(config, known.record)
    return replace(known, delays=delays, delay_search=known.recorded + int(SEARCH_AGAIN * wait))


def _longer_parts(config: Config, known: Learned) -> AddOnState:
    parts, forecast = build(config), damped_forecast(config, known)
    parts.x, parts.samples.theta = rows.remembered(config, known.record)[1], forecast
    effect = config.memory.replayed(np.zeros(config.features), known.record, forecast)[1]
    parts.effect = effect[: parts.caused]
    return parts
