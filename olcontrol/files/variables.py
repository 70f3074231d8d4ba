"""Named arrays from .mat, .npz, .npy and JSON files."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files import matlab
from olcontrol.files.source import decode, reading

_MOST_MEMBERS = 256  # A longer array of structures is a record, with a field for each column.


def read_variables(path: Path, kind: str) -> dict[str, Any]:
    """Every variable by name. Fields of a structure, or of an ss object, are "name.field"."""
    if kind == "mat":
        return _flattened(matlab.load(path), path)
    if kind == "text":
        return _flattened(_json(path), path)
    with reading(path, "NumPy file"):
        if kind == "npy":
            return {"column": np.load(path, mmap_mode="r", allow_pickle=False)}
        with np.load(path, allow_pickle=False) as archive:
            return dict(archive)


def _json(path: Path) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key.strip() for key, _ in pairs]
        if len(set(keys)) < len(keys):
            raise ValueError(f"{path} gives {max(keys, key=keys.count)!r} twice; keep one.")
        return dict(zip(keys, (value for _, value in pairs), strict=True))

    try:
        content = json.loads(decode(path)[0], object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "A model is a JSON, .npz or .mat file, and comes before the record."
        ) from None
    except RecursionError:
        content = None
    if not isinstance(content, dict):
        raise ValueError(f'{path} is not a JSON object; write {{"A": ..., "B": ..., "dt": ...}}.')
    return content


def _flattened(variables: dict[str, Any], path: Path, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        value = matlab.as_structure(value, path, name)
        structures = isinstance(value, np.ndarray) and bool(value.dtype.names)
        if structures and value.size == 1:
            value = {field: value[field].item() for field in value.dtype.names}
        elif (name == "variants" and not prefix) or (
            structures and value.dtype.hasobject and value.size <= _MOST_MEMBERS
        ):
            value = _members(value)
        if isinstance(value, dict):
            flat |= _flattened(value, path, f"{prefix}{name}.")
        elif value is not None:
            flat[prefix + name] = value
    return flat


def _members(value: Any) -> Any:
    """A list, a cell array or an array of structures, as a dict by position from 1."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {str(i + 1): each for i, each in enumerate(value.reshape(-1, 1))}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else value.ravel()
        return {str(i + 1): each for i, each in enumerate(items)}
    return value


def owner_of(name: str) -> str:
    """The structure that a variable is in, with its dot; empty at the top."""
    return name[: name.rfind(".") + 1]


def is_numeric(value: Any) -> bool:
    """Whether a variable is a non-empty array of real numbers."""
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return kind in "biuf" and math.prod(value.shape) > 0


def named(variables: dict[str, Any], *wanted: str) -> list[str]:
    """The variables with one of these names; failing that, in another case or in a structure."""
    for same in (
        lambda name, target: name == target,
        lambda name, target: name.rpartition(".")[2] == target,
        lambda name, target: name.rpartition(".")[2].lower() == target.lower(),
    ):
        if found := [name for name in variables if any(same(name, target) for target in wanted)]:
            return found
    return []
