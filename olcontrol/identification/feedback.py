"""The controller under which a log was taken. Signals are of unit size, with a row a step."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from olcontrol._checks import Array
from olcontrol.identification.excitation import SLIGHT
from olcontrol.identification.regression import best_lags, lagged, longest, regress
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.lqr import spectral_radius

_TWO_LEVELS = 0.4  # The spread of a dither's magnitude over its mean. Gaussian noise has 0.76.
_SIGN_PASSES = 8  # The most tries at its signs.
_FOLLOWS = 3.0  # The outputs must tell this many times more of an input than they do by chance.
_ENOUGH = 4000  # Rows for a fit that is exact.
_EXACT = 1e-13  # What a law leaves of an input below this is rounding.


def has_two_levels(signal: Array) -> bool:
    """Whether each column is plus or minus one size, but for a little noise."""
    return bool(np.all(np.abs(signal).std(axis=0) < _TWO_LEVELS * np.abs(signal).mean(axis=0)))


def logged_feedback(u: Array, y: Array) -> tuple[LinearController, Array]:
    """The linear controller that best explains the inputs, and the gain of a stable observer of it.

    A dither is noise to that fit, and biases it at low frequencies. A binary one can be recovered
    and subtracted, and then the fit is exact.
    """
    lags = best_lags(y, u)
    law, left = _fitted(u, y, lags)
    if not has_two_levels(left):
        return law, np.eye(len(law.A), u.shape[1])  # Its state is just the past of u and y.
    radius = 1 - 1 / len(u)
    u, y, signs = (each[:_ENOUGH] for each in (u[lags:], y[lags:], np.sign(left)))
    most = min(max(lags, 20), len(u) // (15 * (u.shape[1] + y.shape[1])) + 1)
    own = u - _dither(u, y, signs, most)
    fits = [_fitted(own[most - k :], y[most - k :], k) for k in range(most + 1)]
    misfits = np.array([np.log(np.var(left, axis=0) + _EXACT**2).sum() for _, left in fits])
    penalties = np.log(len(u)) * np.array([law.C.size for law, _ in fits])
    law = fits[np.argmin(len(u) * misfits + penalties)][0]
    return law, _minimum_gain_observer(law, radius)


def is_inexact(u: Array, y: Array) -> bool:
    """Whether the inputs follow the outputs, under a dither that keeps the law from being exact."""
    lags = longest(len(u), u.shape[1] + y.shape[1] + 1)
    alone, left = regress(u[lags:], lagged(u, lags))[1], _fitted(u, y, lags)[1]
    if has_two_levels(left) or left.std(axis=0).min() < SLIGHT:
        return False
    gain = len(left) * np.log(alone.var(axis=0) / left.var(axis=0)).max()
    return bool(gain > _FOLLOWS * (lags + 1) * y.shape[1])


def law_response(law: LinearController, z: Array) -> Array:
    """From y to -u, shape (frequencies, m, p), for a law whose state is the past of u and y."""
    m, p = law.D.shape
    taps = law.C.reshape(m, -1, m + p)
    past = np.einsum("ikj,fk->fij", taps, z[:, None] ** -np.arange(1, taps.shape[1] + 1))
    return np.linalg.solve(np.eye(m) + past[:, :, :m], law.D + past[:, :, m:])


def _dither(u: Array, y: Array, signs: Array, lags: int) -> Array:
    """Its signs, with the few that were misread put right, times its size."""
    for _ in range(_SIGN_PASSES):
        known = np.hstack([signs[lags:], y[lags:], lagged(np.hstack([u, y, signs]), lags)])
        weights = _solved(known, u[lags:])
        sizes, left = np.diag(weights), u[lags:] - known @ weights
        misread = left * signs[lags:] < -sizes
        if not misread.any():
            break
        signs = np.vstack([signs[:lags], np.where(misread, -signs[lags:], signs[lags:])])
    return np.asarray(signs * sizes)


def _solved(known: Array, target: Array) -> Array:
    """Least squares. The normal equations would lose the slow poles of a law to rounding."""
    return np.asarray(linalg.lstsq(known, target, cond=_EXACT / 10, lapack_driver="gelsy")[0])


def _fitted(u: Array, y: Array, lags: int) -> tuple[LinearController, Array]:
    """The law whose state is so many past u and y, and what it leaves of u."""
    m, p = u.shape[1], y.shape[1]
    known = np.hstack([y[lags:], lagged(np.hstack([u, y]), lags)])
    weights = _solved(known, u[lags:])
    D, C = weights.T[:, :p], weights.T[:, p + 1 :]
    newest = np.eye(C.shape[1], m)
    A, B = np.eye(C.shape[1], k=-m - p) + newest @ C, np.eye(C.shape[1], p, k=-m) + newest @ D
    return LinearController(A, B, -C, -D), u[lags:] - known @ weights


def _minimum_gain_observer(law: LinearController, radius: float) -> Array:
    """The least L that brings the poles of A + L C within the radius: an integrator's, say."""
    if spectral_radius(law.A) <= radius:
        return np.zeros_like(law.C.T)
    T, basis, count = linalg.schur(law.A / radius, sort="ouc")
    A, C = T[:count, :count], law.C @ basis[:, :count] / radius
    # The Kalman filter for no process noise. Its information solves a linear equation, which is
    # dependable where a Riccati solver is not: at repeated poles so near the circle.
    information = linalg.solve_discrete_lyapunov(np.linalg.inv(A).T, C.T @ C)
    return np.asarray(-basis[:, :count] @ A @ _solved(information, C.T))
