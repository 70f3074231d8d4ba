"""FTRL on the error of a one-step forecast: least squares with forgetting, and a weighted ridge.

The ridge grows with the lag, as the paper's regulariser does. Its strength is set for each output
and signal by the evidence (MacKay, 1992), which switches off couplings that the data do not show.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from olcontrol._checks import Array

RIDGE_GROWTH = 25.0  # From a signal's newest lag to its slowest filter.
FIRST_STRENGTH = 1e-2


@dataclass(frozen=True, eq=False)
class Regression:
    """The sums over rows (x, y), where x is the memory of each signal in turn."""

    xx: Array
    yx: Array
    yy: Array  # The diagonal.
    count: float
    strength: Array  # Shape (outputs, signals).

    @classmethod
    def empty(cls, outputs: int, signals: int, size: int) -> Regression:
        """For memories of this size."""
        n, strength = signals * size, np.full((outputs, signals), FIRST_STRENGTH)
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

    def chi_squared(self, block: slice) -> Array:
        """For each output, the Wald statistic of these coefficients."""
        own = self.theta[:, block, None]
        return np.sum(own * np.linalg.solve(self.covariances[:, block, block], own), axis=(1, 2))


def solve(sums: Regression) -> tuple[Fit, Regression]:
    """The fit, and the sums with the ridge's strength moved on."""
    size = len(sums.xx) // sums.strength.shape[1]
    scale = np.sqrt(np.repeat(np.diag(sums.xx).reshape(-1, size).max(axis=1), size) / sums.count)
    scale[scale == 0] = 1
    xx, rows = sums.xx / np.outer(scale, scale), zip(sums.yx, sums.yy, sums.strength, strict=True)
    found = [_one_output(xx, yx / scale, yy, sums.count, strength) for yx, yy, strength in rows]
    theta, covariances, noise, strength = map(np.array, zip(*found, strict=True))
    return Fit(scale, theta, covariances, noise), replace(sums, strength=strength)


def residuals(sums: Regression, fit: Fit) -> Array:
    """The sum of each output's squared errors over these rows."""
    theta = fit.theta / fit.scale
    return np.asarray(sums.yy + np.sum((theta @ sums.xx - 2 * sums.yx) * theta, axis=1))


def _one_output(
    xx: Array, yx: Array, yy: float, count: float, strength: Array
) -> tuple[Array, Array, float, Array]:
    size = len(xx) // len(strength)
    weights = RIDGE_GROWTH ** (np.arange(size) / size)
    ridge = np.outer(strength, weights).ravel() + 1e-9 * count
    lower = lapack.dpotri(np.linalg.cholesky(xx + np.diag(ridge)), lower=1)[0]
    inverse = lower + np.tril(lower, -1).T
    theta = inverse @ yx
    determined = np.clip(1 - ridge * np.diag(inverse), 0, 1).reshape(-1, size).sum(axis=1)
    residual = max(yy - 2 * theta @ yx + theta @ xx @ theta, 1e-12 * yy, 1e-250)
    noise = residual / max(count - determined.sum(), 1)
    norms = theta.reshape(-1, size) ** 2 @ weights + 1e-30 * noise
    strength = np.clip((determined + 1e-3) * noise / norms, 1e-9, 10 * count)
    return theta, noise * inverse, noise, strength
