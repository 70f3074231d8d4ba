"""What a given model adds to the regression, and the dead times that it shows.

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
from olcontrol._forecast.regression import Regression

WHITE = 0.1  # The share of that cost which is a white dither's. The rest is that of ramps.
ONSET = 1e-3  # A response has begun once it has this share of its energy behind it.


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
    return tuple(dead_time.placed(int(onset), config) for onset in onsets)


def sums(config: Config) -> Regression:
    """What one row adds, on average, with a dither whose effect on the error costs 1."""
    p, m, size = len(config.outputs), len(config.inputs), config.memory.sizes.max()
    if config.model is None:
        return Regression(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), 0.0, np.zeros((0, 0)))
    total = Regression.empty(config.memory)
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
            x = config.memory.replayed(np.zeros(config.features), np.hstack([z[1:], v[:-1]]))[0]
            if (cost := np.sum(z[:, :p] @ config.Q * z[:, :p])) > 0:
                factor = np.sqrt(share / m / cost)
                total = total.added(factor * x, factor * z[1:], 1.0)
    return replace(total, count=0.0)
