"""What passes between the kernel and the solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from olcontrol._addon import dither, model_rows
from olcontrol._addon.config import Config
from olcontrol._addon.given_model import LEAST_LENGTH, LENGTH
from olcontrol._addon.harmonic_gains import make_harmonics
from olcontrol._checks import Array
from olcontrol._forecast import steering
from olcontrol._forecast.regression import Regression


@dataclass(frozen=True, eq=False)
class Batch:
    """The kernel's record, and the state of the phases and the guard at its end."""

    record: Array  # `Recorder` gives its columns.
    first: Array  # The memory at its first sample.
    follows: bool = True  # Whether no sample is missing between the last batch and this one.
    phase: int = 0
    cost: float = 0.0
    base_cost: float = 0.0
    restarts: int = 0
    strikes: int = 0
    window: int = 0  # The samples in the guard's window,
    modelled: float = 0.0  # and what they would have cost without the correction, by the kernel.

    @property
    def learned(self) -> NDArray[np.bool_]:
        """For each sample, whether it gives a row of the regression."""
        return self.record[:, -1] > 0


@dataclass(frozen=True, eq=False)
class Learned:
    """All that one solve passes to the next."""

    sums: Regression
    model_sums: Regression  # What the given model adds for each row that it counts as.
    theta: Array
    K: Array
    K_delay: Array  # The gain on the corrections that are still in the delay line.
    dither: Array
    effective: Array  # For each input: 1 if its effect has shown, -1 if it is overdue, else 0.
    tried: Array  # Samples since its dither reached the largest size, with nothing to show.
    noise_weights: Array
    before: Array  # The latest errors without steering, and with it, for the plot.
    after: Array
    table: Array  # The gains by which the harmonics adapt.
    record: Array  # The latest samples, as the kernel recorded them,
    weights: Array  # and the weight that each now has in the sums.
    intervals: Array  # The latest numbers of steps from one sample to the next.
    delays: Array  # If these two differ from those of the Config, the add-on is built anew.
    period: float = 1.0
    reversal: float = 0.5  # While steering, the probability that the dither's sign reverses.
    recorded: int = 0  # Samples since the record began,
    delay_search: int = 0  # and how many there must be for the next search for a dead time
    memory_search: int = 0  # and for a longer memory.
    trust: float = 0.0  # A factor on the weight of the given model.
    base_cost: float = 0.0  # What the loop costs alone, which scales that weight.
    level: float = 0.0  # The recent mean of the forecast's squared error.
    rate_factor: float = 1.0  # A factor on the charge for moving v.
    sensitivity_factor: float = 1.0  # Another, which holds the law to max_sensitivity.
    horizon_factor: float = 1.0  # A factor on the shortest horizon.
    radius: float = 0.0  # The largest magnitude of a pole of the forecast.
    progress: float = 0.0  # How far the measurement has got. At 1, K is a law to steer by.
    measured: int = 0  # Samples since the measurement began,
    steered: int = 0  # and samples of steering since then.
    restarts: int = 0
    strikes: int = 0
    drift: float = 0.0  # How far the last batch moved the fit. It is about 1 if nothing changes.
    confirmed: float = 1.0  # The second estimate of the loop's own cost, over the kernel's.
    failed: bool = False  # Whether the last solve did.

    @classmethod
    def nothing(cls, config: Config) -> Learned:
        """Before the first step."""
        p, m, count = len(config.outputs), len(config.inputs), config.forecast
        return cls(
            sums=Regression.empty(config.memory),
            model_sums=model_rows.sums(config),
            theta=np.zeros((count, config.features)),
            K=np.zeros((m, config.features)),
            K_delay=np.zeros((m, m * config.dead_times.max())),
            dither=dither.FIRST * dither.largest(config),
            effective=np.zeros(m),
            tried=np.zeros(m),
            noise_weights=np.diag(config.weight),
            before=np.zeros((0, p)),
            after=np.zeros((0, p)),
            table=make_harmonics(config).table.copy(),
            record=np.zeros((0, count + 3 * m + 1)),
            weights=np.zeros(0),
            intervals=np.zeros(0),
            delays=config.dead_times,
            period=config.period,
            # A model that has the wrong dead time is of no use.
            trust=float(
                config.model is not None and config.delays == model_rows.dead_times(config)
            ),
        )


def damped_forecast(config: Config, known: Learned, sooner: float = 1.0) -> Array:
    """The forecast with which the kernel fills in samples, and works out the correction's effect.

    The fit's poles include the disturbance's, which the correction should not reach, but always
    does a little. So they are made to fade, far more slowly than the loop settles, or so many
    times ``sooner`` than that.
    """
    steps = max(LENGTH * config.settling_samples, LEAST_LENGTH) / sooner
    return steering.damped(known.theta, config.memory, known.radius, steps)
