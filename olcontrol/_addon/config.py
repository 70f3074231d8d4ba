"""The arguments of `attach`, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._addon.given_model import pulse_responses
from olcontrol._checks import Array
from olcontrol._forecast.memory import SLOW, filter_rates, transition
from olcontrol._runtime.guard import limits
from olcontrol._runtime.problem import slew_limit

MOST_SIGNALS = 48  # Outputs, inputs and signals together.
FEWEST_STEPS, MOST_STEPS = 10, 5000  # In a settling time.
MOST_HARMONICS, HIGHEST_ORDER = 64, 10_000
MEMORY = 8000  # Samples, or 25 settling times if that is more.
LEAST_PACE = 50  # Samples. Only a shorter settling time makes the pace less than this.


@dataclass(frozen=True, eq=False)
class Config:
    """The arguments, and the two things that are found which change the add-on's parts."""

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
    lags: int
    harmonics: tuple[int, ...] = ()  # Their orders, rising.
    du_max: Array | None = None
    max_sensitivity: float = np.inf
    model: Array | None = None  # Pulse responses.
    period: float = 1.0  # The steps from one of the sensor's samples to the next.
    delays: tuple[int, ...] = ()  # In samples, before each input's memory. Empty if all are zero.

    @property
    def sample_time(self) -> float | bool:
        """From one sample to the next."""
        return self.dt if self.period == 1 else self.dt * self.period

    @property
    def settling_samples(self) -> int:
        """The settling time, in samples."""
        return max(round(self.settling / self.period), FEWEST_STEPS)

    @property
    def dead_times(self) -> Array:
        """Of each input, in samples."""
        return np.array(self.delays or [0] * len(self.inputs))

    @property
    def pace(self) -> int:
        """The samples by which listening, measuring and resting are timed.

        What the regression needs is rows, so on a slow loop this is less than a settling time.
        """
        rows = max(LEAST_PACE, self.features, *self.delays)
        return min(self.settling_samples, rows)

    @property
    def features(self) -> int:
        """How many values the forecast is made from."""
        return (self.forecast + len(self.inputs)) * self.size

    @property
    def forecast(self) -> int:
        """How many values are forecast: the outputs, and then the signals."""
        return len(self.outputs) + self.signals

    @property
    def size(self) -> int:
        """Of one signal's memory."""
        return self.lags + SLOW

    @property
    def transition(self) -> Array:
        """Of one signal's memory."""
        return transition(self.lags, filter_rates(self.settling_samples))

    @property
    def weight(self) -> Array:
        """Q, with no weight on the signals."""
        return np.pad(self.Q, (0, self.signals))

    @property
    def memory(self) -> int:
        """The time constant, in samples, with which the regression forgets."""
        return max(MEMORY, 25 * self.settling_samples)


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
) -> Config:
    """Check each argument of `attach`."""
    p, m = _count(outputs, "outputs"), _count(inputs, "inputs")
    signals = _checks.count(signals, "signals", least=0)
    if (total := p + m + signals) > MOST_SIGNALS:
        raise ValueError(
            f"outputs, inputs and signals add up to {total}, and the limit is {MOST_SIGNALS}; "
            "attach one add-on to each group of them that is coupled."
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
        _names(outputs, "y"),
        _names(inputs, "u"),
        signals,
        most,
        steps,
        dt,
        Q,
        R,
        limits.checked_envelope(envelope, Q),
        _checks.count(seed, "seed", least=0) % 2**63,
        None if realtime is None else bool(realtime),
        lags_for(total),
        _orders(harmonics),
        None if du_max is None else slew_limit(du_max, m),
        _sensitivity_limit(max_sensitivity),
        None if model is None else pulse_responses(model, p, m, dt, steps),
    )


def lags_for(total: int, period: float = 1.0) -> int:
    """As many as keep a solve quick, for so many signals in all. A slow sensor needs fewer."""
    return max(round(min(144 // total - 6, 40) / period), 10)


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


def _count(given: Any, name: str) -> int:
    if not isinstance(given, list | tuple):
        return _checks.count(given, name)
    texts = all(isinstance(each, str) and "." not in each for each in given)
    if not given or not texts or len(set(given)) < len(given):
        raise ValueError(
            f"{name} is {given!r}; pass a number, or a list of distinct names with no full stop."
        )
    return len(given)


def _names(given: Any, letter: str) -> tuple[str, ...]:
    if isinstance(given, list | tuple):
        return tuple(given)
    return tuple(f"{letter}[{i}]" for i in range(int(given)))
