"""Long autoregressions: what a log says with no model order assumed. Signals have a row a step."""

from __future__ import annotations

import numpy as np
from scipy import linalg, stats

from olcontrol._checks import Array
from olcontrol.linear.feedback import Law

MOST_LAGS = 60
FLOOR = 1e-14  # Of a signal's variance: what is left below this is rounding.
_CHANCE = 1e-6  # An effect counts if noise alone would show it less often than this.


def lagged(signal: Array, lags: int) -> Array:
    """For each step from ``lags`` on: 1, then the signal one step before, two before, and so on."""
    past = [signal[lags - k : len(signal) - k] for k in range(1, lags + 1)]
    return np.hstack([np.ones((len(signal) - lags, 1)), *past])


def factor(regressors: Array) -> Array:
    """The lower Cholesky factor of their Gram matrix, with a ridge against exact dependence."""
    gram = regressors.T @ regressors
    ridge = 10 * FLOOR * np.diag(gram) + FLOOR**2
    return np.linalg.cholesky(gram + np.diag(ridge * len(gram) ** 0.5))


def regress(target: Array, regressors: Array) -> tuple[Array, Array]:
    """The least-squares coefficients, and the residual."""
    coefficients = linalg.cho_solve((factor(regressors), True), regressors.T @ target)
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


def logged_feedback(u: Array, y: Array) -> Law:
    """The linear controller that best explains the inputs. Its state is the past of u and y."""
    lags, (m, p) = best_lags(y, u), (u.shape[1], y.shape[1])
    weights = regress(u[lags:], np.hstack([y[lags:], lagged(np.hstack([u, y]), lags)]))[0].T
    D, C = weights[:, :p], weights[:, p + 1 :]
    A, B = np.eye(C.shape[1], k=-m - p), np.eye(C.shape[1], p, k=-m)
    A[:m], B[:m] = C, D
    return Law(A, B, -C, -D)


def surprises(u: Array, y: Array, lags: int) -> Array:
    """What is new in each input: not a linear function of the past, the outputs or other inputs."""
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
