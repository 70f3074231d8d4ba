"""The noise model: an autoregression of the disturbance. Signals have a row a step.

Plain lags cannot resolve a peak that is narrower than one over their number: a tone, a slow drift
or a lightly damped mode. So resonators may be added, each at the frequency of such a peak.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg, signal

from olcontrol._checks import Array
from olcontrol.identification.regression import covariance, factor, lagged

WIDTHS = (1, 4, 16)  # The widths of the resonators at each peak, in DFT bins.


def circle(rows: int) -> Array:
    """The frequencies that so many rows resolve, as values of z. Offsets are left out, at z = 1."""
    return np.exp(2j * np.pi * fft.rfftfreq(rows)[1:])


def in_time(spectra: Array, rows: int) -> Array:
    """The signals of zero mean that have these values on the `circle`, both along the last axis."""
    whole = np.empty((*spectra.shape[:-1], spectra.shape[-1] + 1), complex)
    whole[..., 0], whole[..., 1:] = 0, spectra
    return fft.irfft(whole, rows, overwrite_x=True)


def resonators(poles: Array, z: Array) -> Array:
    """The real and the imaginary part of what 1 / (z - pole) makes of a real signal.

    The result has shape (poles, 2, frequencies).
    """
    own, mirrored = (1 / (z - each[:, None]) for each in (poles, poles.conj()))
    return np.stack([own + mirrored, (own - mirrored) / 1j], axis=1) / 2


@dataclass(frozen=True, eq=False)
class Noise:
    """A fitted predictor of the disturbance, and what it leaves."""

    # The whitening filter, as p by p matrices: one for each lag from 0, then two for each
    # resonator.
    taps: Array
    white: Array  # The whitened disturbance, which has unit covariance.
    past: Array  # The regressors,
    lower: Array  # and the Cholesky factor of their Gram matrix.
    cost: float  # Minus twice the log-likelihood.

    def shared(self, columns: Array) -> Array:
        """What refitting the predictor would take up of each column, in an orthonormal basis."""
        inner = self.past.T @ columns.reshape(-1, len(self.past)).T
        shared = linalg.solve_triangular(self.lower, inner, lower=True, check_finite=False)
        return shared.T.reshape(len(columns), -1)


class Predictor:
    """From so many lags, and resonators at these frequencies in radians a step. Rows are weighted.

    The resonators start as if the signal had rested at its first value. Were their first states
    fitted, they could hide any error at their frequency.
    """

    def __init__(self, weights: Array, lags: int, frequencies: Sequence[float] = ()) -> None:
        self._rows, self._lags, self._weights = len(weights), lags, weights[lags:]
        turns = 1j * np.array(frequencies)[:, None]
        self._poles = np.exp(turns - 2 * np.pi / self._rows * np.array(WIDTHS)).ravel()
        tones = np.exp(turns * np.arange(lags, self._rows))
        self._tones = np.vstack([tones.real, tones.imag])

    @cached_property
    def _free_responses(self) -> Array:
        return self._poles[:, None] ** np.arange(1, len(self._weights) + 1)

    @cached_property
    def _bank(self) -> Array:
        return resonators(self._poles, circle(self._rows))

    def fitted(self, v: Array) -> Noise:
        """To this disturbance."""
        moved = (v[self._lags - 1 :] - v[self._lags - 1]).T
        filtered = [signal.lfilter([0, 1], [1, -pole], moved)[:, 1:] for pole in self._poles]
        parts = [part for each in filtered for part in (each.real, each.imag)]
        past = lagged(v, self._lags, *parts, self._tones)
        return self._noise(v, past, past.shape[1] - len(self._tones))

    def beside(self, u: Array, y: Array) -> Noise:
        """With no plant assumed: the part on y of a regression on the lags of u and y."""
        past = lagged(y, self._lags, lagged(u, self._lags).T[1:])
        return self._noise(y, past, 1 + self._lags * y.shape[1])

    def _noise(self, v: Array, past: Array, own: int) -> Noise:
        """After the constant, the regressors up to ``own`` are filters of v."""
        past *= self._weights
        target, lower, p = self._weights * v[self._lags :], factor(past), v.shape[1]
        coefficients = linalg.cho_solve((lower, True), past.T @ target, check_finite=False)
        residual = target - past @ coefficients
        root = np.linalg.cholesky(covariance(residual))
        unit, taps = np.linalg.inv(root), -coefficients[1:own].reshape(-1, p, p).swapaxes(1, 2)
        taps = unit @ np.concatenate([[np.eye(p)], taps])
        cost = 2 * len(past) * np.log(np.diag(root)).sum()
        return Noise(taps, residual @ unit.T, past, lower, cost)

    def whitened(self, taps: Array, spectra: Array) -> Array:
        """Each signal, given by shape (count, p, frequencies), as one row of weighted samples."""
        plain, tuned = np.split(taps, [self._lags + 1])
        response = fft.rfft(plain.T, self._rows)[..., 1:]
        if len(tuned):
            response += np.tensordot(tuned.T, self._bank.reshape(len(tuned), -1), 1)
        white = spectra[:, 0, None] * response[0]
        for k in range(1, len(response)):
            white += spectra[:, k, None] * response[k]
        white = in_time(white, self._rows)[:, :, self._lags :]
        if len(tuned):
            white -= self._wrapped(tuned[::2] - 1j * tuned[1::2], spectra)
        return (white * self._weights.T).reshape(len(spectra), -1)

    def _wrapped(self, taps: Array, spectra: Array) -> Array:
        """What an FFT carries round from the log's end to its start, through the resonators."""
        counts = np.where(2 * np.arange(1, spectra.shape[2] + 1) == self._rows, 1, 2) / self._rows
        starts = (self._bank - resonators(self._poles, np.ones(1))) * counts
        starts *= circle(self._rows) ** (self._lags - 1)
        flat = spectra.reshape(-1, spectra.shape[2])
        states = (flat @ starts.reshape(-1, len(counts)).T).real.reshape(*spectra.shape[:2], -1, 2)
        sizes = np.einsum("jqc,ecj->eqj", taps, states @ [1, 1j]).reshape(len(flat), -1)
        free = np.vstack([self._free_responses.real, -self._free_responses.imag])
        return (np.hstack([sizes.real, sizes.imag]) @ free).reshape(*spectra.shape[:2], -1)
