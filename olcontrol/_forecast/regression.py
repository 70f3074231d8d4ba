"""FTRL on the error of a one-step forecast: least squares with forgetting, and a weighted ridge.

The ridge grows with the lag, as the paper's regulariser does. Its strength is set for each output
and signal by the evidence (MacKay, 1992), which switches off couplings that the data do not show.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from olcontrol._checks import Array
from olcontrol._forecast.memory import Memory

RIDGE_GROWTH = 25.0  # From a signal's newest lag to its slowest filter.
FIRST_STRENGTH = 1e-2
# With no noise, a few hundred rows of a smooth error are fitted as tones, and the fit is sure of a
# slow response that is far from the truth. So if every forecast leaves less than this share of its
# signal's mean square, the fit is made again as if the measurements had that much noise.
ASSUMED_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Regression:
    """The sums over rows (x, y), where x is the memory of each signal in turn."""

    xx: Array
    yx: Array
    yy: Array  # The diagonal.
    count: float
    strength: Array  # Shape (outputs, signals).

    @classmethod
    def empty(cls, memory: Memory) -> Regression:
        """Before any row."""
        n, outputs = memory.features, len(memory.lags) - memory.inputs
        strength = np.full((outputs, len(memory.lags)), FIRST_STRENGTH)
        return cls(np.zeros((n, n)), np.zeros((outputs, n)), np.zeros(outputs), 0.0, strength)

    def faded(self, keep: float) -> Regression:
        """With every row weighted by ``keep``."""
        return self.added(self.xx[:0], self.yx.T[:0], keep)

    def added(self, x: Array, y: Array, keep: float) -> Regression:
        """With these rows, after the old ones have been weighted by ``keep``."""
        return Regression(
            keep * self.xx + x.T @ x,
            keep * self.yx + y.T @ x,
            keep * self.yy + np.sum(y**2, axis=0),
            keep * self.count + len(x),
            self.strength,
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """y = theta (x / scale) + noise."""

    scale: Array
    theta: Array
    covariances: Array  # Of each row of theta.
    noise: Array  # The variance of each output's.
    moments: Array  # The mean of x x', for the scaled x.
    prior_variances: Array  # The variance of each entry of theta that the ridge assumes.

    def chi_squared(self, block: slice) -> Array:
        """For each output, the Wald statistic of these coefficients."""
        own = self.theta[:, block, None]
        return np.sum(own * np.linalg.solve(self.covariances[:, block, block], own), axis=(1, 2))

    def log_odds(self, block: slice) -> Array:
        """For each output, the log of the Bayes factor for these coefficients against none.

        It is the ratio of their prior and posterior densities at zero (Dickey, 1971).
        """
        before = np.log(self.prior_variances[:, block]).sum(axis=1)
        after = np.linalg.slogdet(self.covariances[:, block, block])[1]
        return np.asarray(self.chi_squared(block) + after - before) / 2


def solve(sums: Regression, memory: Memory) -> tuple[Fit, Regression]:
    """The fit, and the sums with the ridge's strength moved on."""
    fit, moved = _solved(sums, memory, 0.0)
    if (fit.noise * sums.count >= ASSUMED_NOISE * sums.yy).any():
        return fit, moved
    measured = memory.plain & (np.arange(memory.features) < memory.starts[len(sums.yy)])
    return _solved(sums, memory, ASSUMED_NOISE * measured)


def _solved(sums: Regression, memory: Memory, variance: Array | float) -> tuple[Fit, Regression]:
    """As if each entry of the scaled memory held white noise of this ``variance``."""
    largest = np.maximum.reduceat(np.diag(sums.xx), memory.starts[:-1])
    scale = np.sqrt(np.repeat(largest, memory.sizes) / sums.count)
    scale[scale == 0] = 1
    xx, yx = sums.xx / np.outer(scale, scale), sums.yx / scale
    np.fill_diagonal(xx, xx.diagonal() + sums.count * variance)
    weights = RIDGE_GROWTH ** (memory.places / np.repeat(memory.sizes, memory.sizes))
    ridges = np.repeat(sums.strength, memory.sizes, axis=1) * weights + 1e-9 * sums.count
    inverses = np.array([_inverse(xx, ridge) for ridge in ridges])
    theta = (inverses @ yx[:, :, None])[:, :, 0]
    determined = memory.by_signal(np.clip(1 - ridges * np.diagonal(inverses, 0, 1, 2), 0, 1))
    left = sums.yy + np.sum((theta @ xx - 2 * yx) * theta, axis=1)
    left = np.maximum(left, 1e-12 * sums.yy + 1e-250)
    noise = left / np.maximum(sums.count - determined.sum(axis=1), 1)
    norms = memory.by_signal(theta**2 * weights) + 1e-30 * noise[:, None]
    strength = np.clip((determined + 1e-3) * noise[:, None] / norms, 1e-9, 10 * sums.count)
    inverses *= noise[:, None, None]
    fit = Fit(scale, theta, inverses, noise, xx / sums.count, noise[:, None] / ridges)
    return fit, replace(sums, strength=strength)


def residuals(sums: Regression, fit: Fit) -> Array:
    """The sum of each output's squared errors over these rows."""
    theta = fit.theta / fit.scale
    return np.asarray(sums.yy + np.sum((theta @ sums.xx - 2 * sums.yx) * theta, axis=1))


def _inverse(xx: Array, ridge: Array) -> Array:
    factor, failed = lapack.dpotrf((xx + np.diag(ridge)).T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("The regression's matrix is not positive definite.")
    lower = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    inverse = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return np.asarray(inverse)
