"""Named arrays from .mat, .npz, .npy and JSON files."""

from __future__ import annotations

import json
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.source import decode, reading, require_bytes

_SS_RECIPE = "in MATLAB run: [A, B] = ssdata(sys); Ts = sys.Ts; save('model.mat', 'A', 'B', 'Ts')"


def read_variables(path: Path, kind: str) -> dict[str, Any]:
    """Every variable by name. Fields of a structure, or of an ss object, are "name.field"."""
    if kind == "mat":
        return _flattened(_matlab(path), path)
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


def _matlab(path: Path) -> dict[str, Any]:
    import matio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that we would not use anyway.
        with reading(path, "MATLAB file"):
            listed = matio.whosmat(str(path)).values()
        require_bytes(path, 8 * sum(math.prod(shape) for shape, kind in listed if kind != "sparse"))
        with reading(path, "MATLAB file"):
            return dict(matio.load_from_mat(str(path)))


def _flattened(variables: dict[str, Any], path: Path, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if getattr(value, "classname", None) in ("ss", "tf", "zpk", "idss"):
            value = _state_space(value, path, name)
        elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            value = {field: value[field].item() for field in value.dtype.names}
        elif name == "variants" and not prefix:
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


def _state_space(system: Any, path: Path, name: str) -> dict[str, Any]:
    """A, B, C, D and Ts of an ss object, or else the MATLAB line that saves them."""
    try:
        data = system.properties["Data_"].properties
        A, B, mass, Ts = data["a"], data["b"], data["e"], data["Ts"]
        outputs = {"C": data["c"], "D": data["d"]}
        delayed = any(np.any(data["Delay"][part].item()) for part in ("Input", "Internal"))
        if np.size(mass):
            A, B = np.linalg.solve(mass, A), np.linalg.solve(mass, B)
    except (AttributeError, KeyError, TypeError, ValueError, IndexError):
        raise ValueError(
            f"{path}: the {system.classname} object {name!r} cannot be read; {_SS_RECIPE}"
        ) from None
    if delayed:
        raise ValueError(f"{path}: {name!r} has delays. Give them by --delay, and {_SS_RECIPE}")
    unit = system.properties.get("TimeUnit_")
    if np.size(unit) and unit is not None and str(np.ravel(unit)[0]) != "seconds":
        raise ValueError(
            f"{path}: {name!r} counts time in {np.ravel(unit)[0]}. "
            "In MATLAB run sys = chgTimeUnit(sys, 'seconds'), and save it again."
        )
    return {"A": A, "B": B, "Ts": Ts, **outputs}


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
