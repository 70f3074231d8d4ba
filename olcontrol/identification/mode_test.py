"""A score test for one more mode: the gain in likelihood at each pole, by a linear fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.likelihood import Likelihood, principal
from olcontrol.identification.noise_model import circle, resonators
from olcontrol.identification.prepared_log import Candidate, Log
from olcontrol.identification.spectral_peaks import peaks, windowed_peaks

_GRID, _DAMPING = 70, 0.07  # Complex poles that are scanned beside the peaks, and their damping.
_REAL = 8  # So many real poles are scanned as well.
_AT_ONCE = 12  # Poles that are tried together.
_APART = 0.3  # Poles that are nearer than this, over their distance from z = 1, are one.
_SURROGATES = 6
_CHANCE_MARGIN = 1.5  # The surrogates may gain this many times what chance gives on average.
_RIDGE = 1e-10


class ModeTest:
    """For one plant. Each trial refits it and its disturbance, to first order."""

    def __init__(self, log: Log, candidate: Candidate, likelihood: Likelihood) -> None:
        self._log, self._candidate, self._likelihood = log, candidate, likelihood
        self._noise, self._z = likelihood.noise(candidate.theta), circle(len(log.y))
        self._finest = np.pi / len(log.y)  # The log cannot resolve a slower decay.
        columns, shared, information = likelihood.effects(candidate.theta, self._noise)
        sizes, directions = principal(information)
        basis = (directions / np.sqrt(sizes)).T
        self._own, self._shared = basis @ columns, basis @ shared

    def _filtered(self, poles: Array, U: Array) -> Array:
        """These inputs through each pole, shape (poles, 2 m, frequencies)."""
        return (resonators(poles, self._z)[:, :, None] * U).reshape(len(poles), -1, len(self._z))

    def _tried(self, groups: Array) -> tuple[Array, Array]:
        """For each group of signals: the gain from adding them to y, and how much of each."""
        count, p, white = len(groups), self._log.y.shape[1], self._noise.white.T.ravel()
        spectra = (groups[:, :, None, None] * np.eye(p)[:, :, None]).reshape(-1, p, len(self._z))
        new = self._likelihood.predictor.whitened(self._noise.taps, spectra)
        shared = self._noise.shared(new)
        known = new @ self._own.T - shared @ self._shared.T
        slope = (new @ white - known @ (self._own @ white)).reshape(count, -1, 1)
        grouped = (each.reshape(count, -1, each.shape[1]) for each in (new, shared, known))
        whole, *taken = (each @ each.swapaxes(1, 2) for each in grouped)
        ridge = (_RIDGE * whole + 1e-300) * np.eye(slope.shape[1])
        step = np.linalg.solve(whole + ridge - sum(taken), slope)
        return np.sum(slope * step, axis=(1, 2)), step.reshape(count, -1, p)

    def candidates(self) -> Iterator[tuple[complex, Array, float]]:
        """The best first: each pole, the mode's shape over the outputs, and the predicted gain."""
        log, candidate = self._log, self._candidate
        v, grid = log.y - self._likelihood.response(candidate.theta), self._grid()
        frequencies = np.array(
            [*candidate.frequencies, *peaks(self._noise.white), *windowed_peaks(v)]
        )
        rates = np.r_[grid, 1j * frequencies - self._finest]
        U = fft.rfft(log.inputs(candidate.delay).T)[:, 1:]
        blocks = np.array_split(np.exp(rates), len(rates) // _AT_ONCE)
        found = [self._tried(self._filtered(block, U)) for block in blocks]
        gains, steps = map(np.concatenate, zip(*found, strict=True))
        taken: list[complex] = []
        for i in np.argsort(log.penalty * (rates.imag != 0) / 2 - gains):
            if all(abs(np.log(rates[i] / other)) > _APART for other in taken):
                taken.append(rates[i])
                real, imaginary = np.split(steps[i], 2)
                residue = real - 1j * imaginary if rates[i].imag else real
                yield np.exp(rates[i]), np.linalg.svd(residue.T)[0][:, 0], gains[i]

    def _grid(self) -> Array:
        """The logs of poles, from the slowest that the log shows to the fastest."""
        frequencies = np.geomspace(4 * self._finest, 3, _GRID)
        decays = np.maximum(_DAMPING * frequencies, self._finest)
        return np.r_[1j * frequencies - decays, -np.geomspace(2 * self._finest, 3, _REAL)]

    def inflation(self, pole: complex) -> float:
        """How many times more than by chance a mode here gains on surrogate dithers.

        It is above 1 where the predictor falls short of the disturbance, which a mode then fits.
        """
        poles = np.array([pole * min(1, (1 - self._finest) / abs(pole))])
        surrogates = self._log.surrogates(self._candidate, _SURROGATES)
        gains, steps = self._tried(
            np.concatenate([self._filtered(poles, each) for each in surrogates])
        )
        chance = steps[0].size / (1 if pole.imag else 2)
        return max(float(gains.mean()) / (_CHANCE_MARGIN * chance), 1.0)
