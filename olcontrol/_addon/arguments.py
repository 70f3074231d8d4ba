"""Check the arguments of `attach`."""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._addon.config import FEWEST_STEPS, KINDS, MOST_FEATURES, Config
from olcontrol._addon.given_model import pulse_responses
from olcontrol._forecast.memory import SLOW
from olcontrol._runtime.guard import limits
from olcontrol._runtime.problem import slew_limit

MOST_SIGNALS = 48  # Outputs, inputs and signals together.
MOST_STEPS = 5000  # In a settling time.
MOST_HARMONICS, HIGHEST_ORDER = 64, 10_000
FEWEST_LAGS = 3  # Two outliers that turn out to be real must fit into the memory.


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
