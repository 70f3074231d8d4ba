"""The arguments of `attach`, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol._forecast.memory import SLOW, filter_rates, transition
from olcontrol._runtime.guard import limits

MOST_SIGNALS = 48  # Outputs, inputs and signals together.
FEWEST_STEPS, MOST_STEPS = 10, 5000  # In a settling time.
MOST_HARMONICS, HIGHEST_ORDER = 64, 10_000
MEMORY = 8000  # Steps, or 25 settling times if that is more.


@dataclass(frozen=True, eq=False)
class Config:
    """All that is decided before the first step."""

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
        return transition(self.lags, filter_rates(self.settling))

    @property
    def weight(self) -> Array:
        """Q, with no weight on the signals."""
        return np.pad(self.Q, (0, self.signals))

    @property
    def memory(self) -> int:
        """The time constant, in steps, with which the regression forgets."""
        return max(MEMORY, 25 * self.settling)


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
    return Config(
        _names(outputs, "y"),
        _names(inputs, "u"),
        signals,
        most,
        max(round(steps), FEWEST_STEPS),
        dt,
        Q,
        R,
        limits.checked_envelope(envelope, Q),
        _checks.count(seed, "seed", least=0) % 2**63,
        None if realtime is None else bool(realtime),
        int(np.clip(144 // total - 6, 10, 40)),  # As many as keep a solve quick.
        _orders(harmonics),
    )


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
