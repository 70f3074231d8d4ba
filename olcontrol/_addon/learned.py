"""What passes between the kernel and the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from olcontrol._addon import dither
from olcontrol._addon.config import Config
from olcontrol._addon.harmonic_gains import make_harmonics
from olcontrol._checks import Array
from olcontrol._forecast.regression import Regression


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows (x, z), and the state of the phases and the guard at the end of them."""

    rows: Array
    phase: int = 0
    cost: float = 0.0
    alone: float = 0.0
    restarts: int = 0
    strikes: int = 0


@dataclass(frozen=True, eq=False)
class Learned:
    """All that one solve passes to the next."""

    sums: Regression
    theta: Array
    K: Array
    dither: Array
    effective: Array  # For each input: 1 if its effect has shown, -1 if it has none, else 0.
    tried: Array  # Steps for which its dither has been at the largest, with nothing to show.
    noise_weights: Array
    before: Array  # The latest errors without steering, and with it, for the plot.
    after: Array
    table: Array  # By which the harmonics adapt.
    level: float = 0.0  # The recent mean of the forecast's squared error.
    caution: float = 1.0  # A factor on the charge for moving v.
    reach: float = 1.0  # A factor on the shortest horizon.
    radius: float = 0.0  # The largest magnitude of a pole of the forecast.
    progress: float = 0.0  # Of the measurement. At 1, K is a law to steer by.
    measured: int = 0  # Steps since the measurement began,
    steered: int = 0  # and steps of steering since then.
    restarts: int = 0
    strikes: int = 0
    failed: bool = False  # Whether the last solve did.

    @classmethod
    def nothing(cls, config: Config) -> Learned:
        """Before the first step."""
        m, count = len(config.inputs), config.forecast
        sums = Regression.empty(count, count + m, config.size)
        gains, errors = (0 * sums.yx, np.zeros((m, len(sums.xx)))), np.zeros((0, len(config.Q)))
        first = dither.FIRST * dither.largest(config.authority, config.settling)
        weights = np.diag(config.weight)
        return cls(
            sums,
            *gains,
            first,
            np.zeros(m),
            np.zeros(m),
            weights,
            errors,
            errors,
            make_harmonics(config).table.copy(),
        )
