"""Choose the order and the delay, by the Bayesian information criterion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from olcontrol.identification.likelihood import Likelihood
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.prepared_log import DRIFTING, Candidate, Log
from olcontrol.identification.regression import best_lags, longest
from olcontrol.identification.subspace import Subspace
from olcontrol.linear.lqr import spectral_radius

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_NOISE_STATES = 90  # The most lags of the disturbance, over all outputs.
# An unstable pole that the logged feedback cannot confirm may be spurious.
_UNSTABLE = 0.5  # Its penalty, in twice the log-likelihood for each sample and output.
_PATIENCE = 4  # Orders in a row that may fail to do better.
_RUNNERS_UP, TIE = 2, 20.0  # So many runners-up are variants too, if their scores are this close.


def search(
    log: Log, delay: int, order: int | None, stage: Callable[[str], Any]
) -> tuple[list[Candidate], int]:
    """The best plant and any that nearly tie with it; and the lags of their disturbance."""
    u, p = log.inputs(delay), log.y.shape[1]
    needed = best_lags(u, log.y)
    lags = min(needed, max(_NOISE_STATES // p, 4))
    depth = min(max(needed, 20, order or 0), longest(len(u), u.shape[1] + p))
    penalty = log.penalty
    # Weighting the initial estimate was shown to help only on logs with a dither.
    weights = np.ones_like(log.weights) if log.dither is None else log.weights
    starts: dict[int, Subspace] = {}
    tried: list[Candidate] = []

    def attempt(size: int, late: int) -> list[Candidate]:
        stage(f"trying order {size}")
        if late not in starts:
            starts[late] = Subspace(log.inputs(late), log.y, max(depth, -(-size // p)), weights)
        most = min((each.score for each in tried if each.theta.stable), default=np.inf) + TIE
        stable, free = (log.likelihood(late, lags, flag) for flag in (True, False))
        first = free.with_ends(starts[late].estimate(size), log.m)
        cost, theta = _optimum(stable, stable.relocated(first), penalty, not order, most)
        found = [Candidate(theta, late, cost)]
        # The slowest pole is as good as on the unit circle.
        marginal = spectral_radius(theta.A) > 1 - 2 / len(u)
        first = free.relocated(first)
        if marginal or not (
            first.stable or log.instability_penalty(Candidate(first, late)) > DRIFTING
        ):
            cost, theta = _optimum(free, first, penalty, not order, most)
            unchecked = _UNSTABLE * log.y.size if log.dither is None else 3 * penalty
            cost += 0 if theta.stable else penalty if marginal else unchecked
            found.append(Candidate(theta, late, cost))
        return [replace(each, score=each.score + log.instability_penalty(each)) for each in found]

    failures = 0
    for size in [order] if order else [size for size in ORDERS if size <= depth * p]:
        least = tried[0].score if tried else np.inf
        tried = sorted(tried + attempt(size, delay), key=_score)
        failures = 0 if tried[0].score < least - 1 else failures + 1
        if failures == _PATIENCE:
            break
    # A small first response is easily missed, and a pole or two may stand in for a delay.
    size = len(tried[0].theta.A)
    sizes = [size] if order else range(max(size - 2, 1), size + 1)
    for late, each in product(range(max(delay - 2, 0), delay + 2), sizes if size < 12 else []):
        tried += attempt(each, late) if late != delay else []
    tried.sort(key=_score)
    tried = _prefer_stable(log, tried) if log.dither is None else tried
    return [each for each in tried[: 1 + _RUNNERS_UP] if each.score < tried[0].score + TIE], lags


def _prefer_stable(log: Log, ranked: list[Candidate]) -> list[Candidate]:
    """Only the stable plants, unless an unstable one leads and leaves far less of y unexplained.

    Where a smooth input has no power, an unstable pole can fit any small flaw in the rest.
    """
    stable = [each for each in ranked if each.theta.stable]
    if not stable or stable[0] is ranked[0]:
        return ranked
    own, other = (np.var(log.residual(log.refitted(each[0], 0))) for each in (ranked, stable))
    return ranked if own < other / 2 else stable


def _optimum(
    likelihood: Likelihood, first: Parametrisation, penalty: float, prune: bool, most: float
) -> tuple[float, Parametrisation]:
    """The optimum near an initial estimate, less any tones; and its BIC.

    The fit gives up early if that cannot come under ``most``.
    """
    cost, theta = likelihood.refined(first, target=most - penalty * len(first.A))
    while (
        prune and cost < np.inf and (fewer := likelihood.without_tone(theta, penalty)) is not theta
    ):
        cost, theta = likelihood.refined(fewer)
    return cost + penalty * len(theta.A), theta


def _score(candidate: Candidate) -> float:
    return candidate.score
