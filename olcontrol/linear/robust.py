"""Designs against the worst disturbance d, which enters through ``E``: for cost, and for regret."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

from olcontrol._checks import Array
from olcontrol.linear.lqr import Regulator, spectral_radius

_CLOSE = 1e-3  # The level is this close to the least one, at which the equation is singular.


def _gain_at(regulator: Regulator, E: Array, level: float) -> Array | None:
    """The state feedback that keeps the cost under ``level`` |d|^2, if there is one."""
    A, B, R, E = regulator.plant.A, regulator.plant.B, regulator.R, E / np.sqrt(level)
    own = np.eye(E.shape[1])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The result is checked instead.
            P = solve_discrete_are(A, np.hstack([B, E]), regulator.Q, block_diag(R, -own))
        np.linalg.cholesky(room := own - E.T @ P @ E)
        worst = P + P @ E @ np.linalg.solve(room, E.T @ P)
        K = np.linalg.solve(R + B.T @ worst @ B, B.T @ worst @ A)
    except ValueError:
        return None
    F = A - B @ K
    residual = F.T @ worst @ F + K.T @ R @ K + regulator.Q - P
    solved = np.linalg.norm(residual) < 1e-6 * np.linalg.norm(P)
    return K if solved and spectral_radius(F) < 1 else None


def h_infinity(regulator: Regulator, E: Array) -> tuple[Array, float]:
    """The gain of u = -K x with the least worst-case cost per |d|^2, and the root of that."""
    low = float(np.linalg.eigvalsh(E.T @ regulator.P @ E)[-1])  # One kick costs this much.
    if low <= 0:
        return regulator.K, 0.0
    for high in low * 4.0 ** np.arange(1, 30):
        if (K := _gain_at(regulator, E, high)) is not None:
            break
    else:
        raise ValueError("No H-infinity gain was found; rescale the states to similar sizes.")
    while high > (1 + _CLOSE) * low:
        middle = np.sqrt(low * high)
        found = _gain_at(regulator, E, middle)
        low, high, K = (middle, high, K) if found is None else (low, middle, found)
    return K, float(np.sqrt(high))


def regret_optimal(regulator: Regulator, E: Array) -> tuple[Array, Array, Array, float]:
    """(A, B, C) of z <- A z + B d, v = C z on top of LQR; and its worst regret per |d|^2.

    The regret is |S^1/2 (v - the clairvoyant's v)|^2, so this is a Nehari problem. Sabag, Goel,
    Lale and Hassibi (2021) solve it by two Lyapunov equations.
    """
    F, B, PE = regulator.F, regulator.plant.B, regulator.P @ E
    steer = np.linalg.solve(regulator.S, B.T)
    reach, seen = solve_discrete_lyapunov(F, B @ steer), solve_discrete_lyapunov(F.T, PE @ PE.T)
    regret = spectral_radius(reach @ seen)
    scaled = F @ reach / ((1 + _CLOSE / 10) * regret or 1.0)
    gain = np.linalg.solve(np.eye(len(F)) - scaled @ F.T @ seen, scaled @ PE)
    return F - gain @ PE.T, gain, -steer @ seen, regret
