"""LQR for a fitted recursion, charged for the fit's uncertainty and for moving the input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._forecast.memory import Memory
from olcontrol._forecast.regression import Fit

STABLE = 0.9999
FADED = 0.01  # A doubling ends when no entry of the power of A is larger. The error is its square.
NEWTON_STEPS, NEAR = 3, 0.1  # They end once one saves under this share of the cost.
MOST_DAMPINGS = 8  # Times that the damping is doubled, while the forecast still grows.
RISING = 0.4  # Twice the damping doubles the steady gain of a loop that integrates, and no other.


@dataclass(frozen=True, eq=False)
class Steering:
    """v = -K x, where x is the memory after y has been pushed, with a zero in place of v."""

    K: Array
    S: Array  # What it costs to depart from that v.
    noise_weights: Array  # What a unit error in each output's forecast costs, now and later.
    poles: Any  # Of the fit.
    T: Array  # The scaled memory moves by x' = T (x + into_v v).
    into_v: Array

    @property
    def radius(self) -> float:
        """The largest magnitude of a pole of the fit."""
        return float(np.abs(self.poles).max())


def recursion(fit: Fit, memory: Memory) -> tuple[Array, Array, Any]:
    """T, which steps the scaled memory by its forecast; where each signal enters; and the poles.

    The loop is known to be stable, so a growing fit is scaled back.
    """
    p, starts, T = len(fit.theta), memory.starts, memory.transition.copy()
    T[starts[:p]] += fit.theta / fit.scale[starts[:p], None]
    poles = np.linalg.eigvals(T[: starts[p], : starts[p]])
    newest = np.eye(len(T))[:, starts[:-1]] / fit.scale[:, None]
    return T * (STABLE / max(np.abs(poles).max(), STABLE)), newest, poles


def dies_away(A: Array) -> bool:
    """Whether A is stable, by squaring it, which is quicker than finding its eigenvalues."""
    for _ in range(24):
        if not FADED < (largest := np.abs(A := A @ A).max()) < 1e12:
            break
    return bool(largest <= FADED)


def damped(theta: Array, memory: Memory, radius: float, steps: float) -> Array:
    """The forecast, with its older values weighted down so that its poles fade in so many steps.

    ``radius`` is the largest magnitude of a pole. Damping moves the zero of a loop that integrates
    as well. That is put back, since a steady input has no lasting effect on such a loop.
    """
    p, starts, rate = len(theta), memory.starts, max(radius, 1) * (1 + 1 / steps)
    for _ in range(MOST_DAMPINGS):
        # Each entry is weighted by what it holds of a signal that grows at this rate, or twice it.
        both = theta * memory.response(np.array([rate, rate**2])).T[:, None]
        T = memory.transition[: starts[p], : starts[p]].copy()
        T[starts[:p]] += both[0][:, : starts[p]]
        if dies_away(T):  # The weighting is exact for plain lags only.
            break
        rate = rate**2
    sums = memory.by_signal(both)
    own = np.eye(p) - sums[:, :, :p]
    gain, further = np.linalg.solve(own, sums[:, :, p:])
    integrates = np.abs(further - gain) > RISING * np.abs(gain)
    both[0][:, memory.starts[p + 1 :] - 1] -= own[0] @ (integrates * gain)
    return np.asarray(both[0])


def steer(
    fit: Fit,
    memory: Memory,
    Q: Array,
    R: Array,
    rate: Array,
    effort: Array,
    uncertainty: Array,
    discount: float,
    start: Array | None = None,
) -> Steering:
    """Minimise the next y'Qy + v'Rv, and three more charges.

    ``rate`` weighs each input's squared change, ``effort`` its squared distance from its slowest
    filter, and ``uncertainty`` the variance of each output's forecast. ``start`` is an earlier K.
    """
    p, starts, (T, newest, poles) = len(fit.theta), memory.starts, recursion(fit, memory)
    into_y, into_v = newest[:, :p], newest[:, p:]
    last_v, slow_v = (np.diag(fit.scale)[at] for at in (starts[p:-1] + 1, starts[p + 1 :] - 1))
    W = fit.theta.T @ Q @ fit.theta + np.tensordot(uncertainty, fit.covariances, 1)
    moving, swinging = last_v.T * rate, slow_v.T * effort
    own = R + np.diag(rate + effort) + into_v.T @ W @ into_v
    A, B = np.sqrt(discount) * T, np.sqrt(discount) * T @ into_v
    cross = W @ into_v - moving - swinging
    weight = W + moving @ last_v + swinging @ slow_v

    def law(P: Array) -> Steering:
        S, prices = own + B.T @ P @ B, np.diag(Q + into_y.T @ P @ into_y)
        K = np.linalg.solve(S, B.T @ P @ A + cross.T)
        return Steering(K / fit.scale, S, prices, poles, T, into_v)

    # From a gain that is nearly right, Newton's method (Kleinman, 1968) is the quickest.
    for _ in range(NEWTON_STEPS):
        if start is None:
            break
        K = start * fit.scale
        if (P := lyapunov(A - B @ K, weight + K.T @ (own @ K - cross.T) - cross @ K)) is None:
            break
        found = law(P)
        change, start = found.K * fit.scale - K, found.K
        saved = np.sum(found.S * (change @ fit.moments @ change.T))
        if saved < NEAR * found.noise_weights @ fit.noise:
            return found
    return law(riccati(A, B, weight, own, cross))


def lyapunov(A: Array, Q: Array) -> Array | None:
    """P = A'PA + Q, by doubling (Smith, 1968). None if A is not stable."""
    for _ in range(16):
        Q, A = Q + A.T @ Q @ A, A @ A
        if not FADED < (largest := np.abs(A).max()) < 1e6:
            break
    return (Q + Q.T) / 2 if largest <= FADED else None


def riccati(A: Array, B: Array, Q: Array, R: Array, N: Array) -> Array:
    """P for the cost x'Qx + 2 x'Nu + u'Ru, by the structure-preserving doubling algorithm.

    It is several times quicker here than a QZ solver, and each pass gives a finite horizon's P.
    """
    n, offset = len(A), np.linalg.solve(R, N.T)
    A, G, P = A - B @ offset, B @ np.linalg.solve(R, B.T), Q - N @ offset
    for _ in range(16):
        X = np.linalg.solve(np.eye(n) + G @ P, np.hstack([A, G]))
        P, G, A = P + A.T @ P @ X[:, :n], G + A @ X[:, n:] @ A.T, A @ X[:, :n]
        if np.abs(A).max() < FADED / 10:
            break
    return (P + P.T) / 2
