"""Start the regression from a given model, and let the evidence overrule it.

The loop is linear, so a large dither that was never played would have added the model's response
to the error. On average, its rows would have added fixed sums to those of the regression.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from olcontrol._addon import dead_time, dither
from olcontrol._addon.config import Config
from olcontrol._checks import Array
from olcontrol._forecast import regression
from olcontrol._forecast.memory import filtered
from olcontrol._forecast.regression import Fit, Regression

PACES = 2  # The model counts as so many paces of a dither that doubles the cost.
WHITE = 0.1  # The share of that cost which is a white dither's. The rest is that of ramps.
ONSET = 1e-3  # A response has begun once it has this share of its energy behind it.
CONTRADICTED = 3.0  # Standard deviations by which the model may worsen the fit of the real rows.
DOUBT, LEAST_TRUST = 4.0, 1e-3  # Its weight then falls by this factor, and past this it is dropped.


def _responses(config: Config) -> Array:
    """The model's pulse responses at the rate of the samples, with a correction held between."""
    assert config.model is not None
    steps, times = np.cumsum(config.model, axis=2), np.arange(config.model.shape[2])
    wanted = np.arange(0, times[-1] + config.period, config.period)
    held = np.apply_along_axis(lambda each: np.interp(wanted, times, each), 2, steps)
    return np.diff(held, axis=2, prepend=0)


def dead_times(config: Config) -> tuple[int, ...]:
    """Those that the model shows, if there is one."""
    if config.model is None or config.harmonics:
        return ()
    energy = np.cumsum(_responses(config) ** 2, axis=2)
    begun = (energy > ONSET * energy[:, :, -1:]).any(axis=0)
    onsets = np.minimum(np.argmax(begun, axis=1) - 1, config.settling_samples)
    return tuple(dead_time.placed(int(onset), config.lags) for onset in onsets)


def sums(config: Config) -> Regression:
    """What one row adds, on average, with a dither whose effect on the error costs 1."""
    p, m, count, size = len(config.outputs), len(config.inputs), config.forecast, config.size
    if config.model is None:
        return Regression.empty(0, 0, 0)
    total = Regression.empty(count, count + m, size)
    responses = np.pad(
        _responses(config), [(0, config.signals), (0, 0), (0, 4 * config.pace + size)]
    )
    pulse = np.eye(1, responses.shape[2])[0]
    ramp = lfilter([1], np.poly(dither.ramp_poles(config.pace)), pulse)
    for j, delay in enumerate(config.dead_times):
        for share, shape in ((WHITE, pulse), (1 - WHITE, ramp)):
            z = lfilter(np.trim_zeros(shape, "b")[: 2 * config.pace], 1, responses[:, j]).T
            v = np.zeros((len(z), m))
            v[delay : delay + 2 * config.pace, j] = shape[: min(2 * config.pace, len(z) - delay)]
            x = np.hstack([filtered(each, config.transition) for each in np.hstack([z, v]).T])
            if (cost := np.sum(z[:, :p] @ config.Q * z[:, :p])) > 0:
                factor = np.sqrt(share / m / cost)
                total = total.added(factor * x[:-1], factor * z[1:], 1.0)
    return replace(total, count=0.0)


def solve(real: Regression, unit: Regression, weight: float) -> tuple[Fit, Regression, bool]:
    """Regress on the real rows and the model's. Also return whether the real rows contradict it."""
    parts = {
        name: getattr(real, name) + weight * getattr(unit, name) for name in ("xx", "yx", "yy")
    }
    fit, moved = regression.solve(replace(real, **parts))
    own = regression.solve(real)[0]
    worse = (regression.residuals(real, fit) - regression.residuals(real, own)) / own.noise
    # A true model still takes away the freedom to fit the noise with the inputs' coefficients.
    outputs, signals = real.strength.shape
    freedom = len(real.xx) * (1 - outputs / signals)
    contradicted = worse.max() > freedom + CONTRADICTED * np.sqrt(2 * freedom)
    return fit, replace(real, strength=moved.strength), bool(contradicted)


def doubted(trust: float) -> float:
    """The model's weight, after the real rows have contradicted it."""
    return trust / DOUBT if trust > LEAST_TRUST else 0.0
