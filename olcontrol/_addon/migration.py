"""Read an add-on of format version 6, which had a guard of its own, into today's parts."""

from __future__ import annotations

from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np

from olcontrol._addon import phases, storage
from olcontrol._addon.config import Config
from olcontrol._addon.step import AddOnState
from olcontrol._checks import Array
from olcontrol._runtime.guard import levels, rests

_MOVED = {
    "guard.outliers.runs": "samples.run",
    "guard.outliers.count": "samples.outliers",
    "guard.limits.last": "v",
    "guard.levels.mean": "phases.alone",
    "guard.levels.ceiling": "phases.peak_cost",
    "guard.levels.peak": "phases.peak",
    "guard.levels.heard": "phases.alone_count",
    "guard.levels.latest": "phases.alone",
    "guard.rests": "phases.rests",
    "guard.cost": "phases.cost",
    "guard.modelled": "phases.alone",
    "guard.highest": "phases.highest",
}
_REASONS = {1: rests.OUTSIDE, 2: rests.COSTLY, 3: rests.NO_SAMPLES}


def from_version_6(arrays: dict[str, Array], parts: AddOnState) -> dict[str, Array]:
    """The arrays as version 7 has them. A rest begins again, and the saving is measured anew."""
    state = parts.arrays("state")
    added = [name for name in state if f"state.{name}" not in arrays]
    resting = arrays["state.phases.phase"] == phases.RESTING
    changed: dict[str, Any] = {name: np.zeros_like(state[name]) for name in added}
    changed |= {name: arrays[f"state.{old}"] for name, old in _MOVED.items()}
    changed |= {
        "guard.limits.reach": 1.0,
        "guard.levels.since": int(levels.HEARD) * parts.guard.settling,
        "guard.share": 1.0 - resting,
        "guard.resting": int(resting),
        "guard.reason": _REASONS.get(int(arrays["state.phases.reason"]), 0),
    }
    return arrays | {f"state.{name}": np.asarray(value) for name, value in changed.items()}


def with_solver_defaults(arrays: dict[str, Array], known: Any, batch: Any) -> dict[str, Array]:
    """What version 6 lacks of the last solve and of the batch in hand is taken from new ones."""
    new = storage.flattened("known", known) | storage.flattened("batch", batch)
    del new["batch.rows"]  # Its presence says that there is a batch.
    return {key: np.asarray(value) for key, value in new.items()} | arrays


def filled(new: Any, old: Any) -> Any:
    """The dataclass ``new``, with those of its fields that an unpickled ``old`` has too."""
    return replace(new, **{name: vars(old)[name] for name in vars(new).keys() & vars(old).keys()})


def with_arguments(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arguments that version 6 lacks have their defaults."""
    defaults = {
        field.name: field.default for field in fields(Config) if field.default is not MISSING
    }
    found = {name: np.asarray(() if each is None else each) for name, each in defaults.items()}
    return {f"addon.{name}": value for name, value in found.items()} | arrays
