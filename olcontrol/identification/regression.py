"""Long autoregressions: what a log says with no model order assumed. Signals have a row a step."""

from __future__ import annotations

import numpy as np
from scipy import linalg, ndimage, stats

from olcontrol._checks import Array

MOST_LAGS = 60
FLOOR = 1e-14  # What a fit leaves below this share of a signal's variance is rounding.
_WINDOW = 64  # Rows over which the disturbance's level is taken.
# A row has full weight if its level is within 3 times the 15th percentile of all the levels.
_QUIET_PERCENTILE, _LEVEL_RATIO = 15, 3.0
_CHANCE = 1e-6  # An effect counts if noise alone would show it less often than this.


def lagged(signal: Array, lags: int, *more: Array) -> Array:
    """For each step from ``lags`` on: 1, then the signal one step before, two before, and so on.

    Any ``more`` follow. They have a column a step.
    """
    rows, series = len(signal), np.ascontiguousarray(signal.T)  # Whole series copy fastest.
    past = [series[:, lags - k : rows - k] for k in range(1, lags + 1)]
    return np.concatenate([np.ones((1, rows - lags)), *past, *more]).T


def factor(regressors: Array, prior: Array | float = 0.0) -> Array:
    """The lower Cholesky factor of their Gram matrix, with a ridge against exact dependence."""
    gram = regressors.T @ regressors
    ridge = 10 * FLOOR * np.diag(gram) + FLOOR**2
    return np.linalg.cholesky(gram + np.diag(ridge * len(gram) ** 0.5 + prior))


def regress(target: Array, regressors: Array, prior: Array | float = 0.0) -> tuple[Array, Array]:
    """The least-squares coefficients, and the residual."""
    coefficients = linalg.cho_solve((factor(regressors, prior), True), regressors.T @ target)
    return coefficients, target - regressors @ coefficients


def covariance(residual: Array) -> Array:
    """Of a residual of signals of unit size."""
    return residual.T @ residual / len(residual) + FLOOR * np.eye(residual.shape[1])


def longest(rows: int, signals: int) -> int:
    """The most lags that leave five rows to each coefficient."""
    return int(np.clip(rows // (5 * signals + 1), 1, MOST_LAGS))


def best_lags(u: Array, y: Array) -> int:
    """How much of their past predicts y, by Akaike's criterion."""
    both = np.hstack([u, y])
    most, width = longest(*both.shape), both.shape[1]
    past = lagged(both, most)
    explained = linalg.solve_triangular(factor(past), past.T @ y[most:], lower=True)
    total, scores = y[most:].T @ y[most:], []
    for lags in range(1, most + 1):
        part = explained[: 1 + lags * width]
        left = np.maximum(np.linalg.eigvalsh(total - part.T @ part), 1e3 * FLOOR * len(past))
        scores.append(len(past) * np.log(left).sum() + 2 * part.size)
    return int(np.argmin(scores)) + 1


def row_weights(u: Array, y: Array) -> Array:
    """A weight for each row: 1, or less where the disturbance is large.

    A calm stretch between gusts tells far more of the plant than the gusts do.
    """
    lags = best_lags(u, y)
    past, weights = lagged(np.hstack([u, y]), lags), np.ones((len(y) - lags, 1))
    for _ in range(2):  # The first fit is spoiled by the rows with large errors.
        left = y[lags:] - past @ regress(weights * y[lags:], weights * past)[0]
        energy = np.mean(left**2 / (np.mean(left**2, axis=0) + FLOOR), axis=1)
        level = ndimage.uniform_filter1d(energy, _WINDOW) + FLOOR**0.5
        level = ndimage.maximum_filter1d(level, _WINDOW // 2)
        weights = np.sqrt(
            np.minimum(_LEVEL_RATIO * np.percentile(level, _QUIET_PERCENTILE) / level, 1)
        )[:, None]
    return np.pad(weights, ((lags, 0), (0, 0)), "edge")


def innovations(u: Array, y: Array, lags: int) -> Array:
    """The part of each input that the past, the outputs and the other inputs do not explain."""
    known = np.hstack([lagged(np.hstack([u, y]), lags), y[lags:]])
    new = regress(u[lags:], known)[1]
    if u.shape[1] == 1:
        return new
    others = [np.delete(new, j, axis=1) for j in range(u.shape[1])]
    return np.column_stack([regress(own, rest)[1] for own, rest in zip(new.T, others, strict=True)])


def first_effects(new: Array, y: Array, lags: int) -> list[int | None]:
    """For each input, the steps until what is new in it shows in y; None if it never does."""
    y, found = y[len(y) - len(new) :], []
    past = lagged(y, lags)
    for column in new.T:
        regressors = np.hstack([past, lagged(column[:, None], lags)[:, 1:]])
        lower, spare = factor(regressors), len(past) - regressors.shape[1]
        noise = covariance(regress(y[lags:], regressors)[1]) * len(past) / spare
        effects = linalg.solve_triangular(lower, regressors.T @ y[lags:], lower=True)[-lags:]
        sizes = np.sum(effects * np.linalg.solve(noise, effects.T).T, axis=1)
        degrees = y.shape[1] * np.arange(1, lags + 1)
        shown = stats.f.sf(np.cumsum(sizes) / degrees, degrees, spare).min() < _CHANCE
        single = stats.chi2.sf(sizes, y.shape[1])
        shown = shown or single.min() < _CHANCE / lags
        found.append(int(np.argmax(single <= max(1e-3, single.min()))) + 1 if shown else None)
    return found
