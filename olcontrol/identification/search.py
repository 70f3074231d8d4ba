"""Choose the order and the delay, by the Bayesian information criterion."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice, product

import numpy as np

from olcontrol.identification.log import SLOW, Candidate, Log
from olcontrol.identification.refinement import Guess, Likelihood
from olcontrol.identification.regression import best_lags, longest
from olcontrol.identification.subspace import Subspace
from olcontrol.linear.lqr import spectral_radius

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_NOISE_STATES = 90  # The most lags of the disturbance, over all outputs.
# An unstable pole that the logged feedback cannot confirm may be a fake.
_UNSTABLE = 0.5  # Its handicap, in twice the log-likelihood for each sample and output.
_PATIENCE = 4  # Orders in a row that may fail to do better.
_SUSPECTS = 3  # The sharpest modes, which the best fits are tried without.
_RIVALS, _TIE = 2, 20.0  # So many runners-up are variants too, if their scores are this close.


def search(log: Log, delay: int, order: int | None) -> tuple[list[Candidate], int]:
    """The best plant and any that nearly tie with it; and the lags of their disturbance."""
    u, p = log.inputs(delay), log.y.shape[1]
    needed = best_lags(u, log.y)
    lags = min(needed, max(_NOISE_STATES // p, 4))
    depth = min(max(needed, 20, order or 0), longest(len(u), u.shape[1] + p))
    price = log.price
    # Weighting the first guess was shown to help only on logs with a dither.
    weights = np.ones_like(log.weights) if log.dither is None else log.weights
    starts: dict[int, Subspace] = {}

    def attempt(size: int, late: int) -> list[Candidate]:
        if late not in starts:
            starts[late] = Subspace(log.inputs(late), log.y, max(depth, -(-size // p)), weights)
        stable, free = (log.likelihood(late, lags, flag) for flag in (True, False))
        first = free.with_ends(*starts[late].guess(size))
        cost, guess = _settled(stable, stable.relocated(first), price, not order)
        found = [Candidate(guess, late, cost)]
        pressed = spectral_radius(guess.A) > 1 - 2 / len(u)  # Against the unit circle.
        first = free.relocated(first)
        if pressed or not (first.stable or log.doubt(Candidate(first, late)) > SLOW):
            cost, guess = _settled(free, first, price, not order)
            unchecked = _UNSTABLE * log.y.size if log.dither is None else 3 * price
            cost += 0 if guess.stable else price if pressed else unchecked
            found.append(Candidate(guess, late, cost))
        return [replace(each, score=each.score + log.doubt(each)) for each in found]

    tried: list[Candidate] = []
    failures = 0
    for size in [order] if order else [size for size in ORDERS if size <= depth * p]:
        least = tried[0].score if tried else np.inf
        tried = sorted(tried + attempt(size, delay), key=_score)
        failures = 0 if tried[0].score < least - 1 else failures + 1
        if failures == _PATIENCE:
            break
    # A faint first response is easily missed, and a pole or two may stand in for a delay.
    size = len(tried[0].guess.A)
    sizes = [size] if order else range(max(size - 2, 1), size + 1)
    for late, each in product(range(max(delay - 2, 0), delay + 2), sizes if size < 12 else []):
        tried += attempt(each, late) if late != delay else []
    tried.sort(key=_score)
    if not order:
        tried = sorted((_thinned(log, each, lags) for each in _leading(tried)), key=_score)
    return _leading(tried), lags


def _leading(ranked: list[Candidate]) -> list[Candidate]:
    return [each for each in ranked[: 1 + _RIVALS] if each.score < ranked[0].score + _TIE]


def _thinned(log: Log, candidate: Candidate, lags: int) -> Candidate:
    """Less each sharp mode that the rest, once refitted, can do without.

    A first guess spends states on the disturbance's tones, and other modes come to lean on them.
    """
    likelihood = log.likelihood(candidate.delay, lags, candidate.guess.stable)
    own = likelihood.cost(candidate.guess) + log.doubt(candidate)
    for size, fewer in islice(candidate.guess.simpler(), _SUSPECTS):
        cost, guess = likelihood.refined(fewer)
        other = Candidate(guess, candidate.delay)
        if (loss := cost + log.doubt(other) - own - 2 * log.price) < likelihood.allowance(size):
            return _thinned(log, replace(other, score=candidate.score + min(loss, 0)), lags)
    return candidate


def _settled(
    likelihood: Likelihood, first: Guess, price: float, prune: bool
) -> tuple[float, Guess]:
    """The optimum near a first guess, less any tones; and its cost with the price of its states."""
    cost, guess = likelihood.refined(first)
    while prune and cost < np.inf and (fewer := likelihood.without_tone(guess, price)) is not guess:
        cost, guess = likelihood.refined(fewer)
    return cost + price * len(guess.A), guess


def _score(candidate: Candidate) -> float:
    return candidate.score
