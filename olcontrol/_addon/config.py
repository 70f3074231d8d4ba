"""The arguments of `attach`, checked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._addon.given_model import pulse_responses
from olcontrol._checks import Array
from olcontrol._forecast.memory import SLOW, Memory
from olcontrol._runtime.guard import limits
from olcontrol._runtime.problem import slew_limit

MOST_SIGNALS = 48  # Outputs, inputs and signals together.
FEWEST_STEPS, MOST_STEPS = 10, 5000  # In a settling time.
MOST_HARMONICS, HIGHEST_ORDER = 64, 10_000
KINDS = ("outputs", "signals", "inputs")  # Each has its own number of lags.
FIRST_LAGS = 20, 40  # Their range, for one output and one input.
FEWEST_LAGS, MOST_FEATURES = 3, 1200
FORGETTING = 8000  # Samples, or 25 settling times if that is more.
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
    lags: tuple[int, ...]  # Of each of the KINDS, at present.
    given_lags: tuple[int, ...] = (0, 0, 0)  # 0 leaves that kind to the evidence.
    exported: bool = False  # If so the lags stay as they are, so that later laws fit the firmware.
    harmonics: tuple[int, ...] = ()  # Their orders, rising.
    du_max: Array | None = None
    max_sensitivity: float = np.inf
    model: Array | None = None  # Pulse responses.
    period: float = 1.0  # The steps from one of the sensor's samples to the next.
    delays: tuple[
        int, ...
    ] = ()  # In samples, before each input's memory. It may be empty for none.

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
        """Those given, or else half a settling time: fewer for many signals, or a slow sensor.

        Where the evidence will be slow to lengthen them, as with a model, they start longer.
        """
        total, (least, most) = self.forecast + len(self.inputs), FIRST_LAGS
        if not self.harmonics and self.model is None:
            most = min(max(self.settling // 2, least), most)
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


def configure(
    outputs: Any,
    inputs: Any,
    authority: Any,
    settling: Any,
    dt: Any,
    Q: Any,
    R: Any,
    envelope: Any,
    signals: Any,
    seed: Any,
    realtime: Any,
    harmonics: Any,
    du_max: Any,
    max_sensitivity: Any,
    model: Any,
    lags: Any,
) -> Config:
    """Check each argument of `attach`. `timing.at_period` then fills in the present lags."""
    p, m = signal_count(outputs, "outputs"), signal_count(inputs, "inputs")
    signals = _checks.count(signals, "signals", least=0)
    if (total := p + m + signals) > MOST_SIGNALS:
        raise ValueError(
            f"outputs, inputs and signals add up to {total}, and the limit is {MOST_SIGNALS}; "
            "attach one add-on to each group of them that is coupled, or pass independent=True."
        )
    dt = True if dt is True else _checks.positive(dt, "dt")
    steps = _checks.positive(settling, "settling") / dt
    if not 1 <= steps <= MOST_STEPS:
        cure = "give both in the same unit" if steps < 1 else "call step less often, at a larger dt"
        raise ValueError(
            f"settling is {steps:.3g} steps of dt, and must be 1 to {MOST_STEPS}; {cure}."
        )
    Q, R = _checks.semidefinite(Q, "Q", p), _checks.semidefinite(R, "R", m)
    if not Q.any():
        raise ValueError("Q is zero, so there is nothing to reduce; weigh at least one output.")
    if not np.isfinite(most := limits.checked_authority(authority, m)).all():
        raise ValueError(f"authority is {authority}; pass the most that may be added, as a number.")
    if not isinstance(realtime, bool | np.bool_ | None):
        raise ValueError(f"realtime is {realtime!r}; pass True or False, or leave it out.")
    steps = max(round(steps), FEWEST_STEPS)
    return Config(
        signal_names(outputs, "y"),
        signal_names(inputs, "u"),
        signals,
        most,
        steps,
        dt,
        Q,
        R,
        limits.checked_envelope(envelope, Q),
        _checks.count(seed, "seed", least=0) % 2**63,
        None if realtime is None else bool(realtime),
        (),
        checked_lags(lags, (p, signals, m)),
        False,
        _orders(harmonics),
        None if du_max is None else slew_limit(du_max, m),
        _sensitivity_limit(max_sensitivity),
        None if model is None else pulse_responses(model, p, m, dt, steps),
    )


def checked_lags(lags: Any, counts: tuple[int, ...]) -> tuple[int, ...]:
    """For each kind, of which there are so many signals. 0 stands for any that was not given."""
    named = lags if isinstance(lags, dict) else dict.fromkeys(KINDS, lags)
    if named.keys() - {*KINDS}:
        raise ValueError(f"lags is {lags!r}; pass a number, or a dict with keys among {KINDS}.")
    given = (named.get(kind) for kind in KINDS)
    found = tuple(0 if n is None else _checks.count(n, "lags", least=FEWEST_LAGS) for n in given)
    features = sum(count * (each + SLOW) for count, each in zip(counts, found, strict=True))
    if features > MOST_FEATURES:
        raise ValueError(
            f"lags is {lags!r}, which makes a memory of {features:,} values, and the limit is "
            f"{MOST_FEATURES:,}; pass fewer, or leave it out."
        )
    return found


def _sensitivity_limit(given: Any) -> float:
    limit = _checks.real_array(np.inf if given is None else given, "max_sensitivity", finite=False)
    if limit.size != 1 or not limit.item() > 1:
        raise ValueError(
            f"max_sensitivity is {given!r}; pass one number above 1, as a factor and not in dB, "
            "or None for no limit."
        )
    return float(limit.item())


def _orders(harmonics: Any) -> tuple[int, ...]:
    orders = _checks.real_array(() if harmonics is None else harmonics, "harmonics").ravel()
    whole = np.all((orders == orders.round()) & (orders >= 1) & (orders <= HIGHEST_ORDER))
    if not whole or len(set(orders)) < len(orders) or len(orders) > MOST_HARMONICS:
        raise ValueError(
            f"harmonics is {harmonics!r}; pass up to {MOST_HARMONICS} different whole numbers from "
            f"1 to {HIGHEST_ORDER}. For a half order, give the angle of a shaft at half the speed."
        )
    return tuple(sorted(map(int, orders)))


def signal_count(given: Any, name: str) -> int:
    """How many outputs or inputs there are, from a number or a list of names."""
    if not isinstance(given, list | tuple):
        return _checks.count(given, name)
    texts = all(isinstance(each, str) and "." not in each for each in given)
    if not given or not texts or len(set(given)) < len(given):
        raise ValueError(
            f"{name} is {given!r}; pass a number, or a list of distinct names with no full stop."
        )
    return len(given)


def signal_names(given: Any, letter: str) -> tuple[str, ...]:
    """Those given, or else the letter with an index."""
    if isinstance(given, list | tuple):
        return tuple(given)
    return tuple(f"{letter}[{i}]" for i in range(int(given)))
