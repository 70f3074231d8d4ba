"""Lengthen the memory of each kind of signal for as long as the forecast gains by it."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.signal import correlate

from olcontrol._addon import dead_time, model_rows, rows, work
from olcontrol._addon.config import MOST_FEATURES, Config
from olcontrol._addon.learned import Learned
from olcontrol._checks import Array

# The share of the forecast's error that a longer memory of each kind must remove. The outputs and
# inputs are fed back, and with more of them the law can cancel a zero that the fit has misplaced.
GAINS = 0.2, 0.05, 0.2
ROWS_EACH = 4  # The record must have so many rows for each coefficient that is tried.
KEPT = 0.8  # The sums are made anew from the record, so it must have this share of its length.
FOLD = 32  # Rows go to the two halves of the cross-validation in runs of this length.
FARTHEST = 512  # A signal's effect is looked for up to so many samples later.
LAG_PRICE = 2.0  # Twice what chance adds to a chi-squared statistic for each lag.
# The next search is when the record has grown by these factors, after a gain and after none.
SOON, LATER = 1.2, 1.7


def _reach_of_signals(config: Config, known: Learned, errors: Array) -> int:
    """The lags within which the signals still tell of these errors of the forecast."""
    new = dead_time.innovations(known.record[:, len(config.outputs) : config.forecast])
    lags = slice(len(new) - 1, len(new) - 1 + min(FARTHEST, len(new) // (2 * ROWS_EACH)))
    worth = np.zeros(lags.stop - lags.start)
    for each in new.T[:, :, None]:
        sums, variances = (correlate(errors**k, each**k, method="fft")[lags] for k in (1, 2))
        worth += np.sum(sums**2 / (np.abs(variances) + 1e-250) - LAG_PRICE, axis=1)
    return int(np.argmax(np.cumsum(np.r_[0, worth[config.lags[1] :]]))) + config.lags[1]


def _candidates(config: Config, known: Learned, errors: Array, seconds: float) -> list[Any]:
    """The lags that may be tried: twice the present ones, or for the signals as far as they tell.

    A solve with them must take no more than so many ``seconds``.
    """
    choices = [
        [lags] if given else [lags, 2 * lags]
        for lags, given in zip(config.lags, config.given_lags, strict=True)
    ]
    if not config.signals:
        del choices[1][1:]
    elif (
        len(choices[1]) > 1 and (reach := _reach_of_signals(config, known, errors)) > choices[1][1]
    ):
        choices[1].append(reach + reach // 4)
    most = min(MOST_FEATURES, np.count_nonzero(known.weights) / ROWS_EACH)

    def is_affordable(features: int) -> bool:
        return features <= most and work.seconds(features, config.forecast) <= seconds

    longer = itertools.islice(itertools.product(*choices), 1, None)
    return [lags for lags in longer if is_affordable(config.memory_with(lags).features)]


def _held_out_errors(halves: list[Array], columns: Any, count: int) -> Array:
    """Each output's squared error in one half, by the least-squares fit to the other, summed.

    A half is the Gram matrix of (x, z), where z has ``count`` values.
    """
    total = np.zeros(count)
    blocks = [(half[np.ix_(columns, columns)], half[columns, -count:]) for half in halves]
    for (xx, xz), (other, other_z), half in zip(blocks, blocks[::-1], halves[::-1], strict=True):
        theta = lapack.dposv(xx + 1e-9 * np.eye(len(xx)), xz)[1]
        total += np.diag(half)[-count:] + np.sum((other @ theta - 2 * other_z) * theta, axis=0)
    return total


def _best_lags(config: Config, known: Learned, seconds: float) -> tuple[int, ...]:
    """By cross-validation of the present memory with further plain lags beside it."""
    x, z = rows.remembered(config, known.record)[0], known.record[:, : config.forecast]
    errors = known.weights[:, None] * (z - x @ known.theta.T)
    if not (candidates := _candidates(config, known, errors[:, : len(config.outputs)], seconds)):
        return config.lags
    longest = replace(config, lags=tuple(np.max(candidates, axis=0).tolist()))

    def further(lags: tuple[int, ...]) -> Any:
        """Which entries of the longest memory these lags have, and the present ones have not."""
        places, sizes = longest.memory.places, longest.memory.sizes
        now, then = (
            np.repeat(config.memory_with(each).lags, sizes) for each in (config.lags, lags)
        )
        return (now <= places) & (places < then)

    extra = further(longest.lags)
    both = np.hstack([x, rows.remembered(longest, known.record)[0][:, extra], z])
    both = (known.weights[:, None] * both)[max(longest.lags) :]
    odd = np.arange(len(both)) // FOLD % 2 == 1
    halves = [part.T @ part for part in (both[odd], both[~odd])]
    scale = np.sqrt(np.diag(sum(halves))) + 1e-150
    halves = [half / scale / scale[:, None] for half in halves]
    prices = known.noise_weights * scale[-config.forecast :] ** 2

    def cost(lags: tuple[int, ...]) -> float:
        columns = np.r_[: config.features, config.features + np.flatnonzero(further(lags)[extra])]
        needed = np.prod(1 - np.array(GAINS) * np.not_equal(lags, config.lags))
        errors = _held_out_errors(halves, columns, config.forecast)
        return float(prices @ errors / needed)

    return min([config.lags, *candidates], key=cost)


def lengthened(config: Config, known: Learned, seconds: float) -> tuple[Config, Learned]:
    """With a longer memory, if a search is due and finds one. Its fit is still to be solved."""
    whole = len(known.record) >= KEPT * min(known.sums.count, rows.record_length(config))
    enough = np.count_nonzero(known.weights) > 1.5 * ROWS_EACH * config.features
    fixed = config.exported or config.harmonics or all(config.given_lags)
    if fixed or known.recorded < known.memory_search or not (whole and enough):
        return config, known
    lags = _best_lags(config, known, seconds)
    wait = ((LATER if lags == config.lags else SOON) - 1) * known.recorded
    known = replace(known, memory_search=known.recorded + int(min(wait, 4 * config.forgetting)))
    if lags == config.lags:
        return config, known
    longer = replace(config, lags=lags)
    sums = rows.summed_again(longer, known, max(lags)).sums
    K = np.zeros((len(known.K), longer.features))
    return longer, replace(known, sums=sums, model_sums=model_rows.sums(longer), K=K)
