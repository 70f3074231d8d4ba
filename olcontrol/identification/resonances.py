"""Sharp modes that a fit has left to the disturbance, because that keeps them ringing.

Each shows as a peak in what the fit leaves unexplained. So does a tone, but the dither does not
drive a tone.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import fft, signal

from olcontrol._checks import Array
from olcontrol.identification.local import APART, LEAST_DECAY, driven_modes
from olcontrol.identification.log import SLOW, Candidate, Log
from olcontrol.identification.refinement import Guess

_DRIVEN, _LOUD = 3, 2  # So many suspects are tried, of those that seem driven and of the loudest,
_ROUNDS = 5  # and up to so many modes are added.
_CLEAR = 6  # A mode must gain the price of so many states. Its own two let too many tones in.
_FINE = 8  # Points of the spectrum to each frequency that the log resolves.
_SLOWEST = 2  # No peak is nearer to zero than so many of those frequencies.
_DECAY = 3e-3  # A first guess at a mode's loss in each step.


def peaks(residual: Array) -> Iterator[tuple[complex, Array]]:
    """The loudest: each as a point on the unit circle, and its shape over the outputs."""
    points, window = _FINE * len(residual), signal.get_window("hann", len(residual))
    spectrum = fft.rfft(window[:, None] * residual, points, axis=0)
    sizes = np.linalg.norm(spectrum, axis=1)
    found = signal.find_peaks(sizes, distance=_FINE * APART)[0]
    for i in sorted(found[found > _FINE * _SLOWEST], key=lambda i: -sizes[i])[:_LOUD]:
        yield np.exp(2j * np.pi * i / points), spectrum[i]


def suspected(log: Log, candidate: Candidate, lags: int) -> list[Candidate]:
    """The plant with one more mode that the dither seems to drive, with two more, and so on.

    Some of these modes are false, so they serve as variants, where a false one only costs saving.
    """
    if log.dither is None:
        return []
    path = [log.refitted(candidate, lags)]
    while len(path) <= _ROUNDS and (more := _with_one_more(log, path[-1], lags)):
        path.append(more)
    # With only one of two modes, a plant may be one that the logged feedback would not hold.
    return [each for each in path[1:] if log.doubt(each) <= SLOW]


def _with_one_more(log: Log, candidate: Candidate, lags: int) -> Candidate | None:
    """The plant with a mode at the suspect where that most clearly beats a tone, if any does."""
    guess, residual = candidate.guess, log.residual(candidate)
    best, most = None, _CLEAR * log.price
    likelihood = log.likelihood(candidate.delay, lags, guess.stable)
    own, whitener = likelihood.cost(guess), likelihood.noise(guess).whitener
    starts = list(islice(driven_modes(log.inputs(candidate.delay), residual), _DRIVEN))
    starts += [((1 - _DECAY) * point, shape) for point, shape in peaks(residual)]
    for pole, shape in starts:
        try:
            first = likelihood.driven(guess.with_mode(pole, shape), whitener)
            cost, more = likelihood.refined(likelihood.relocated(first))
            steady = guess.with_mode((1 - LEAST_DECAY) * pole / abs(pole), shape)
            tones = [steady, *_ringing(guess, more)]
            plain = np.eye(len(shape))[None]
            rung = [likelihood.rung(tone, each) for tone in tones for each in (whitener, plain)]
        except np.linalg.LinAlgError:  # The model has this mode already.
            continue
        other = Candidate(more, candidate.delay)
        handicap = min(log.doubt(other), SLOW) - min(log.doubt(candidate), SLOW)
        if (gain := min(own, *map(likelihood.cost, rung)) - cost - handicap) > most:
            best, most = other, gain
    return best


def _ringing(guess: Guess, more: Guess) -> list[Guess]:
    """The plant with the mode that ``more`` adds to it, if that oscillates, but undriven."""
    poles, modes = np.linalg.eig(more.A)
    new = np.abs(poles[:, None] - np.linalg.eigvals(guess.A)).min(axis=1) * (poles.imag > 0)
    i = np.argmax(new)
    return [guess.with_mode(poles[i], more.C @ modes[:, i])] if new[i] > 0 else []
