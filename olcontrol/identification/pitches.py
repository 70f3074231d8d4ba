"""The pitches at which a disturbance needs resonators, beside its lags. It has a row a step."""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from olcontrol._checks import Array
from olcontrol.identification.noise import WIDTHS, Predictor

_MOST = 4
_PEAKS = 3  # So many of the loudest are tried, in the disturbance and in what its lags leave,
_SLOW = (4, 10, 25)  # and these, in the frequencies that the log resolves.
_PRICE = 3.0  # Of each coefficient, in twice the log-likelihood.
_FINE = 8  # Points of a spectrum to each of those frequencies.
_APART = 3  # Peaks that are fewer of them apart are one.


def peaks(series: Array) -> list[float]:
    """The loudest first, in radians a step."""
    points = _FINE * len(series)
    sizes = np.linalg.norm(fft.rfft(series.T, points), axis=0)[_FINE:-_FINE]
    found = signal.find_peaks(sizes, distance=_FINE * _APART)[0]
    return [2 * np.pi * (i + _FINE) / points for i in found[np.argsort(-sizes[found])[:_PEAKS]]]


def loudest(v: Array) -> list[float]:
    """The peaks of a signal that is far from white, whose ends would hide them."""
    return peaks(v * signal.get_window("hann", len(v))[:, None])


def tuned(v: Array, weights: Array, lags: int) -> tuple[float, ...]:
    """The pitches that earn their price, picked one at a time."""
    rows, p = v.shape
    price = _PRICE * 2 * p * (len(WIDTHS) * p + 1)
    known = [*loudest(v), *(2 * np.pi * k / rows for k in _SLOW)]
    chosen: tuple[float, ...] = ()
    noise = Predictor(weights, lags).fitted(v)
    while len(chosen) < _MOST:
        options = [(*chosen, each) for each in peaks(noise.white) + known]
        fits = ((Predictor(weights, lags, each).fitted(v), each) for each in options)
        best, pitches = min(fits, key=lambda pair: pair[0].cost)
        if best.cost > noise.cost - price:
            break
        noise, chosen = best, pitches
    return chosen
