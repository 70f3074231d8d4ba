"""Choose the frequencies of the noise model's resonators. Signals have a row a step."""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from olcontrol._checks import Array
from olcontrol.identification.noise_model import WIDTHS, Predictor

_MOST = 4
_PEAKS = 3  # So many of the highest peaks are tried, in the disturbance and in the residual.
_SLOW = (4, 10, 25)  # These low frequencies are always tried too. They are in DFT bins.
_PENALTY = 3.0  # The penalty for each coefficient, in twice the log-likelihood.
_FINE = 8  # Points of a spectrum to each bin.
_APART = 3  # Peaks that are fewer bins apart are one.


def peaks(series: Array) -> list[float]:
    """The highest first, in radians a step."""
    points = _FINE * len(series)
    sizes = np.linalg.norm(fft.rfft(series.T, points), axis=0)[_FINE:-_FINE]
    found = signal.find_peaks(sizes, distance=_FINE * _APART)[0]
    return [2 * np.pi * (i + _FINE) / points for i in found[np.argsort(-sizes[found])[:_PEAKS]]]


def windowed_peaks(v: Array) -> list[float]:
    """The peaks of a signal that is far from white, where leakage would hide them."""
    return peaks(v * signal.get_window("hann", len(v))[:, None])


def resonator_frequencies(v: Array, weights: Array, lags: int) -> tuple[float, ...]:
    """Add resonators while the likelihood gains more than the penalty."""
    rows, p = v.shape
    penalty = _PENALTY * 2 * p * (len(WIDTHS) * p + 1)
    known = [*windowed_peaks(v), *(2 * np.pi * k / rows for k in _SLOW)]
    chosen: tuple[float, ...] = ()
    noise = Predictor(weights, lags).fitted(v)
    while len(chosen) < _MOST:
        options = [(*chosen, each) for each in peaks(noise.white) + known]
        fits = ((Predictor(weights, lags, each).fitted(v), each) for each in options)
        best, frequencies = min(fits, key=lambda pair: pair[0].cost)
        if best.cost > noise.cost - penalty:
            break
        noise, chosen = best, frequencies
    return chosen
