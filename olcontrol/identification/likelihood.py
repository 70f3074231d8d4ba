"""Maximum likelihood for y = G u + v, where v is any disturbance that its own past predicts.

The plant and the disturbance are fitted apart, so G spends no pole on the disturbance, and feedback
does not bias it. G u is worked out by FFT, which serves an unstable plant as well as a stable one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from olcontrol._checks import Array
from olcontrol.identification.noise_model import Noise, Predictor, circle, in_time
from olcontrol.identification.parametrisation import MAX_CONDITION, Parametrisation, paired
from olcontrol.identification.regression import regress

_STEPS = 20
# The damping of a Gauss-Newton step, relative to the information on each entry.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-9, 1e-13
_REMAINING_GAIN = 3.0  # All further steps may gain this many times the predicted gain of the next.
# The transient from the first state is expected within so many standard deviations of y.
_TRANSIENT = 3.0
_UNDAMPED = 10  # A mode counts as undamped if its time constant is over a tenth of the log.
_SETTLED = 2e-3  # A smaller gain in twice the log-likelihood, per sample and output, is no gain.


class Likelihood:
    """Of one log, with a row a step, and a `Predictor` of its disturbance. Rows may be weighted."""

    def __init__(
        self,
        u: Array,
        y: Array,
        lags: int,
        stable: bool,
        weights: Array | None = None,
        frequencies: Sequence[float] = (),
    ) -> None:
        weights = np.ones((len(y), 1)) if weights is None else weights
        self.predictor = Predictor(weights, lags, frequencies)
        self._u, self._y, self.lags, self.stable, self._z = u, y, lags, stable, circle(len(y))
        self._U = np.vstack([fft.rfft(u.T)[:, 1:], self._z * np.sqrt(len(y))])
        self._Y = fft.rfft(y.T)[:, 1:]

    def response(self, theta: Parametrisation) -> Array:
        """G u, less its mean."""
        return in_time(theta.output(self._z, self._U), len(self._y)).T

    def stabilised(self, theta: Parametrisation) -> Parametrisation:
        """If the plant is taken to be stable, mirror any other pole into the unit circle."""
        return theta.mirrored() if self.stable else theta

    def noise(self, theta: Parametrisation) -> Noise:
        """The noise model that best fits the output error."""
        return self.predictor.fitted(self._y - self.response(theta))

    def _evaluated(self, theta: Parametrisation) -> tuple[float, Noise | None]:
        """A predictor cannot run an unstable pole backwards, as the FFT does: each is penalised."""
        if np.abs(theta.A).max() > MAX_CONDITION:  # Exact data let the spare states wander off.
            return np.inf, None
        try:
            with np.errstate(all="raise", under="ignore"):
                noise = self.noise(theta)
                return float(noise.cost + 2 * len(noise.past) * theta.growth()[0]), noise
        except (np.linalg.LinAlgError, FloatingPointError):
            return np.inf, None

    def cost(self, theta: Parametrisation) -> float:
        """Minus twice the log-likelihood."""
        return self._evaluated(theta)[0]

    def _linear_fit(
        self, taps: Array, theta: Parametrisation, signals: Array, target: Array
    ) -> Array:
        """How these signals must enter the states to give the target, all through a whitener."""
        spectra = np.concatenate([[target], paired(theta.resolvent(self._z), signals)])
        columns = self.predictor.whitened(taps, spectra)
        ridge = np.outer(self._transient_prior(theta), np.arange(len(signals)) == len(signals) - 1)
        return regress(columns[0], columns[1:].T, ridge.ravel())[0]

    def _transient_prior(self, theta: Parametrisation) -> Array:
        """Information that keeps what each state at the ends adds to y within reason.

        The predictor starts after its lags, so it cannot see a state that has died away by then.
        """
        peaks = np.abs(theta.resolvent(self._z)).mean(axis=2) * np.sqrt(len(self._y))
        return np.sum((peaks / _TRANSIENT) ** 2, axis=1) * (self.lags > 0)

    def with_ends(
        self, theta: Parametrisation, m: int, taps: Array | None = None
    ) -> Parametrisation:
        """The plant, with all of B but its m real inputs fitted to this log, so whitened."""
        taps = np.eye(len(theta.C))[None] if taps is None else taps
        left = self._Y - theta.output(self._z, self._U)
        change = self._linear_fit(taps, theta, self._U[m:], left).reshape(len(theta.A), -1)
        return replace(theta, B=theta.B + np.pad(change, ((0, 0), (m, 0))))

    def without_tone(self, theta: Parametrisation, penalty: float) -> Parametrisation:
        """Drop an undamped mode that does no more for the fit than a tone in the disturbance would.

        ``penalty`` is that of a state. Ringing from its first state, such a mode takes a tone out
        exactly, where the lags leave about 2 / lags of the variance: so it is allowed that too.
        """
        most = self.cost(theta) + 2 * penalty + 6 * len(self._y) / self.lags
        for pole, fewer in theta.simpler():
            if abs(pole) > 1 - _UNDAMPED / len(self._y) and self.cost(fewer) < most:
                return fewer
        return theta

    def relocated(self, theta: Parametrisation) -> Parametrisation:
        """The best of a few steps of Steiglitz and McBride, which draw the poles to the plant's."""
        taps, theta = self.predictor.beside(self._u, self._y).taps, self.stabilised(theta)
        tried, signals = [(self.cost(theta), theta)], np.vstack([self._Y, self._U])
        for _ in range(5):
            step = self._linear_fit(taps, theta, signals, self._Y)
            theta = self.stabilised(Parametrisation(theta.A, 0 * theta.B, theta.C).moved(step))
            tried.append((self.cost(theta), theta))
            if np.isinf(tried[-1][0]):
                break
        return min(tried, key=lambda pair: pair[0])[1]

    def effects(self, theta: Parametrisation, noise: Noise) -> tuple[Array, Array, Array]:
        """A row for each entry of a step: its effect on what the predictor leaves.

        Also the share of that which the noise takes up when refitted, and the information left.
        """
        columns = self.predictor.whitened(noise.taps, theta.effects(self._z, self._U))
        shared = noise.shared(columns)
        information = columns @ columns.T - shared @ shared.T
        information[theta.ends, theta.ends] += np.diag(self._transient_prior(theta))
        return columns, shared, information

    def slopes(self, theta: Parametrisation, noise: Noise) -> tuple[Array, Array]:
        """The information about a step, and the slope of the log-likelihood, the noise refitted."""
        columns, _, information = self.effects(theta, noise)
        slope, growth = columns @ noise.white.T.ravel(), theta.along(theta.growth()[1])
        slope[: len(growth)] -= len(noise.past) * growth
        return information, slope

    def refined(
        self, theta: Parametrisation, settled: float | None = None, target: float = np.inf
    ) -> tuple[float, Parametrisation]:
        """The nearest optimum by Levenberg and Marquardt's method, and its cost.

        It ends once a step gains less than ``settled``, or a cost of ``target`` is out of reach.
        """
        (cost, noise), damping = self._evaluated(theta), _FIRST_DAMPING
        settled, gain = settled or _SETTLED * self._y.size, 0.0
        for _ in range(_STEPS):
            if noise is None:
                break
            information, slope = self.slopes(theta, noise)
            step_weights = theta.step_weights(len(self._y)) / _FIRST_DAMPING
            sizes, directions = _scaled_eigh(information, np.diag(information) + step_weights)
            gradient, refused = directions.T @ slope, False
            predicted = float(np.sum(gradient**2 / (sizes + _LEAST_DAMPING)))
            if cost - _REMAINING_GAIN * max(predicted, gain) > target:
                break
            while damping < 1e3:
                trial = self.stabilised(theta.moved(directions @ (gradient / (sizes + damping))))
                least, left = self._evaluated(trial)
                if (gain := cost - least) > 0:
                    cost, theta, noise = least, trial, left
                    damping = max(damping / 30, _LEAST_DAMPING)
                    break
                damping, refused = 10 * damping, True
            # A small gain alone may only mean that the damping has yet to come down.
            if (gain < settled and predicted < _REMAINING_GAIN * settled) or (
                refused and gain < settled / 4
            ):
                break
        return cost, theta


def _scaled_eigh(information: Array, squares: Array) -> tuple[Array, Array]:
    scale = (squares > 1e-300) / np.sqrt(np.maximum(squares, 1e-300))
    sizes, directions = np.linalg.eigh(information * np.outer(scale, scale))
    return np.abs(sizes), scale[:, None] * directions


def principal(information: Array) -> tuple[Array, Array]:
    """Sizes s and directions D: inv(information) = D diag(1 / s) D', less any of no effect."""
    sizes, directions = _scaled_eigh(information, np.diag(information))
    kept = sizes > 1e-12 * sizes[-1]
    return sizes[kept], directions[:, kept]
