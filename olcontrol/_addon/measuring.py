"""Test each input for an effect, size its dither, and say when the loop is measured."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._addon import dither
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Batch, Learned
from olcontrol._checks import Array
from olcontrol._forecast.regression import Fit
from olcontrol._forecast.response import frequency_response

LEAST, MOST = 4, 20  # It measures for the first number of paces if every effect is clear.
CLEAR = 2.0  # An effect is clear at this chi-squared for each coefficient. Chance gives 1.
SHARE = 1 / 3  # While it measures, the dither may cause this share of the cost.
WEAK_TRY = 5  # An input that shows nothing for so many paces may be in backlash or stiction,
HARDER = 3.0  # so its dither may then grow by this factor.
# That would be harmful against a slew limit, so a keener test comes first. An effect is also clear
# if the log of its Bayes factor is over 10 in the third pace of the largest usual dither.
KEEN_TRY, CLEAR_ODDS = 3, 10.0
TRY = 20  # After so many paces with nothing to show, the input is set aside.
FIRST_PAUSE, LONGEST_PAUSE = 80, 320  # It is tried again after so many paces, doubling each time.
KEPT = 0.05  # When the loop is measured again, the old rows keep this share of their weight.


def is_set_aside(config: Config, tried: Array) -> Any:
    """Whether each input is between two tries, given the samples since its first one began."""
    paces, pause = tried / config.pace, FIRST_PAUSE
    aside = np.zeros(len(tried), bool)
    while pause < LONGEST_PAUSE:
        aside |= (paces > TRY) & (paces < TRY + pause)
        paces, pause = paces - TRY - pause, 2 * pause
    return aside | ((paces > 0) & (paces % (TRY + pause) > TRY))


def _samples_sent(config: Config, batch: Batch) -> Array:
    """For each input, the rows in which it moved. A dither that was not sent is no evidence."""
    inputs = batch.record[:, config.forecast :][:, : len(config.inputs)]
    moves = np.diff(inputs, axis=0, prepend=inputs[:1])
    return np.count_nonzero(moves[batch.learned], axis=0)


def with_evidence(config: Config, known: Learned, fit: Fit, batch: Batch) -> Learned:
    """An input that shows nothing is tried harder, then set aside, and later tried again."""
    sent, pace, size = _samples_sent(config, batch), config.pace, config.memory.sizes[-1]
    if known.progress >= 1 and (known.effective > 0).all():
        return replace(known, measured=known.measured + sent.max())
    blocks = config.memory.blocks[config.forecast :]
    evidence = np.array([fit.chi_squared(block).mean() / size for block in blocks])
    shown = evidence > 1 + 4 * np.sqrt(2 / (size * config.forecast))  # Four deviations.
    faint = np.ceil(known.tried / pace) == KEEN_TRY
    for j in np.flatnonzero(faint):
        faint[j] = fit.log_odds(blocks[j]).mean() > CLEAR_ODDS
    shown |= faint
    shown |= (known.effective > 0) & (known.progress >= 1)
    was_aside = is_set_aside(config, known.tried) & (known.effective < 0)
    counts = ~shown & ((known.tried > 0) | (known.dither >= dither.largest(config)))
    tried = known.tried + counts * np.where(was_aside, batch.learned.sum(), sent)
    effective = np.where(shown, 1.0, -1.0 * (tried > TRY * pace))
    aside = is_set_aside(config, tried) & ~shown
    if was_aside.all() and not aside.any():  # The loop may have changed since the last try.
        known = replace(known, sums=known.sums.faded(KEPT), measured=0)
    known = replace(known, effective=effective, tried=tried, measured=known.measured + sent.max())
    wanted = np.where(shown, known.dither, np.inf)
    if known.progress < 1:
        angles = np.geomspace(0.5 / pace, np.pi, 400)
        response = frequency_response(known.theta, config.memory, angles)
        costs = dither.ramp_costs(response, angles, pace, config.weight, config.R) + 1e-250
        wanted = np.where(shown, np.sqrt(SHARE * batch.cost / len(costs)) / np.sqrt(costs), np.inf)
        clear = (evidence >= CLEAR) | faint
        # Three rows for each coefficient, at the least.
        needed = max(3 * config.features, (LEAST if clear.all() else MOST) * pace)
        progress = known.sums.count / pace if known.trust > 0 else known.measured / needed
        known = replace(known, progress=min(progress, 1.0 if shown.any() else 0.99))
    wanted = np.where(sent > 0, wanted, known.dither)
    largest = dither.largest(config, np.where(tried > WEAK_TRY * pace, HARDER, 1))
    largest = largest / np.sqrt(known.rate_factor)  # After a sign of harm it is gentler too.
    sizes = np.where(
        was_aside, dither.largest(config), dither.resized(known.dither, wanted, largest, sent)
    )
    return replace(known, dither=np.where(aside, 0, sizes))
