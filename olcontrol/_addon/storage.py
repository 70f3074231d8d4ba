"""A saved add-on: each learner's arguments, kernel's state, last solve and batch."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from olcontrol._addon.arguments import checked_lags, configure
from olcontrol._addon.config import KINDS, Config
from olcontrol._addon.learned import Batch
from olcontrol._addon.learner import Learner
from olcontrol._checks import Array
from olcontrol._runtime import archive

MARK = "addon.authority"  # Only an add-on's file has this key.
SHAPES = "shapes."  # With independent channels, this goes before the key of each array's shapes.


def flattened(prefix: str, holder: Any) -> dict[str, Any]:
    """The fields of a dataclass, and of those in it, by dotted name. None is an empty array."""
    found: dict[str, Any] = {}
    for name, value in vars(holder).items():
        key, value = f"{prefix}.{name}", np.zeros(0) if value is None else value
        if isinstance(getattr(type(holder), name, None), cached_property):
            continue
        found |= flattened(key, value) if is_dataclass(value) else {key: np.asarray(value)}
    return found


def _rebuilt(prefix: str, like: Any, arrays: dict[str, Array]) -> Any:
    """The inverse of `flattened`. An array that has no rows in ``like`` may have any length."""
    found: dict[str, Any] = {}
    for field in fields(like):
        key, old = f"{prefix}.{field.name}", getattr(like, field.name)
        if is_dataclass(old):
            found[field.name] = _rebuilt(key, old, arrays)
            continue
        free, saved = int(np.shape(old)[:1] == (0,)), arrays[key]
        fits = saved.ndim == np.ndim(old) and saved.shape[free:] == np.shape(old)[free:]
        if not (fits and np.isfinite(saved).all()):
            raise ValueError(f"its {key} has the wrong shape, or is not finite")
        found[field.name] = np.array(saved, old.dtype) if np.ndim(old) else type(old)(saved)
    return replace(like, **found)


def config_from(arrays: dict[str, Array]) -> Config:
    """Checked as the arguments of `attach` are."""
    given = {field.name: arrays[f"addon.{field.name}"].tolist() for field in fields(Config)}
    given |= {name: None for name in ("realtime", "du_max", "model") if given[name] == []}
    lags, chosen = (dict(zip(KINDS, given[name], strict=True)) for name in ("lags", "given_lags"))
    period, delays, exported, _ = map(given.pop, ("period", "delays", "exported", "given_lags"))
    given["lags"] = {kind: each for kind, each in chosen.items() if each}
    config = configure(**given | {"settling": given["settling"] * given["dt"]})
    present = checked_lags(lags, (len(config.outputs), config.signals, len(config.inputs)))
    in_range = all(0 <= each <= 2 * config.settling + present[2] for each in delays)
    if not (in_range and len(delays) in (0, len(config.inputs)) and 1 <= period < np.inf):
        raise ValueError("its dead times or its period are out of range")
    config = replace(config, lags=present, period=float(period), delays=tuple(map(int, delays)))
    return replace(config, exported=bool(exported), Q=arrays["addon.Q"], R=arrays["addon.R"])


def no_batch(learner: Learner) -> Batch:
    """It stands for no solve in hand."""
    return Batch(learner.known.record[:0], np.zeros(learner.config.features))


def _state(learner: Learner) -> dict[str, Any]:
    """Of the record, only the rows that are filled count."""
    views = {f"state.{name}": view for name, view in learner.parts.arrays("state").items()}
    recorder = learner.parts.recorder
    return views | {"state.recorder.record": recorder.record[: recorder.recorded]}


def saved(learner: Learner, batch: Batch | None) -> dict[str, Array]:
    """All of one learner, with the batch that is being solved."""
    arrays = (
        _state(learner) | flattened("addon", learner.config) | flattened("known", learner.known)
    )
    return arrays | flattened("batch", batch or no_batch(learner))


def restore(learner: Learner, arrays: dict[str, Array]) -> Batch:
    """The inverse of `saved`, into a new learner of the same Config."""
    learner.parts.recorder.recorded = int(arrays["state.recorder.recorded"])
    archive.restore(_state(learner), arrays)
    learner.parts.require_in_range()
    batch = _rebuilt("batch", no_batch(learner), arrays)
    learner.known = _rebuilt("known", learner.known, arrays)
    if len(learner.known.weights) != len(learner.known.record):
        raise ValueError("its record and its weights differ in length")
    return batch  # type: ignore[no-any-return]


def stacked(each: list[dict[str, Array]]) -> dict[str, Array]:
    """For many learners: by key, all their values end to end, and their shapes."""
    arrays = {}
    for key in each[0]:
        values = [own[key] for own in each]
        arrays[key] = np.concatenate([value.ravel() for value in values])
        arrays[SHAPES + key] = np.array([value.shape for value in values], int)
    return arrays


def unstacked(arrays: dict[str, Array]) -> list[dict[str, Array]]:
    """The inverse of `stacked`."""
    each: list[dict[str, Array]] = [{} for _ in arrays[SHAPES + MARK]]
    for key in (key for key in arrays if SHAPES + key in arrays):
        shapes = arrays[SHAPES + key]
        pieces = np.split(arrays[key], np.cumsum(shapes.prod(axis=1))[:-1])
        for own, piece, shape in zip(each, pieces, shapes.tolist(), strict=True):
            own[key] = piece.reshape(shape)
    return each
