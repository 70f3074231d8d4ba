"""Stepwise selection of modes: add and drop one at a time, by a penalised likelihood ratio.

An initial estimate misses a slow or sharp mode that the disturbance excites, and may fit a tone as
a mode. The dither drives a mode and not a tone. So each is tested against a noise model that is
free to have the same peak, and against surrogate dithers, which are shifted in time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from olcontrol.identification.mode_test import ModeTest
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.prepared_log import Candidate, Log
from olcontrol.identification.spectral_peaks import resonator_frequencies

_ROUNDS = 5  # The most modes that are added,
_LARGE = 24  # to a plant of fewer states than this. A larger one takes minutes.
_CANDIDATES, _TRIES = 6, 3  # In each round so many poles are scored, and so many fitted:
_MIN_PREDICTED = 0.5  # those predicted to gain this share of their penalty.
_DROP_TRIES, _SHARP = 3, 0.9  # The plant is tried without so many modes, with poles of this size.
_CERTAIN = 6  # A mode that gains so many times its penalty needs no surrogate test.
_SETTLED = 2.0  # A fit has settled when a step gains less than this, in twice the log-likelihood.


def select_modes(log: Log, candidate: Candidate, lags: int) -> tuple[Candidate, list[Candidate]]:
    """The plant with the modes that gain more than their penalty; and with each near miss."""
    first = last = _drop_modes(log, _refit_resonators(log, candidate, lags), lags)
    # With only one of two modes, a plant may be one that the logged feedback would not hold.
    path, gained = [(log.instability_penalty(first), first)], 0.0
    found: list[tuple[float, Candidate]] = []
    while len(path) <= _ROUNDS and len(last.theta.A) < _LARGE:
        found = sorted(_with_one_more(log, last, lags), key=lambda pair: -pair[0])
        if not found or found[0][0] <= 0:
            break
        gain, more = found.pop(0)
        gained, last = gained + gain, _refit_resonators(log, more, lags)
        path.append((log.instability_penalty(last) - gained, last))
    best = min(path, key=lambda pair: pair[0])[1]
    return best if best is first else _drop_modes(log, best, lags), [each for _, each in found]


def _refit_resonators(log: Log, candidate: Candidate, lags: int) -> Candidate:
    """With the resonators that its residual calls for, and refined."""
    v = log.y - log.likelihood_of(candidate, 0).response(candidate.theta)
    candidate = replace(candidate, frequencies=resonator_frequencies(v, log.weights, lags))
    theta = log.likelihood_of(candidate, lags).refined(candidate.theta.modal(), _SETTLED)[1]
    return min(replace(candidate, theta=theta), candidate, key=log.instability_penalty)


def _net_gain(
    log: Log, more: Candidate, rest: Parametrisation, pole: complex, lags: int
) -> tuple[float, Parametrisation]:
    """What the mode at this pole gains beyond its penalty; and the rest, refitted without it."""
    more, penalty = (
        replace(more, frequencies=(*more.frequencies, abs(np.angle(pole)))),
        2 * log.penalty,
    )
    likelihood = log.likelihood_of(more, lags)
    own = likelihood.cost(more.theta)
    without, rest = likelihood.refined(rest.modal(), _SETTLED, own + _CERTAIN * penalty)
    if without > own + _CERTAIN * penalty:
        return without - own - penalty, rest
    inflation = ModeTest(log, replace(more, theta=rest), likelihood).inflation(pole)
    if without < own + inflation * penalty:
        own = likelihood.refined(more.theta, _SETTLED, without - inflation * penalty)[0]
    return (without - own) / inflation - penalty, rest


def _drop_modes(log: Log, candidate: Candidate, lags: int) -> Candidate:
    """Less each sharp mode that the rest can do without."""
    for pole, rest in islice(candidate.theta.simpler(), _DROP_TRIES):
        if abs(pole) < _SHARP:
            break
        net_gain, theta = _net_gain(log, candidate, rest, pole, lags)
        other = replace(candidate, theta=theta)
        if net_gain + log.instability_penalty(other) < log.instability_penalty(candidate):
            return _drop_modes(log, _refit_resonators(log, other, lags), lags)
    return candidate


def _with_one_more(log: Log, candidate: Candidate, lags: int) -> Iterator[tuple[float, Candidate]]:
    """The plant with a mode at each likely pole, and what that gains beyond its penalty."""
    likelihood, theta = log.likelihood_of(candidate, lags), candidate.theta
    own, mode_test, tries = likelihood.cost(theta), ModeTest(log, candidate, likelihood), 0
    for pole, shape, predicted in islice(mode_test.candidates(), _CANDIDATES):
        penalty = log.penalty * (2 if pole.imag else 1)
        most = predicted / (_MIN_PREDICTED * penalty)
        if most < 1 or most < (inflation := mode_test.inflation(pole)):
            continue
        cost, more = likelihood.refined(theta.with_mode(pole, shape), _SETTLED)
        other, gain = replace(candidate, theta=more), (own - cost) / inflation - penalty
        if gain > 0 and pole.imag:
            moved = more.poles[np.argmin(np.abs(more.poles - pole))]
            gain = min(gain, _net_gain(log, other, theta, moved, lags)[0])
        yield gain, other
        if gain > penalty or (tries := tries + 1) == _TRIES:
            return
