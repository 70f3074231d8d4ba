"""Plants other than the likeliest: as variants, or in its place where no linear model is right."""

from __future__ import annotations

import numpy as np

from olcontrol._checks import Array
from olcontrol.identification.excitation import filled, is_stepped
from olcontrol.identification.likelihood import Likelihood, principal
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.prepared_log import DRIFTING, Candidate, Log
from olcontrol.identification.regression import lagged, regress

_SMALL_VARIANCE = 0.05  # A residual is small if it has under this share of the variance of y.
_AS_GOOD = 1.1  # The log cannot tell apart two fits whose misfits are within this factor.
_DRAWS, _SPREAD = 3, 2.0  # Variants lie at plus and minus this many times each of so many draws.


def output_error_fit(log: Log, candidate: Candidate) -> Candidate | None:
    """The output-error fit, if the likelihood's leaves the response to the dither wrong.

    That happens where no linear model is right: the likelihood then favours the frequencies with
    little power. But under feedback a large disturbance biases least squares towards the inverse
    of the controller, so the disturbance must be small.
    """
    plain, first = log.initialised(candidate, 0)
    lags = 0 if log.dither is None else len(log.y) - len(log.dither)
    past = None if log.dither is None else lagged(log.dither, lags)

    def misfit(residual: Array, shift: int = 0) -> float:
        left = np.roll(residual[2 * lags :], shift, axis=0)
        return float(np.var(left if past is None else left - regress(left, past)[1], axis=0).mean())

    residual = log.y - plain.response(first)
    own = misfit(residual)
    if past is not None:
        chance = max(misfit(residual, k * len(past) // 8) for k in range(1, 8))
        if own < 1.5 * chance or np.var(residual, axis=0).mean() > own + _SMALL_VARIANCE:
            return None
    other = Candidate(plain.refined(first)[1], candidate.delay)
    most = min(0.8 * own, _SMALL_VARIANCE if past is None else np.inf)
    left = log.y - plain.response(other.theta)
    # The dither's lags miss an error in a mode that rings for longer, but the variance does not.
    better = misfit(left) < most or (past is not None and np.var(left) < np.var(residual) / 2)
    return (
        other
        if better
        and log.instability_penalty(other) <= max(log.instability_penalty(candidate), DRIFTING)
        else None
    )


def regularised_fit(log: Log, candidate: Candidate) -> Candidate:
    """The output-error fit again, with no resonance where a sweep is too weak to show one.

    There a fit is free to put any peak, and the first step of a user's input would set it ringing.
    So fit to inputs that have some power there, as large as the misfit, and no response in y.
    """
    if log.dither is not None or is_stepped(log.inputs(0)[:, : log.m]):
        return candidate
    plain, theta = log.initialised(candidate, 0)
    misfit = float(np.std(log.y - plain.response(theta)))
    u = filled(log.inputs(candidate.delay), misfit)
    other = Candidate(Likelihood(u, log.y, 0, theta.stable).refined(theta)[1], candidate.delay)
    return other if np.std(log.residual(other)) < _AS_GOOD * misfit else candidate


def sampled_plants(likelihood: Likelihood, theta: Parametrisation) -> list[Parametrisation]:
    """Plants that the data cannot rule out, drawn from the covariance of the fit."""
    theta = theta.modal()  # In this form the response is more nearly linear in a step.
    sizes, directions = principal(likelihood.effects(theta, likelihood.noise(theta))[2])
    rng, found, cost = np.random.default_rng(0), [], likelihood.cost(theta)
    for _ in range(_DRAWS):
        draw = directions @ (rng.standard_normal(len(sizes)) / np.sqrt(sizes))
        for step in (_SPREAD * draw, -_SPREAD * draw):
            # Where the likelihood is not quadratic, a draw lands far less likely than it should.
            for _ in range(20):
                if likelihood.cost(theta.moved(step)) - cost < 4 * _SPREAD**2 * len(sizes):
                    break
                step = 0.7 * step
            found.append(likelihood.stabilised(theta.moved(step)))
    return found
