"""Sharp modes that a fit has left to the disturbance, because that keeps them ringing.

Each shows as a peak in what the fit leaves unexplained. So does a tone, but the dither does not
drive a tone.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft, signal

from olcontrol._checks import Array
from olcontrol.identification.refinement import Guess, Likelihood

PEAKS = 4  # The loudest so many are tried.
_FINE = 8  # Points of the spectrum to each frequency that the log resolves.
_APART, _SLOWEST = 6, 2  # In those frequencies: from peak to peak, and from zero.
_DECAYS = (1e-3, 5e-3)  # First guesses at a mode's loss in each step.
_TONE = 1e-5  # The same for a tone. With none at all, its response could be infinite.


def peaks(residual: Array) -> Iterator[tuple[complex, Array]]:
    """The loudest: each as a point on the unit circle, and its shape over the outputs."""
    points, window = _FINE * len(residual), signal.get_window("hann", len(residual))
    spectrum = fft.rfft(window[:, None] * residual, points, axis=0)
    sizes = np.linalg.norm(spectrum, axis=1)
    found = signal.find_peaks(sizes, distance=_FINE * _APART)[0]
    for i in sorted(found[found > _FINE * _SLOWEST], key=lambda i: -sizes[i])[:PEAKS]:
        yield np.exp(2j * np.pi * i / points), spectrum[i]


def with_resonances(
    likelihood: Likelihood, guess: Guess, residual: Array
) -> Iterator[tuple[float, Guess]]:
    """For each peak: how far a mode there lowers the cost below a tone's, and the plant with it."""
    own, whitener = likelihood.cost(guess), likelihood.noise(guess).whitener
    known = np.linalg.eigvals(guess.A)
    for point, shape in peaks(residual):
        starts = (guess.with_mode((1 - decay) * point, shape) for decay in _DECAYS)
        first = min((likelihood.driven(each, whitener) for each in starts), key=likelihood.cost)
        cost, more = likelihood.refined(first)
        poles, modes = np.linalg.eig(more.A)
        new = np.argmax(np.abs(poles[:, None] - known).min(axis=1) * (poles.imag > 0))
        tones = [guess.with_mode((1 - _TONE) * point, shape)]
        if poles[new].imag > 0:
            tones.append(guess.with_mode(poles[new], more.C @ modes[:, new]))
        plain = np.eye(len(shape))[None]
        rung = [likelihood.rung(tone, each) for tone in tones for each in (whitener, plain)]
        yield min(own, *map(likelihood.cost, rung)) - cost, more
