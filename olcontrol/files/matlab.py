"""MATLAB files, with their objects as plain structures."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.source import reading, require_bytes

_SAVE = "[A, B, C, D, Ts] = ssdata(sys); save('model.mat', 'A', 'B', 'C', 'D', 'Ts')"
_SYSTEMS = ("ss", "tf", "zpk", "idss")
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0}
_SECONDS |= {"minutes": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
_SECONDS |= {"ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}  # As old releases allowed.


@dataclass(frozen=True)
class Unreadable:
    """Stands for what cannot be used, which is an error only if it is needed."""

    message: str


class _Refusal(ValueError):
    """An object that was understood, and cannot be used."""


def load(path: Path) -> dict[str, Any]:
    """The file's variables. One that cannot be decoded does not cost the others."""
    import matio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that we would not use anyway.
        with reading(path, "MATLAB file"):
            listed = matio.whosmat(str(path))
        sizes = (math.prod(shape) for shape, kind in listed.values() if kind != "sparse")
        require_bytes(path, 8 * sum(sizes))
        try:
            with reading(path, "MATLAB file"):
                return dict(matio.load_from_mat(str(path)))
        except ValueError:
            plain = [n for n, (_, kind) in listed.items() if kind in ("double", "single", "sparse")]
            if len(plain) in (0, len(listed)):
                raise
        with reading(path, "MATLAB file"):
            found = dict(matio.load_from_mat(str(path), variable_names=plain))
    lost = f"{path}: it could not be decoded; save it as plain arrays."
    return found | {name: Unreadable(lost) for name in listed if name not in plain}


def is_sorted_by_name(path: Path) -> bool:
    """Version 7.3 forgets the order in which variables were saved."""
    with path.open("rb") as file:
        return file.read(128)[124:] in (b"\x00\x02IM", b"\x02\x00MI")


def as_structure(value: Any, path: Path, name: str) -> Any:
    """A system, a data set or a table as a dict. Anything else stays as it is."""
    kind = getattr(value, "classname", None)
    if hasattr(value, "columns") and hasattr(value, "index"):
        dated = {"Time": value.index.values} if value.index.dtype.kind in "mM" else {}
        return dated | {str(key): np.asarray(value[key].values) for key in value.columns}
    if kind not in (*_SYSTEMS, "iddata"):
        return value
    try:
        return _data_set(value) if kind == "iddata" else _state_space(value)
    except _Refusal as error:
        problem = str(error)
    except (AttributeError, LookupError, TypeError, ValueError):
        cure = (
            "u = data.u; y = data.y; Ts = data.Ts; save log u y Ts" if kind == "iddata" else _SAVE
        )
        problem = f"cannot be read; in MATLAB run: {cure}"
    stand_in = Unreadable(f"{path}: the {kind} object {name!r} {problem}")
    return stand_in if kind == "iddata" else dict.fromkeys("ABCD", stand_in)


def _member(holder: Any, name: str) -> Any:
    """A property or a field. MATLAB's releases differ in case, and in a trailing underscore."""
    members = getattr(holder, "properties", holder)
    if not isinstance(members, dict):
        members = {key: np.asarray(members)[key].item() for key in members.dtype.names}
    return {key.rstrip("_").lower(): value for key, value in members.items()}[name.lower()]


def _optional(holder: Any, name: str) -> Any:
    try:
        return np.ravel(_member(holder, name))
    except KeyError:
        return np.zeros(0)


def _texts(cells: Any) -> list[str]:
    return ["".join(map(str, np.ravel(cell))) for cell in cells]


def _state_space(system: Any) -> dict[str, Any]:
    data = _member(system, "Data")
    if system.classname == "idss":
        found = {key: _member(_member(_member(data, "Structure"), key), "Value") for key in "ABCD"}
    else:
        found = {key: _member(data, key) for key in "ABCD"}
    delays = _member(data, "Delay")
    if any(np.any(_optional(delays, part)) for part in ("Input", "Output", "Internal")):
        raise _Refusal(
            "has delays, which its matrices leave out. In MATLAB make them states, and save it "
            "again: sys = absorbDelay(c2d(sys, Ts)), or absorbDelay(sys) if it is discrete."
        )
    if (unit := "".join(_texts(_optional(system, "TimeUnit")))) not in ("", "seconds"):
        raise _Refusal(
            f"counts time in {unit}. In MATLAB run sys = chgTimeUnit(sys, 'seconds'), and save it."
        )
    if system.classname == "ss" and np.size(_optional(data, "e")):
        found |= _explicit(np.array(_member(data, "e"), float), found)
    return found | {"Ts": _member(data, "Ts")}


def _explicit(mass: Any, found: dict[str, Any]) -> dict[str, Any]:
    """Solve for A and B. Rows and columns are scaled first, so that units do not count."""
    scaled = mass / np.maximum(np.abs(mass).max(axis=1, keepdims=True), 1e-300)
    scaled /= np.maximum(np.abs(scaled).max(axis=0), 1e-300)
    if not np.linalg.cond(scaled) < 1e12:
        raise _Refusal(
            "has a singular mass matrix E. In MATLAB remove its algebraic states with "
            "sys = ss(sys, 'explicit'), and save it again."
        )
    return {key: np.linalg.solve(mass, found[key]) for key in "AB"}


def _only(cell: Any) -> Any:
    """The one experiment in a cell array."""
    if np.asarray(cell).dtype != object:
        return cell
    if np.size(cell) > 1:
        raise _Refusal("holds several experiments; in MATLAB save one: data = getexp(data, 1).")
    return np.ravel(cell)[0] if np.size(cell) else np.zeros(0)


def _data_set(data: Any) -> dict[str, Any]:
    if "".join(_texts(_optional(data, "Domain"))).lower().startswith("f"):
        raise _Refusal("is in the frequency domain; in MATLAB save ifft(data).")
    stated = "".join(_texts(_optional(data, "TimeUnit"))).lower() or "seconds"
    if (unit := _SECONDS.get(stated)) is None:
        raise _Refusal(f"counts time in {stated!r}; in MATLAB save chgTimeUnit(data, 'seconds').")
    found: dict[str, Any] = {}
    for side, letter in (("Input", "u"), ("Output", "y")):
        values, names = _only(_member(data, side + "Data")), _texts(_optional(data, side + "Name"))
        for i, column in enumerate(values.T if np.size(values) else []):
            found["".join(names[i : i + 1]) or f"{letter}{i + 1}"] = column
    if np.size(period := _only(_member(data, "Ts"))):
        return found | {"Ts": unit * np.asarray(period, float)}
    return found | {"time": unit * np.ravel(_only(_member(data, "SamplingInstants")))}
