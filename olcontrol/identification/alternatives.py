"""Plants other than the likeliest: as variants, or in its place where no linear model is right."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.excitation import filled
from olcontrol.identification.guess import Guess
from olcontrol.identification.log import SLOW, Candidate, Log
from olcontrol.identification.refinement import Likelihood, principal
from olcontrol.identification.regression import lagged, regress

_FAINT = 0.05  # Of the variance of y.
_AS_GOOD = 1.1  # The log cannot tell apart two fits whose misfits are within this factor.
_DRAWS, _SPREAD = 3, 2.0  # Variants lie at plus and minus this many times each of so many draws.


def rebalanced(log: Log, candidate: Candidate) -> Candidate | None:
    """The plain least-squares fit, if the likelihood's leaves the response to the dither wrong.

    That happens where no linear model is right: the likelihood then serves the quiet frequencies at
    the cost of the loud ones. But under feedback a loud disturbance draws least squares to the
    inverse of the controller, so the disturbance must be faint.
    """
    plain, first = log.carried_over(candidate, 0)
    lags = 0 if log.dither is None else len(log.y) - len(log.dither)
    past = None if log.dither is None else lagged(log.dither, lags)

    def misfit(residual: Array, shift: int = 0) -> float:
        left = np.roll(residual[2 * lags :], shift, axis=0)
        return float(np.var(left if past is None else left - regress(left, past)[1], axis=0).mean())

    residual = log.y - plain.response(first)
    own = misfit(residual)
    if past is not None:
        chance = max(misfit(residual, k * len(past) // 8) for k in range(1, 8))
        if own < 1.5 * chance or np.var(residual, axis=0).mean() > own + _FAINT:
            return None
    other = Candidate(plain.refined(first)[1], candidate.delay)
    most = min(0.8 * own, _FAINT if past is None else np.inf)
    left = log.y - plain.response(other.guess)
    # The dither's lags miss an error in a mode that rings for longer, but the variance does not.
    better = misfit(left) < most or (past is not None and np.var(left) < np.var(residual) / 2)
    return other if better and log.doubt(other) <= max(log.doubt(candidate), SLOW) else None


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
    guess = guess.modal()  # In this form the response is more nearly linear in a step.
    sizes, directions = principal(likelihood.effects(guess, likelihood.noise(guess))[2])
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
