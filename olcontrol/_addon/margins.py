"""The sensitivity of a law on the learned loop, broken at the correction.

The loop is the damped forecast's, since a drift or a tone is a pole of the fit but not of the loop.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned, damped_forecast
from olcontrol._checks import Array
from olcontrol._forecast.response import paths, polynomials
from olcontrol.linear.margins import Sensitivity

LOW_POINTS, POINTS, NEAR_PEAK = 150, 300, 32  # Frequencies: low ones, even ones, and at the peak.


def _at(config: Config, known: Learned, theta: Array, angles: Array) -> Any:
    """S at these angles, shape (angles, inputs, inputs)."""
    m, count, z = len(config.inputs), config.forecast, np.exp(1j * angles)
    memory, late = config.memory, z[:, None] ** -config.dead_times
    A, B = polynomials(theta, memory, basis := memory.response(z))
    # The law sees the memory after this step's error has entered it, but not yet its correction.
    gains = known.K.copy()
    gains[:, memory.starts[count:-1]] = 0
    law = paths(gains, memory, z * basis)
    own = np.eye(m) + law[:, :, count:] * late[:, None]
    if known.K_delay.size:
        line = np.polynomial.polynomial.polyval(1 / z, known.K_delay.reshape(m, m, -1).T)
        own += line.T / z[:, None, None]
    return np.linalg.solve(own + law[:, :, :count] @ np.linalg.solve(A, B * late[:, None]), own)


def _largest(S: Any) -> Array:
    """Of the sensitivities of the inputs, each with the loops of the others closed."""
    return np.asarray(np.abs(np.einsum("wjj->wj", S)).max(axis=1))


def _response(config: Config, known: Learned) -> tuple[Array, Any]:
    """The angles, and S at each."""
    low = np.geomspace(0.01 / max(config.settling_samples, 100), 0.3, LOW_POINTS)
    grid = np.union1d(low, np.linspace(0, np.pi, POINTS + 8 * config.dead_times.sum())[1:])
    theta = damped_forecast(config, known)
    S = _at(config, known, theta, grid)
    top = int(np.argmax(_largest(S)))
    near = np.linspace(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)], NEAR_PEAK)
    angles, order = np.unique(np.r_[grid, near], return_index=True)
    return angles, np.concatenate([S, _at(config, known, theta, near)])[order]


def peak(config: Config, known: Learned) -> float:
    """The peak sensitivity of the worst input."""
    return float(_largest(_response(config, known)[1]).max())


def sensitivity(config: Config, known: Learned) -> Sensitivity:
    """The same at every frequency, with the disk margin."""
    from slycot import ab13md

    if not known.K.any() and known.progress < 1:
        raise ValueError("There is no law yet; step until status.mode is 'steering'.")
    (angles, S), m = _response(config, known), len(config.inputs)
    frequency, gain = angles / (2 * np.pi * config.sample_time), _largest(S)
    mu = max(ab13md(each - np.eye(m) / 2, np.ones(m, int), np.full(m, 2))[0] for each in S)
    return Sensitivity(frequency, gain, float(gain.max()), float(1 / mu))
