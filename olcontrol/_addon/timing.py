"""The Config for a sensor's rate or for dead times that have been found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from olcontrol._addon import model_rows
from olcontrol._addon.config import Config
from olcontrol._addon.learned import Learned


def at_period(config: Config, period: float) -> Config:
    """For a sample every so many steps, with the dead times of any given model."""
    config = replace(config, period=period)
    config = replace(config, lags=config.first_lags, exported=False)
    return replace(config, delays=model_rows.dead_times(config))


def as_found(config: Config, known: Learned) -> Config:
    """With the solver's timing. It is the same object if nothing has changed."""
    if known.period != config.period:
        return at_period(config, known.period)
    if not np.array_equal(known.delays, config.dead_times):
        return replace(config, delays=tuple(map(int, known.delays)))
    return config
