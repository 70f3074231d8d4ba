"""An add-on's settings, and the sizes and times that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from olcontrol._checks import Array
from olcontrol._forecast.memory import Memory

KINDS = ("outputs", "signals", "inputs")  # Each has its own number of lags.
FEWEST_STEPS = 10  # A shorter settling time is raised to this, so that a mean over it is of use.
FIRST_LAGS = 20, 40  # The range of the first memory, for one output and one input.
MOST_FEATURES = 1200  # The length of x. A solve's time grows with its cube.
FORGETTING = 8000  # The regression forgets over so many samples, or 25 settling times if longer.
LEAST_PACE = 50  # Samples. Only a shorter settling time makes the pace less than this.


@dataclass(frozen=True, eq=False)
class Config:
    """The arguments, and the things that are found which change the add-on's parts."""

    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    signals: int
    authority: Array
    settling: int  # In steps.
    dt: float | bool
    Q: Array
    R: Array
    envelope: Array  # For each output. It is learned if none is finite.
    seed: int
    realtime: bool | None  # None is found from the clock.
    lags: tuple[int, ...]  # The present lags of each of the KINDS.
    given_lags: tuple[int, ...] = (0, 0, 0)  # 0 leaves that kind to the evidence.
    exported: bool = False  # If so the lags stay as they are, so that later laws fit the firmware.
    harmonics: tuple[int, ...] = ()  # Their orders, rising.
    du_max: Array | None = None
    max_sensitivity: float = np.inf
    model: Array | None = None  # Pulse responses.
    period: float = 1.0  # The steps from one of the sensor's samples to the next.
    delays: tuple[int, ...] = ()  # Each input's dead time in samples, or empty if there is none.

    @property
    def sample_time(self) -> float | bool:
        """From one sample to the next."""
        return self.dt if self.period == 1 else self.dt * self.period

    @cached_property
    def settling_samples(self) -> int:
        """The settling time, in samples."""
        return max(round(self.settling / self.period), FEWEST_STEPS)

    @cached_property
    def dead_times(self) -> Array:
        """Of each input, in samples."""
        return np.array(self.delays or [0] * len(self.inputs))

    @cached_property
    def pace(self) -> int:
        """The samples by which listening, measuring and resting are timed.

        What the regression needs is rows, so on a slow loop this is less than a settling time.
        """
        rows = max(LEAST_PACE, self.memory_with(self.first_lags).features, *self.delays)
        return min(self.settling_samples, rows)

    @cached_property
    def first_lags(self) -> tuple[int, ...]:
        """Those given, or else a settling time: fewer for many signals, or a slow sensor.

        Where the evidence will be slow to lengthen them, as with a model, they start longer.
        """
        total, (least, most) = self.forecast + len(self.inputs), FIRST_LAGS
        if not self.harmonics and self.model is None:
            most = min(max(self.settling, least), most)
        lags = min(max(round(min(144 // total - 6, most) / self.period), 10), 240 // total)
        return tuple(each or lags for each in self.given_lags)

    @cached_property
    def forecast(self) -> int:
        """How many values are forecast: the outputs, and then the signals."""
        return len(self.outputs) + self.signals

    def memory_with(self, lags: tuple[int, ...]) -> Memory:
        """The layout of x, if each kind has so many lags."""
        counts = len(self.outputs), self.signals, len(self.inputs)
        return _memory(lags, counts, self.settling_samples)

    @cached_property
    def memory(self) -> Memory:
        """The layout of x."""
        return self.memory_with(self.lags)

    @cached_property
    def features(self) -> int:
        """How many values the forecast is made from."""
        return self.memory.features

    @cached_property
    def weight(self) -> Array:
        """Q, with no weight on the signals."""
        return np.pad(self.Q, (0, self.signals))

    @property
    def forgetting(self) -> int:
        """The time constant, in samples, with which the regression forgets."""
        return max(FORGETTING, 25 * self.settling_samples)


@lru_cache(256)  # Independent channels share theirs.
def _memory(lags: tuple[int, ...], counts: tuple[int, ...], settling: int) -> Memory:
    return Memory(tuple(np.repeat(lags, counts).tolist()), counts[2], settling)
