"""Add and drop modes one at a time, for as long as the log calls for it.

A slow or sharp mode that the disturbance keeps ringing hides from a first guess, and a tone passes
for a mode. What tells them apart is that the dither drives a mode. So each is judged against a
disturbance that is free to have the same peak, and against dithers that were never played.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from olcontrol.identification.guess import Guess
from olcontrol.identification.log import Candidate, Log
from olcontrol.identification.pitches import tuned
from olcontrol.identification.prospects import Prospects

_ROUNDS = 5  # The most modes that are added,
_LARGE = 24  # to a plant of fewer states than this. A larger one takes minutes.
_PLACES, _TRIES = 6, 3  # In each round so many places are looked at, and so many fitted:
_PROMISING = 0.5  # those that promise this share of their price.
_SUSPECTS, _SHARP = 3, 0.9  # The plant is tried without so many modes, with poles of this size.
_CERTAIN = 6  # A mode that gains so many times its price needs no decoys.
_SETTLED = 2.0  # In twice the log-likelihood.


def completed(log: Log, candidate: Candidate, lags: int) -> tuple[Candidate, list[Candidate]]:
    """The plant with the modes that earn their price; and with each of those that came nearest."""
    first = last = _thinned(log, _retuned(log, candidate, lags), lags)
    # With only one of two modes, a plant may be one that the logged feedback would not hold.
    path, gained = [(log.doubt(first), first)], 0.0
    found: list[tuple[float, Candidate]] = []
    while len(path) <= _ROUNDS and len(last.guess.A) < _LARGE:
        found = sorted(_with_one_more(log, last, lags), key=lambda pair: -pair[0])
        if not found or found[0][0] <= 0:
            break
        gain, more = found.pop(0)
        gained, last = gained + gain, _retuned(log, more, lags)
        path.append((log.doubt(last) - gained, last))
    best = min(path, key=lambda pair: pair[0])[1]
    return best if best is first else _thinned(log, best, lags), [each for _, each in found]


def _retuned(log: Log, candidate: Candidate, lags: int) -> Candidate:
    """With the pitches that its residual calls for, and refined."""
    v = log.y - log.likelihood_of(candidate, 0).response(candidate.guess)
    candidate = replace(candidate, pitches=tuned(v, log.weights, lags))
    guess = log.likelihood_of(candidate, lags).refined(candidate.guess.modal(), _SETTLED)[1]
    return min(replace(candidate, guess=guess), candidate, key=log.doubt)


def _worth(log: Log, more: Candidate, rest: Guess, pole: complex, lags: int) -> tuple[float, Guess]:
    """What the mode at this pole gains beyond its price; and the rest, refitted without it."""
    more, price = replace(more, pitches=(*more.pitches, abs(np.angle(pole)))), 2 * log.price
    likelihood = log.likelihood_of(more, lags)
    own = likelihood.cost(more.guess)
    without, rest = likelihood.refined(rest.modal(), _SETTLED, own + _CERTAIN * price)
    if without > own + _CERTAIN * price:
        return without - own - price, rest
    inflation = Prospects(log, replace(more, guess=rest), likelihood).inflation(pole)
    if without < own + inflation * price:
        own = likelihood.refined(more.guess, _SETTLED, without - inflation * price)[0]
    return (without - own) / inflation - price, rest


def _thinned(log: Log, candidate: Candidate, lags: int) -> Candidate:
    """Less each sharp mode that the rest can do without."""
    for pole, rest in islice(candidate.guess.simpler(), _SUSPECTS):
        if abs(pole) < _SHARP:
            break
        worth, guess = _worth(log, candidate, rest, pole, lags)
        other = replace(candidate, guess=guess)
        if worth + log.doubt(other) < log.doubt(candidate):
            return _thinned(log, _retuned(log, other, lags), lags)
    return candidate


def _with_one_more(log: Log, candidate: Candidate, lags: int) -> Iterator[tuple[float, Candidate]]:
    """The plant with a mode at each promising place, and what that gains beyond its price."""
    likelihood, guess = log.likelihood_of(candidate, lags), candidate.guess
    own, prospects, tries = likelihood.cost(guess), Prospects(log, candidate, likelihood), 0
    for pole, shape, promise in islice(prospects.places(), _PLACES):
        price = log.price * (2 if pole.imag else 1)
        most = promise / (_PROMISING * price)
        if most < 1 or most < (inflation := prospects.inflation(pole)):
            continue
        cost, more = likelihood.refined(guess.with_mode(pole, shape), _SETTLED)
        other, gain = replace(candidate, guess=more), (own - cost) / inflation - price
        if gain > 0 and pole.imag:
            moved = more.poles[np.argmin(np.abs(more.poles - pole))]
            gain = min(gain, _worth(log, other, guess, moved, lags)[0])
        yield gain, other
        if gain > price or (tries := tries + 1) == _TRIES:
            return
