"""Choose the order and the delay, by the Bayesian information criterion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.refinement import Guess, Likelihood, principal
from olcontrol.identification.regression import best_lags, longest
from olcontrol.identification.subspace import Subspace

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_PATIENCE = 4  # Orders in a row that may fail to do better.
_DRAWS, _SPREAD = 3, 2.0  # Variants lie at plus and minus this many times each of so many draws.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plant, behind a delay of whole steps."""

    guess: Guess
    delay: int
    score: float = np.inf


class Log:
    """Signals of unit size, with a row a step. The first ``spare`` rows only feed a delay."""

    def __init__(self, u: Array, y: Array, spare: int) -> None:
        self._u, self.y, self._spare = u, y[spare:], spare

    def inputs(self, delay: int) -> Array:
        """The inputs as they reach the plant."""
        return self._u[self._spare - delay : len(self._u) - delay]

    def likelihood(self, delay: int, lags: int) -> Likelihood:
        """Of a plant behind this delay."""
        return Likelihood(self.inputs(delay), self.y, lags)

    def carried_over(self, candidate: Candidate, lags: int) -> tuple[Likelihood, Guess]:
        """A plant that was fitted to other rows, as a guess for these."""
        likelihood, old = self.likelihood(candidate.delay, lags), candidate.guess
        return likelihood, likelihood.with_ends(old.A, old.B[:, :-1], old.C)


def search(log: Log, delay: int, order: int | None) -> tuple[list[Candidate], int]:
    """All that were tried, best first; and the lags of their disturbance."""
    u, p = log.inputs(delay), log.y.shape[1]
    lags = best_lags(u, log.y)
    depth = min(max(lags, 20, order or 0), longest(len(u), u.shape[1] + p))
    starts: dict[int, Subspace] = {}

    def attempt(size: int, late: int) -> Candidate:
        if late not in starts:
            starts[late] = Subspace(log.inputs(late), log.y, max(depth, -(-size // p)))
        likelihood = log.likelihood(late, lags)
        first = likelihood.relocated(likelihood.with_ends(*starts[late].guess(size)))
        cost, guess = likelihood.refined(first)
        return Candidate(guess, late, cost + size * (u.shape[1] + p) * np.log(len(u)))

    tried: list[Candidate] = []
    for size in [order] if order else [size for size in ORDERS if size <= depth * p]:
        tried.append(attempt(size, delay))
        if len(tried) - np.argmin([each.score for each in tried]) > _PATIENCE:
            break
    # A faint first response is easily missed, and a pole or two may stand in for a delay.
    size = len(min(tried, key=lambda each: each.score).guess.A)
    sizes = [size] if order else range(max(size - 2, 1), size + 1)
    for late in range(max(delay - 2, 0), delay + 2):
        tried += [attempt(each, late) for each in sizes if late != delay and size < 12]
    return sorted(tried, key=lambda each: each.score), lags


def neighbours(likelihood: Likelihood, guess: Guess) -> list[Guess]:
    """Plants that the data cannot rule out, drawn from the covariance of the fit."""
    sizes, directions = principal(likelihood.slopes(guess)[0])
    rng, found, cost = np.random.default_rng(0), [], likelihood.cost(guess)
    for _ in range(_DRAWS):
        draw = directions @ (rng.standard_normal(len(sizes)) / np.sqrt(sizes))
        for step in (_SPREAD * draw, -_SPREAD * draw):
            # Where the likelihood is not quadratic, a draw lands far less likely than it should.
            for _ in range(20):
                if likelihood.cost(guess.moved(step)) - cost < 4 * _SPREAD**2 * len(sizes):
                    break
                step = 0.7 * step
            found.append(guess.moved(step))
    return found
