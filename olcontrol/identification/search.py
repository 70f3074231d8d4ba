"""Choose the order and the delay, by the Bayesian information criterion."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.excitation import SLIGHT, filled
from olcontrol.identification.feedback import has_two_levels, logged_feedback
from olcontrol.identification.overlooked import with_overlooked
from olcontrol.identification.refinement import Guess, Likelihood, principal
from olcontrol.identification.regression import (
    best_lags,
    lagged,
    longest,
    regress,
    steadiness,
    surprises,
)
from olcontrol.identification.subspace import Subspace
from olcontrol.linear.feedback import Law, loop_radius, with_transit
from olcontrol.linear.lqr import spectral_radius
from olcontrol.linear.plant import Plant

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_NOISE_STATES = 90  # The most lags of the disturbance, over all outputs.
# Handicaps, in twice the log-likelihood. The first two are per sample and output.
_UNSTABLE = 0.5  # An unstable pole that the logged feedback cannot confirm may be a fake.
_LOST = 1.0  # The logged loop would have run away,
_SLOW = 30.0  # or drifted for as long as the log lasts.
_FAINT = 0.05  # Of the variance of y.
_AS_GOOD = 1.1  # The log cannot tell apart two fits whose misfits are within this factor.
_PATIENCE = 4  # Orders in a row that may fail to do better.
_SUSPECTS = 3  # The sharpest modes, which the best fits are tried without.
_RIVALS, _TIE = 2, 20.0  # So many runners-up are variants too, if their scores are this close.
_DRAWS, _SPREAD = 3, 2.0  # Variants lie at plus and minus this many times each of so many draws.


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plant, behind a delay of whole steps."""

    guess: Guess
    delay: int
    score: float = np.inf

    @property
    def plant(self) -> Plant:
        """With the delay among its states."""
        guess = self.guess
        A, B, C = with_transit(Plant(guess.A, guess.B[:, :-1], None, True, guess.C), self.delay)
        return Plant(A, B, None, True, C[: len(guess.C)])


class Log:
    """Signals of unit size, with a row a step. The first ``spare`` rows only feed a delay."""

    def __init__(self, u: Array, y: Array, spare: int) -> None:
        self._u, self.y, self._spare = u, y[spare:], spare

    def inputs(self, delay: int) -> Array:
        """The inputs as they reach the plant."""
        return self._u[self._spare - delay : len(self._u) - delay]

    def likelihood(self, delay: int, lags: int, stable: bool) -> Likelihood:
        """Of a plant behind this delay. With no lags it is plain least squares."""
        weights = self._weights if lags else None
        return Likelihood(self.inputs(delay), self.y, lags, stable, weights)

    @cached_property
    def _weights(self) -> Array:
        return steadiness(self.inputs(0), self.y)

    @cached_property
    def dither(self) -> Array | None:
        """What is new in each input; None if that is little, as in a sweep or a multisine."""
        u = self.inputs(0)
        new = surprises(u, self.y, longest(len(u), u.shape[1] + self.y.shape[1] + 1))
        return new if new.std(axis=0).min() > SLIGHT or has_two_levels(new) else None

    @cached_property
    def _feedback(self) -> tuple[Law, Array]:
        return logged_feedback(self.inputs(0), self.y)

    def doubt(self, candidate: Candidate) -> float:
        """What it adds to a score that the logged loop would not have settled on this plant."""
        guess, late = candidate.guess, candidate.delay
        if self.dither is None:  # A controller fitted to such inputs is fiction.
            return 0.0
        plant = Plant(guess.A, guess.B[:, :-1], None, True, guess.C)
        radius = loop_radius(plant, late, self._feedback[0].widened(late * plant.m))
        return _LOST * self.y.size if radius >= 1 else _SLOW * (radius > 1 - 2 / len(self.y))

    def overlooked(self, candidate: Candidate) -> list[Plant]:
        """That plant, delay included, plus what the disturbance may have hidden."""
        if self.dither is None:
            return []
        residual = self.residual(candidate)
        return with_overlooked(candidate.plant, *self._feedback, residual, self.dither)

    def residual(self, candidate: Candidate) -> Array:
        """What that plant's response leaves of y."""
        likelihood, guess = self.carried_over(candidate, 0)
        return self.y - likelihood.response(guess)

    def carried_over(self, candidate: Candidate, lags: int) -> tuple[Likelihood, Guess]:
        """A plant that was fitted to other rows, as a guess for these."""
        old = candidate.guess
        likelihood = self.likelihood(candidate.delay, lags, old.stable)
        return likelihood, likelihood.with_ends(old.A, old.B[:, :-1], old.C)

    def refitted(self, candidate: Candidate, lags: int) -> Candidate:
        """That plant refined on these rows, unless that leaves it in more doubt."""
        likelihood, guess = self.carried_over(candidate, lags)
        return min(
            Candidate(likelihood.refined(guess)[1], candidate.delay), candidate, key=self.doubt
        )


def search(log: Log, delay: int, order: int | None) -> tuple[list[Candidate], int]:
    """The best plant and any that nearly tie with it; and the lags of their disturbance."""
    u, p = log.inputs(delay), log.y.shape[1]
    needed = best_lags(u, log.y)
    lags = min(needed, max(_NOISE_STATES // p, 4))
    depth = min(max(needed, 20, order or 0), longest(len(u), u.shape[1] + p))
    price = (u.shape[1] + p) * np.log(len(u))  # Of a state.
    starts: dict[int, Subspace] = {}

    def attempt(size: int, late: int) -> list[Candidate]:
        if late not in starts:
            starts[late] = Subspace(log.inputs(late), log.y, max(depth, -(-size // p)))
        stable, free = (log.likelihood(late, lags, flag) for flag in (True, False))
        first = free.with_ends(*starts[late].guess(size))
        cost, guess = _settled(stable, stable.relocated(first), price, not order)
        found = [Candidate(guess, late, cost)]
        pressed = spectral_radius(guess.A) > 1 - 2 / len(u)  # Against the unit circle.
        first = free.relocated(first)
        if pressed or not (first.stable or log.doubt(Candidate(first, late)) > _SLOW):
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
        tried = sorted((_thinned(log, each, lags, price) for each in _leading(tried)), key=_score)
    return _leading(tried), lags


def _leading(ranked: list[Candidate]) -> list[Candidate]:
    return [each for each in ranked[: 1 + _RIVALS] if each.score < ranked[0].score + _TIE]


def _thinned(log: Log, candidate: Candidate, lags: int, price: float) -> Candidate:
    """Less each sharp mode that the rest, once refitted, can do without.

    A first guess spends states on the disturbance's tones, and the other modes come to lean on them.
    """
    likelihood = log.likelihood(candidate.delay, lags, candidate.guess.stable)
    own = likelihood.cost(candidate.guess) + log.doubt(candidate)
    for size, fewer in islice(candidate.guess.simpler(), _SUSPECTS):
        cost, guess = likelihood.refined(fewer)
        other = Candidate(guess, candidate.delay)
        if (loss := cost + log.doubt(other) - own - 2 * price) < likelihood.allowance(size):
            return _thinned(log, replace(other, score=candidate.score + min(loss, 0)), lags, price)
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


def rebalanced(log: Log, candidate: Candidate) -> Candidate | None:
    """The plain least-squares fit, if the likelihood's leaves the response to the dither wrong.

    That happens where no linear model is right: the likelihood then serves the quiet frequencies at
    the cost of the loud ones. But under feedback a loud disturbance draws least squares to the
    inverse of the controller, so the disturbance must be faint.
    """
    plain, first = log.carried_over(candidate, 0)
    lags = 0 if log.dither is None else len(log.y) - len(log.dither)
    past = None if log.dither is None else lagged(log.dither, lags)

    def misfit(guess: Guess, shift: int = 0) -> float:
        left = np.roll((log.y - plain.response(guess))[2 * lags :], shift, axis=0)
        return float(np.var(left if past is None else left - regress(left, past)[1], axis=0).mean())

    own = misfit(first)
    if past is not None:
        chance = max(misfit(first, k * len(past) // 8) for k in range(1, 8))
        if own < 1.5 * chance or np.var(log.residual(candidate), axis=0).mean() > own + _FAINT:
            return None
    other = Candidate(plain.refined(first)[1], candidate.delay)
    better = misfit(other.guess) < min(0.8 * own, _FAINT if past is None else np.inf)
    return other if better and log.doubt(other) <= log.doubt(candidate) else None


def calmed(log: Log, candidate: Candidate) -> Candidate:
    """The least-squares fit again, with no resonance where a sweep is too faint to show one.

    There a fit is free to put any peak, and the first step of a user's input would set it ringing.
    So fit to inputs that have some power there, as large as the misfit, which y does not answer.
    """
    if log.dither is not None:
        return candidate
    plain, guess = log.carried_over(candidate, 0)
    misfit = float(np.std(log.y - plain.response(guess)))
    u = filled(log.inputs(candidate.delay), misfit)
    other = Candidate(Likelihood(u, log.y, 0, guess.stable).refined(guess)[1], candidate.delay)
    return other if np.std(log.residual(other)) < _AS_GOOD * misfit else candidate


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
            found.append(likelihood.tamed(guess.moved(step)))
    return found
