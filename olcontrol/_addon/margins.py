"""The sensitivity of a law on the learned loop, broken at the correction."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned, damped_forecast, fading
from olcontrol._checks import Array
from olcontrol._forecast.response import memory_response, polynomials
from olcontrol.linear.margins import Sensitivity

LOW_POINTS, POINTS, NEAR_PEAK = 150, 300, 32  # Frequencies: low ones, even ones, and at the peak.


def _at(config: Config, known: Learned, theta: Array, angles: Any) -> tuple[Any, Any]:
    """S at these angles, in units of the authority, and the loop's characteristic function."""
    m, count, z = len(config.inputs), config.forecast, np.exp(1j * angles)
    basis, late = memory_response(config.transition, angles), z[:, None] ** -config.dead_times
    A, B = polynomials(theta, basis)
    # The law sees the memory after this step's error has entered it, but not yet its correction.
    gains = known.K.reshape(m, count + m, -1).copy()
    gains[:, count:, 0] = 0
    paths = np.moveaxis(gains @ (z * basis), 2, 0)
    own = np.eye(m) + paths[:, :, count:] * late[:, None]
    if known.on_line.size:
        line = np.polynomial.polynomial.polyval(1 / z, known.on_line.reshape(m, m, -1).T)
        own += line.T / z[:, None, None]
    closed = own + paths[:, :, :count] @ np.linalg.solve(A, B * late[:, None])
    S = np.linalg.solve(closed, own) * config.authority / config.authority[:, None]
    return S, np.linalg.slogdet(A)[0] * np.linalg.slogdet(closed)[0]


def _largest(S: Any) -> Array:
    return np.abs(S[:, 0, 0]) if len(S[0]) == 1 else np.linalg.norm(S, 2, axis=(1, 2))


def _circles_zero(characteristic: Any) -> bool:
    """By Nyquist's criterion, the loop then has a pole outside the circle of these values of z."""
    turned = np.unwrap(np.angle(characteristic))
    return bool(abs(turned[-1] - turned[0]) > np.pi / 2)


def _response(config: Config, known: Learned) -> tuple[Array, Any, bool]:
    """The angles, S at each, and whether the loop is stable.

    The forecast is damped, since a drift or a tone is a pole of the fit but none of the loop's.
    """
    low = np.geomspace(0.01 / max(config.settling_samples, 100), 0.3, LOW_POINTS)
    grid = np.union1d(low, np.linspace(0, np.pi, POINTS + 8 * config.dead_times.sum()))
    theta = damped_forecast(config, known)
    S, characteristic = _at(config, known, theta, grid)
    if _circles_zero(characteristic):  # Slower growth than this cannot be told from a drift.
        characteristic = _at(config, known, theta, grid - 1j / fading(config))[1]
    top = int(np.argmax(_largest(S)))
    near = np.linspace(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)], NEAR_PEAK)
    angles, order = np.unique(np.r_[grid, near], return_index=True)
    S = np.concatenate([S, _at(config, known, theta, near)[0]])[order]
    return angles, S, not _circles_zero(characteristic)


def peak(config: Config, known: Learned) -> float:
    """The peak sensitivity of the law on the learned loop. It is infinite if that is unstable."""
    _, S, stable = _response(config, known)
    return float(_largest(S).max()) if stable else np.inf


def sensitivity(config: Config, known: Learned) -> Sensitivity:
    """The same at every frequency, with the disk margin."""
    from slycot import ab13md

    if not known.K.any() and known.progress < 1:
        raise ValueError("There is no law yet; step until status.mode is 'steering'.")
    (angles, S, stable), m = _response(config, known), len(config.inputs)
    frequency, gain = angles[1:] / (2 * np.pi * config.sample_time), _largest(S)
    if not stable:
        return Sensitivity(frequency, gain[1:], np.inf, 0.0)
    mu = max(ab13md(each - np.eye(m) / 2, np.ones(m, int), np.full(m, 2))[0] for each in S)
    return Sensitivity(frequency, gain[1:], float(gain.max()), float(1 / mu))
