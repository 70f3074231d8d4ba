"""A table from the variables of a MATLAB or NumPy file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.table import Table, require_rows
from olcontrol.files.variables import is_numeric, owner_of

_PERIODS = {"dt": 1, "ts": 1, "fs": -1}


def _is_series(value: Any) -> bool:
    dated = getattr(getattr(value, "dtype", None), "kind", "O") in "mM"
    return (dated or is_numeric(value)) and sum(size > 1 for size in value.shape) in (1, 2)


def _series(variables: dict[str, Any]) -> dict[str, Any]:
    """The vectors and matrices, but for those of a state-space model."""
    for value in list(variables.values()):
        if isinstance(value, np.ndarray) and value.dtype.names:
            variables |= {field: value[field] for field in value.dtype.names}
    return {
        name: value
        for name, value in variables.items()
        if _is_series(value) and not _is_model(variables, owner_of(name))
    }


def _is_model(variables: dict[str, Any], owner: str) -> bool:
    return bool(owner) and all(owner + key in variables for key in "ABCD")


def from_variables(path: Path, variables: dict[str, Any], wanted: list[str]) -> Table:
    """Side by side, the variables as long as the first that is wanted, or else the longest.

    Time is each one's longer axis.
    """
    arrays = _series(variables)
    if not arrays:
        raise ValueError(
            f"{path} holds no vector or matrix of real numbers; save the record as one."
        )
    labels = {name: _labels(variables, name) for name in arrays}
    asked = [n for text in wanted[:1] for n in arrays if text.partition("[")[0] in labels[n]]
    rows = max(max(arrays[name].shape) for name in asked or arrays)
    require_rows(path, rows)
    table = Table(path, [], [], np.arange(1, rows + 1), "sample")
    for name, value in arrays.items():
        if max(value.shape) != rows:
            table.notes.append(f"{name} does not have {rows} samples, and was left out.")
            continue
        value = np.squeeze(value.toarray() if hasattr(value, "toarray") else value)
        if value.dtype.kind in "mM":
            table.clocks.append(len(table.columns))
            value = (value - value.flat[0]) / np.timedelta64(1, "s")
        signals = np.atleast_2d(value.T if len(value) == rows else value)
        table.columns += list(signals)
        table.owners += [owner_of(name)] * len(signals)
        if name == "column":
            table.labels += [[] for _ in signals]
        elif len(signals) == 1:
            table.labels.append(labels[name])
        else:
            table.labels += [
                [f"{name}[{i + 1}]", name, *labels[name][2:]] for i in range(len(signals))
            ]
    for name, value in variables.items():
        power = _PERIODS.get(name.rpartition(".")[2].lower())
        if (
            power
            and is_numeric(value)
            and math.prod(value.shape) == 1
            and 0 < np.sum(value) < np.inf
        ):
            # A structure of settings alone speaks for the file.
            owner = owner_of(name)
            loose = not any(
                key.startswith(owner) and np.size(v) > 1 for key, v in variables.items()
            )
            stated = table.periods.setdefault("." if loose else owner, {})
            stated[f"{name} = {np.sum(value):g}"] = float(np.sum(value)) ** power
    return table


def _labels(variables: dict[str, Any], name: str) -> list[str]:
    """Its name, whole and short, and the label of a Simulink signal."""
    label: Any = (
        np.ravel(variables.get(owner_of(name) + "label", [])) if name.endswith(".values") else []
    )
    return [name, name.rpartition(".")[2], *(str(text) for text in label[:1] if str(text))]
