"""Maximum likelihood for y = G u + v, where v is any disturbance that an autoregression whitens.

The plant and the disturbance are fitted apart, so G spends no pole on the disturbance, and feedback
does not bias it. G u is worked out by FFT, which serves an unstable plant as well as a stable one.
A step moves A to A + dK C, B to B + dB and C to C + dT C: that reaches every model nearby.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from olcontrol._checks import Array
from olcontrol.identification.regression import covariance, factor, lagged, regress
from olcontrol.linear.lqr import spectral_radius

_STEPS = 20
_UNDAMPED = 10  # A mode that lasts for more than one part in so many of the log.
_SETTLED = 2e-3  # A smaller gain in twice the log-likelihood, per sample and output, is no gain.


@dataclass(frozen=True, eq=False)
class Guess:
    """A plant. The last column of B stands for its state at the two ends of the log."""

    A: Array
    B: Array
    C: Array

    def moved(self, step: Array) -> Guess:
        """Add [dK dB] and then dT, each by rows."""
        (p, n), size = self.C.shape, self.C.size + self.B.size
        dK, dB = np.split(step[:size].reshape(n, -1), [p], axis=1)
        dT = step[size:].reshape(p, p) if len(step) > size else np.zeros((p, p))
        return Guess(self.A + dK @ self.C, self.B + dB, self.C + dT @ self.C)

    @property
    def stable(self) -> bool:
        """Whether no pole is outside the unit circle."""
        return spectral_radius(self.A) <= 1

    def with_mode(self, pole: complex, shape: Array) -> Guess:
        """With two more states, which nothing drives yet. ``shape`` is complex, by output."""
        A = linalg.block_diag(self.A, [[pole.real, pole.imag], [-pole.imag, pole.real]])
        unit = shape / np.linalg.norm(shape)
        C = np.column_stack([self.C, unit.real, unit.imag])
        return Guess(A, np.pad(self.B, ((0, 2), (0, 0))), C)

    def simpler(self) -> Iterator[tuple[float, Guess]]:
        """For each oscillating mode, sharpest first: its poles' size, and the plant less it."""
        poles, modes = np.linalg.eig(self.A)
        for i in np.argsort(-np.abs(poles)):
            if poles[i].imag > 0 and len(poles) > 2:
                rest = np.eye(len(poles)) - 2 * np.outer(modes[:, i], np.linalg.inv(modes)[i]).real
                basis = np.linalg.svd(rest)[0][:, :-2]
                fewer = Guess(basis.T @ self.A @ basis, basis.T @ rest @ self.B, self.C @ basis)
                yield abs(poles[i]), fewer

    def resolvent(self, z: Array) -> Array:
        """C inv(z I - A), shape (frequencies, p, n)."""
        poles, modes = np.linalg.eig(self.A)
        scaled = self.C @ modes / (z[:, None, None] - poles)
        return (scaled.reshape(-1, len(poles)) @ np.linalg.inv(modes)).reshape(scaled.shape)


@dataclass(frozen=True, eq=False)
class Noise:
    """An autoregression of the disturbance, and what it leaves."""

    whitener: Array  # Its frequency response, shape (frequencies, p, p).
    white: Array  # Of unit covariance.
    past: Array
    cost: float  # Minus twice the log-likelihood.


class Likelihood:
    """Of one log, with a row a step, and a disturbance of so many lags. Rows may be weighted."""

    def __init__(
        self, u: Array, y: Array, lags: int, stable: bool, weights: Array | None = None
    ) -> None:
        self._weights = np.ones((len(y) - lags, 1)) if weights is None else weights[lags:]
        self._u, self._y, self.lags, self.stable = u, y, lags, stable
        self._z = np.exp(2j * np.pi * fft.rfftfreq(len(y))[1:])  # Offsets are all at frequency 0.
        self._U = np.column_stack([fft.rfft(u, axis=0)[1:], self._z * np.sqrt(len(y))])
        self._Y = fft.rfft(y, axis=0)[1:]

    def _in_time(self, spectrum: Array) -> Array:
        steady = np.zeros((1, *spectrum.shape[1:]))
        return fft.irfft(np.concatenate([steady, spectrum]), len(self._y), axis=0)

    def _output(self, guess: Guess, resolvent: Array) -> Array:
        return np.einsum("fpn,fn->fp", resolvent, self._U @ guess.B.T)

    def response(self, guess: Guess) -> Array:
        """G u, less its mean."""
        return self._in_time(self._output(guess, guess.resolvent(self._z)))

    def tamed(self, guess: Guess) -> Guess:
        """If the plant is taken to be stable, mirror any other pole into the unit circle."""
        poles, modes = np.linalg.eig(guess.A)
        if not (self.stable and (wild := np.abs(poles) > 1).any()):
            return guess
        poles[wild] = 1 / poles[wild].conj()
        return Guess(((modes * poles) @ np.linalg.inv(modes)).real, guess.B, guess.C)

    def _noise(self, coefficients: Array, residual: Array, past: Array) -> Noise:
        p, lower = residual.shape[1], np.linalg.cholesky(covariance(residual))
        taps = np.concatenate([[np.eye(p)], -coefficients.reshape(-1, p, p).swapaxes(1, 2)])
        unit = np.linalg.inv(lower)
        whitener = fft.rfft(unit @ taps, len(self._y), axis=0)[1:]
        return Noise(
            whitener, residual @ unit.T, past, 2 * len(past) * np.log(np.diag(lower)).sum()
        )

    def noise(self, guess: Guess) -> Noise:
        """The best account of what the guess leaves unexplained."""
        v = self._y - self.response(guess)
        past = self._weights * lagged(v, self.lags)
        coefficients, residual = regress(self._weights * v[self.lags :], past)
        return self._noise(coefficients[1:], residual, past)

    def cost(self, guess: Guess) -> float:
        """A predictor cannot run an unstable pole backwards, as the FFT does: it pays for each."""
        try:
            with np.errstate(all="raise", under="ignore"):
                growth = np.log(np.maximum(np.abs(np.linalg.eigvals(guess.A)), 1)).sum()
                return float(self.noise(guess).cost + 2 * (len(self._y) - self.lags) * growth)
        except (np.linalg.LinAlgError, FloatingPointError):
            return np.inf

    def _columns(self, left: Array, right: Array) -> Array:
        """In time, each column of ``left`` times each of the signals ``right``."""
        products = left[:, :, :, None] * right[:, None, None, :]
        columns = self._in_time(products.reshape(*left.shape[:2], -1))[self.lags :]
        return self._weights[:, None] * columns

    def _linear_fit(self, whitener: Array, left: Array, right: Array, target: Array) -> Array:
        columns = self._columns(whitener @ left, right)
        white = self._in_time(np.einsum("fpq,fq->fp", whitener, target))[self.lags :]
        return regress((self._weights * white).ravel(), columns.reshape(white.size, -1))[0]

    def with_ends(self, A: Array, B: Array, C: Array) -> Guess:
        """The plant, with the state at the ends that fits this log best."""
        return self.rung(Guess(A, np.pad(B, ((0, 0), (0, 1))), C), np.eye(len(C))[None])

    def rung(self, guess: Guess, whitener: Array) -> Guess:
        """With only the state at the ends fitted again, to the outputs so whitened."""
        resolvent, B = guess.resolvent(self._z), guess.B.copy()
        left = self._Y - self._output(guess, resolvent)
        B[:, -1] += self._linear_fit(whitener, resolvent, self._U[:, -1:], left)
        return Guess(guess.A, B, guess.C)

    def driven(self, guess: Guess, whitener: Array) -> Guess:
        """The same, with all of B fitted again."""
        B = self._linear_fit(whitener, guess.resolvent(self._z), self._U, self._Y)
        return Guess(guess.A, B.reshape(guess.B.shape), guess.C)

    def without_tone(self, guess: Guess, price: float) -> Guess:
        """Drop an undamped mode that does no more for the fit than a tone in the disturbance would.

        ``price`` is that of a state.
        """
        most = self.cost(guess) + 2 * price
        for size, fewer in guess.simpler():
            if self.allowance(size) and self.cost(fewer) < most + self.allowance(size):
                return fewer
        return guess

    def allowance(self, size: float) -> float:
        """What a mode with poles of this size may gain by standing in for a tone.

        Ringing from its first state, an undamped mode takes a tone out exactly. The autoregression
        leaves about 2 / lags of the variance in doing so.
        """
        return 6 * len(self._y) / self.lags if size > 1 - _UNDAMPED / len(self._y) else 0.0

    def relocated(self, guess: Guess) -> Guess:
        """The best of a few steps of Steiglitz and McBride, which draw the poles to the plant's."""
        past = self._weights * lagged(np.hstack([self._u, self._y]), self.lags)
        p, m = self._y.shape[1], self._u.shape[1]
        coefficients, residual = regress(self._weights * self._y[self.lags :], past)
        on_y = coefficients[1:].reshape(self.lags, m + p, p)[:, m:]
        whitener, guess = self._noise(on_y, residual, past).whitener, self.tamed(guess)
        tried = [(self.cost(guess), guess)]
        signals = np.hstack([self._Y, self._U])
        for _ in range(5):
            step = self._linear_fit(whitener, guess.resolvent(self._z), signals, self._Y)
            guess = self.tamed(Guess(guess.A, 0 * guess.B, guess.C).moved(step))
            tried.append((self.cost(guess), guess))
            if np.isinf(tried[-1][0]):
                break
        return min(tried, key=lambda pair: pair[0])[1]

    def slopes(self, guess: Guess) -> tuple[Array, Array]:
        """The information about a step, and the slope of the log-likelihood, the noise refitted."""
        noise, resolvent = self.noise(guess), guess.resolvent(self._z)
        output = self._output(guess, resolvent)
        parts = [self._columns(noise.whitener @ resolvent, np.hstack([output, self._U]))]
        if len(guess.C) > 1:
            parts.append(self._columns(noise.whitener, output))
        columns = np.concatenate(parts, axis=2)
        rows, size = len(columns), columns.shape[2]
        shared = noise.past.T @ columns.reshape(rows, -1)
        shared = linalg.solve_triangular(factor(noise.past), shared, lower=True).reshape(-1, size)
        columns = columns.reshape(-1, size)
        slope = columns.T @ noise.white.ravel()
        poles, modes = np.linalg.eig(guess.A)
        pull = np.where(np.abs(poles) > 1, 1 / np.where(poles == 0, 1, poles), 0)
        growth = (guess.C @ (modes * pull) @ np.linalg.inv(modes)).real.T
        growth = np.hstack([growth, 0 * guess.B]).ravel()
        slope[: len(growth)] -= rows * growth
        return columns.T @ columns - shared.T @ shared, slope

    def refined(self, guess: Guess) -> tuple[float, Guess]:
        """The nearest optimum by Levenberg and Marquardt's method, and its cost."""
        cost, damping = self.cost(guess), 1e-6
        for _ in range(_STEPS if cost < np.inf else 0):
            information, slope = self.slopes(guess)
            sizes, directions = principal(information)
            while damping < 1e3:
                step = directions @ (directions.T @ slope / (sizes + damping))
                trial = self.tamed(guess.moved(step))
                if (gain := cost - self.cost(trial)) > 0:
                    cost, guess, damping = cost - gain, trial, damping / 30
                    break
                damping = max(10 * damping, 1e-9)
            if gain < _SETTLED * self._y.size * (1 if damping < 1e-4 else 0.1):
                break
        return cost, guess


def principal(information: Array) -> tuple[Array, Array]:
    """Sizes s and directions D: inv(information) = D diag(1 / s) D', less any of no effect."""
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-300))
    sizes, directions = np.linalg.eigh(information * np.outer(scale, scale))
    kept = sizes > 1e-12 * sizes[-1]
    return sizes[kept], scale[:, None] * directions[:, kept]
