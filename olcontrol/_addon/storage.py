"""A saved add-on: its arguments, the kernel's state, the last solve and the batch in hand."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from olcontrol._addon.config import Config, configure
from olcontrol._checks import Array

MARK = "addon.authority"  # Only an add-on's file has this key.


def flattened(prefix: str, holder: Any) -> dict[str, Any]:
    """The fields of a dataclass, and of those in it, by dotted name. None is an empty array."""
    found: dict[str, Any] = {}
    for field in fields(holder):
        key, value = f"{prefix}.{field.name}", getattr(holder, field.name)
        value = np.zeros(0) if value is None else value
        found |= flattened(key, value) if is_dataclass(value) else {key: value}
    return found


def rebuilt(prefix: str, like: Any, arrays: dict[str, Array]) -> Any:
    """The inverse of `flattened`. An array that has no rows in ``like`` may have any length."""
    found: dict[str, Any] = {}
    for field in fields(like):
        key, old = f"{prefix}.{field.name}", getattr(like, field.name)
        if is_dataclass(old):
            found[field.name] = rebuilt(key, old, arrays)
            continue
        free = int(np.shape(old)[:1] == (0,))
        if arrays[key].shape[free:] != np.shape(old)[free:] or not np.isfinite(arrays[key]).all():
            raise ValueError(f"its {key} has the wrong shape, or is not finite")
        found[field.name] = (
            np.array(arrays[key], old.dtype) if np.ndim(old) else type(old)(arrays[key])
        )
    return replace(like, **found)


def config_from(arrays: dict[str, Array]) -> Config:
    """Checked as the arguments of `attach` are."""
    given = {field.name: arrays[f"addon.{field.name}"].tolist() for field in fields(Config)}
    given |= {name: None for name in ("realtime", "du_max", "model") if given[name] == []}
    lags, period, delays = (given.pop(name) for name in ("lags", "period", "delays"))
    config = configure(**given | {"settling": given["settling"] * given["dt"]})
    if not (3 <= lags <= 1000 and 1 <= period < np.inf):
        raise ValueError("its lags or its period are out of range")
    in_range = all(0 <= each <= 2 * config.settling + lags for each in delays)
    if not in_range or len(delays) not in (0, len(config.inputs)):
        raise ValueError("its dead times are out of range")
    found = replace(config, lags=int(lags), period=float(period), delays=tuple(map(int, delays)))
    return replace(found, Q=arrays["addon.Q"], R=arrays["addon.R"])
