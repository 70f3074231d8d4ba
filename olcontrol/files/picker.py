"""Take a model's matrices out of a file's variables."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.files.matlab import Unreadable
from olcontrol.files.variables import is_numeric, named, owner_of
from olcontrol.linear.plant import MAX_STATES


class Picker:
    """Takes matrices out of a file's variables, and notes which."""

    def __init__(self, path: Path, variables: dict[str, Any]) -> None:
        self.path, self.variables = path, variables
        self.used: list[str] = []
        self.owner = ""  # The structure that A came from.

    def pick(self, role: str, choice: Any, required: bool = False) -> Any:
        """The array that ``choice`` names or holds, else the one called ``role``, or None."""
        flag, finite = "--" + role.replace("_", "-"), not role.startswith("u_")
        if choice is not None and not isinstance(choice, str):
            self.used.append(f"{role} as given")
            return _checks.real_array(choice, flag, finite=finite)
        if choice == "none" and not required:
            return None
        wanted, _, columns = (choice or role).partition(":")
        found = named(self.variables, wanted) if choice else self._unasked(role)
        if choice is None and not required:  # A stray e or q is no disturbance matrix or weight.
            lower_case = all(name.rpartition(".")[2] != "A" for name in self.variables)
            found = [n for n in found if lower_case or not finite or n.endswith(role)]
            if not found:
                return None
        if len(found) != 1:
            raise ValueError(
                f"{self.path} has {'several variables' if found else 'no variable'} {wanted!r}; "
                f"name one with {flag}. It holds {self._listing()}."
            )
        name, value = found[0], self.variables[found[0]]
        if isinstance(value, Unreadable):
            raise ValueError(value.message)
        if role == "A":
            self.owner = owner_of(name)
        if max(getattr(value, "shape", None) or (0,)) > MAX_STATES:
            raise ValueError(
                f"{self.path}: {name} has shape {value.shape}, and the limit is {MAX_STATES} "
                "states. Reduce the model, e.g. by control.balred."
            )
        array = _checks.real_array(value, f"{self.path}: {name}", finite=finite)
        if array.size == 0 and choice is None and not required:
            return None
        self.used.append(role if name == role and not columns else f"{choice or name} as {role}")
        return _some_columns(array, columns, flag) if columns else array

    def _unasked(self, role: str) -> list[str]:
        """A's own structure comes first. Another system's matrices do not count."""
        if role == "A":
            found = named(self.variables, role)
            return [n for n in found if not isinstance(self.variables[n], Unreadable)] or found
        return self.nearest(role)

    def nearest(self, *wanted: str) -> list[str]:
        """The variables of these names beside A, or else in no other system."""
        systems = {owner_of(name) for name in self.variables if name.lower().endswith(".a")}
        own = {k: v for k, v in self.variables.items() if owner_of(k) == self.owner}
        loose = {k: v for k, v in self.variables.items() if owner_of(k) not in systems}
        return (named(own, *wanted) if self.owner else []) or named(loose, *wanted)

    def _listing(self) -> str:
        items = [
            f"{name} ({' by '.join(map(str, value.shape))})" if is_numeric(value) else name
            for name, value in self.variables.items()
        ]
        return ", ".join(items[:20]) + (", ..." if len(items) > 20 else "") or "nothing"


def _some_columns(array: Array, columns: str, flag: str) -> Array:
    array = array.reshape(len(np.atleast_1d(array)), -1)
    picked = (
        [int(c) - 1 for c in columns.split(",")] if re.fullmatch(r"\d+(,\d+)*", columns) else [-1]
    )
    if min(picked) < 0 or max(picked) >= array.shape[1]:
        raise ValueError(f"{flag} asks for columns {columns}; pick from 1 to {array.shape[1]}.")
    return array[:, picked]


def stated_period(picker: Picker, name: str) -> float | bool:
    """A variable's value as python-control's time base."""
    value = picker.variables[name]
    period = _checks.number(value, f"{picker.path}: {name}")
    if period == -1 or (
        period and np.asarray(value).dtype == bool
    ):  # MATLAB's and ours: no period.
        return True
    return period and _checks.positive(period, f"{picker.path}: {name}")
