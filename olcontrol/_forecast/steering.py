"""LQR for a fitted recursion, charged for the fit's uncertainty and for moving the input."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from olcontrol._checks import Array
from olcontrol._forecast.regression import Fit

STABLE = 0.9999
RISING = 0.4  # Twice the damping doubles the steady gain of a loop that integrates, and no other.


@dataclass(frozen=True, eq=False)
class Steering:
    """v = -K x, where x is the memory after y has been pushed, with a zero in place of v."""

    K: Array
    S: Array  # What it costs to depart from that v.
    noise_weights: Array  # What a unit error in each output's forecast costs, now and later.
    radius: float  # The largest magnitude of a pole of the fit.
    T: Array  # The scaled memory moves by x' = T (x + into_v v).
    into_v: Array


def recursion(fit: Fit, F: Array) -> tuple[Array, Array, float]:
    """T, which steps the scaled memory by its forecast; where each signal enters; and T's radius.

    F is one signal's transition. The loop is known to be stable, so a growing fit is scaled back.
    """
    p, size = len(fit.theta), len(F)
    T = np.kron(np.eye(len(fit.scale) // size), F)
    T[: p * size : size] += fit.theta / fit.scale[: p * size : size, None]
    radius = np.abs(np.linalg.eigvals(T[: p * size, : p * size])).max()
    newest = np.eye(len(T))[:, ::size] / fit.scale[:, None]
    return T * STABLE / max(radius, STABLE), newest, float(radius)


def damped(theta: Array, F: Array, radius: float, steps: float) -> Array:
    """The forecast, with its older values weighted down so that its poles fade in so many steps.

    ``radius`` is the largest magnitude of a pole. Damping moves the zero of a loop that integrates
    as well. That is put back, since a steady input has no lasting effect on such a loop.
    """
    p, size, rate = len(theta), len(F), max(radius, 1) * (1 + 1 / steps)
    near, far = (_weighted(theta, F, each) for each in (rate, rate**2))
    gain, further = (_steady_gain(each, size) for each in (near, far))
    integrates = np.abs(further - gain) > RISING * np.abs(gain)
    own = np.eye(p) - near.reshape(p, -1, size).sum(axis=2)[:, :p]
    near[:, (p + 1) * size - 1 :: size] -= own @ (integrates * gain)
    return near


def _weighted(theta: Array, F: Array, rate: float) -> Array:
    """By what each entry of the memory holds of a signal that grows at this rate."""
    weights = np.linalg.solve(rate * np.eye(len(F)) - F, np.eye(len(F))[0])
    return np.asarray(theta * np.tile(weights, theta.shape[1] // len(F)))


def _steady_gain(theta: Array, size: int) -> Array:
    """From each input to each value that is forecast."""
    p, sums = len(theta), theta.reshape(len(theta), -1, size).sum(axis=2)
    return np.linalg.solve(np.eye(p) - sums[:, :p], sums[:, p:])


def steer(
    fit: Fit,
    F: Array,
    Q: Array,
    R: Array,
    rate: Array,
    effort: Array,
    uncertainty: Array,
    discount: float,
) -> Steering:
    """Minimise the next y'Qy + v'Rv, and three more charges.

    ``rate`` weighs each input's squared change, ``effort`` its squared distance from its slowest
    filter, and ``uncertainty`` the variance of each output's forecast.
    """
    p, size, (T, newest, radius) = len(fit.theta), len(F), recursion(fit, F)
    into_y, into_v = newest[:, :p], newest[:, p:]
    last_v, slow_v = (np.diag(fit.scale)[p * size + lag :: size] for lag in (1, size - 1))
    W = fit.theta.T @ Q @ fit.theta + np.tensordot(uncertainty, fit.covariances, 1)
    moving, swinging = last_v.T * rate, slow_v.T * effort
    own = R + np.diag(rate + effort) + into_v.T @ W @ into_v
    A, B = np.sqrt(discount) * T, np.sqrt(discount) * T @ into_v
    cross = W @ into_v - moving - swinging
    P = riccati(A, B, W + moving @ last_v + swinging @ slow_v, own, cross)
    S = own + B.T @ P @ B
    K = np.linalg.solve(S, B.T @ P @ A + cross.T)
    return Steering(K / fit.scale, S, np.diag(Q + into_y.T @ P @ into_y), radius, T, into_v)


def riccati(A: Array, B: Array, Q: Array, R: Array, N: Array) -> Array:
    """P for the cost x'Qx + 2 x'Nu + u'Ru, by the structure-preserving doubling algorithm.

    It is several times quicker here than a QZ solver, and each pass gives a finite horizon's P.
    """
    n, offset = len(A), np.linalg.solve(R, N.T)
    A, G, P = A - B @ offset, B @ np.linalg.solve(R, B.T), Q - N @ offset
    for _ in range(16):
        X = np.linalg.solve(np.eye(n) + G @ P, np.hstack([A, G]))
        P, G, A = P + A.T @ P @ X[:, :n], G + A @ X[:, n:] @ A.T, A @ X[:, :n]
        if np.abs(A).max() < 1e-3:
            break
    return (P + P.T) / 2
