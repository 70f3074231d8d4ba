"""Find a table's time column, and turn it into seconds."""

from __future__ import annotations

import re

import numpy as np

from olcontrol._checks import Array
from olcontrol.files import dates
from olcontrol.files.cells import Typed, column_kind, numbers, tidy
from olcontrol.files.sampling import DRIFT, usual_step
from olcontrol.files.table import HEAD, Table

_TIME = re.compile(
    r"(?:(?:elapsed ?|date ?)?time(?: ?stamp)?(?:[mun]s)?"
    r"|tout|date|zeit|temps|tiempo|seconds?|secs?)\b"
)
_COUNTER = re.compile(r"index|step|sample|record|row|no\.?|#|k|n|i|", re.IGNORECASE)
_UNITS = {
    r"(time)?ns|nsec|nanos\w*": 1e-9,
    r"(time)?us|usec|\u03bcs|micros\w*": 1e-6,
    r"(time)?ms|msec|millis\w*": 1e-3,
    r"min|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": 86400.0,
    r"s|secs?|seconds?": 1.0,
}
_SERIAL_DAYS = ((2e4, 7e4), (7.1e5, 7.7e5))  # From 1950 to 2090: in a spreadsheet, and in MATLAB.
_SMALL_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def _words(label: str) -> str:
    """The words of a label in lower case: TimeUS and %time_us both give "time us"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return " ".join(re.findall(r"[^\W\d_]+", spaced)).lower()


def is_named_time(label: str) -> bool:
    """Whether a column or a channel of this name holds time."""
    return bool(_TIME.match(_words(label)))


def stated_unit(*labels: str) -> float | None:
    """In seconds, the unit of time that any of these labels names."""
    words = _words(" ".join(labels).replace("\u00b5", "u")).split()
    named = (size for unit, size in _UNITS.items() if any(re.fullmatch(unit, w) for w in words))
    return next(named, None)


def time_columns(
    table: Table, time: str | int | None, chosen: list[int], signals: int | None
) -> list[int]:
    """The columns that ``time`` names, or else those that are found."""
    if time is None:
        return find_time(table, chosen, signals)
    return [] if time == "none" else table.find(time, "--time")[:1]


def find_time(table: Table, chosen: list[int], signals: int | None) -> list[int]:
    """The column that holds time, or a date's and a clock's; none if there is no sign of one."""
    owner = table.owner(chosen[0]) if chosen else None
    others = [c for c in range(len(table.columns)) if c not in chosen]
    if owner is not None:  # Of the times in a workspace, only those around the signal are its own.
        others = [c for c in others if owner.startswith(table.owner(c)) or c in table.clocks]
        others.sort(key=lambda c: -len(table.owner(c)) * owner.startswith(table.owner(c)))
    if known := [c for c in others if c in table.clocks]:
        return known[:1]
    kinds = {c: column_kind(table, c) for c in others}
    if stamps := [c for c, kind in kinds.items() if kind == "stamp"]:
        clocked = {c: ":" in "".join(table.columns[c][:HEAD]) for c in stamps[:2]}
        return (
            sorted(clocked, key=clocked.__getitem__)
            if len({*clocked.values()}) == 2
            else stamps[:1]
        )
    numeric = [c for c, kind in kinds.items() if kind == "number"]
    for c in numeric:
        if any(map(is_named_time, table.labels[c])):
            return [c]
    short = [c for c in numeric if any(re.match("[tT](?![a-z])", x) for x in table.labels[c])]
    unnamed = len(numeric) > 1 and not any(table.labels[0])
    spare = bool(chosen) or unnamed or len(numeric) > (signals or 1)
    for c in short + [c for c in numeric[:1] if c == 0 and spare]:
        steps = np.diff(numbers(table, c))
        if len(steps) and np.mean(steps > 0) > 0.9:
            typical = np.median(steps[steps > 0])
            even = bool(np.mean(np.abs(steps - typical) < 0.5 * typical) > 0.8)
            # Where the file states its step, a column with another step is a signal that rises.
            even = even and all(abs(typical / s - 1) < DRIFT for s in table.stated([c]).values())
            if even or c in short or is_counter(table, c):
                return [c]
    return []


def is_counter(table: Table, column: int) -> bool:
    """Whether the column numbers the rows: it shows gaps, but gives no sample time."""
    label = next(iter(table.labels[column]), "")
    if column_kind(table, column) != "number" or not _COUNTER.fullmatch(label):
        return False
    return bool(np.median(np.diff(numbers(table, column), prepend=np.inf)) == 1)


def seconds(table: Table, columns: list[int], dt: float | None) -> Array:
    """The time of each row. The step that is expected, ``dt``, helps to tell the unit."""
    first = columns[0]
    if column_kind(table, first) != "stamp":
        time = _in_seconds(table, first, dt)
    elif all(isinstance(cell, Typed) for c in columns for cell in table.columns[c]):
        time = np.sum([[cell.value for cell in table.columns[c]] for c in columns], axis=0)
    else:
        cells = zip(*(table.columns[c] for c in columns), strict=True)
        time = dates.from_text([tidy(" ".join(parts)) for parts in cells], table.notes)
    if not np.isfinite(time).all():
        row = int(np.argmin(np.isfinite(time)))
        raise ValueError(
            f"{table.where(row, first)}: {str(table.columns[first][row])!r} is not a time. "
            "Correct it, leave the row out with --rows, or pass --time none."
        )
    return time


def _in_seconds(table: Table, column: int, dt: float | None) -> Array:
    time = numbers(table, column)
    if table.columns[column].dtype == np.float32 and len(time) > 1:
        even = np.linspace(time[0], time[-1], len(time))
        if np.abs(time - even).max() <= 2 * np.spacing(np.float32(np.abs(time).max())):
            return even
    if column in table.clocks or not np.isfinite(time).all() or is_counter(table, column):
        return time
    if size := stated_unit(*table.labels[column]):
        return time * size
    words = _words(" ".join(table.labels[column]))
    if any(first < time[0] < last for first, last in _SERIAL_DAYS):
        if _are_days(time, "date" in words, dt):
            table.notes.append(
                f"By its size, {table.name(column)!r} is a date in days; if not, pass --record-dt."
            )
            return np.round(
                86400 * (time - time[0]), 0 if usual_step(np.unique(time)) > 1e-4 else 3
            )
        if not dt and usual_step(np.unique(time)) in (0.125, 0.25, 0.5, 1):
            table.notes.append(
                f"{table.name(column)!r} was read as seconds. If it holds a spreadsheet's days, "
                "pass --record-dt."
            )
    if unit := _unit_by_size(time, "timestamp" in words.replace(" ", ""), dt):
        table.notes.append(
            f"By its size, {table.name(column)!r} is in {unit}; if not, pass --record-dt."
        )
        return (time - time[0]) * _SMALL_UNITS[unit]
    return time


def _are_days(time: Array, dated: bool, dt: float | None) -> bool:
    """Whether the step, as days, is nearer the model's; or with no model, is a logger's usual."""
    step = usual_step(np.unique(time))
    if dt:
        return 0 < step < dt / 86400**0.5
    usual = np.outer([1, 60], [1, 2, 5, 10, 15, 20, 30, 60]) / 86400
    return dated or bool((np.abs(step / usual - 1) < 0.002).any())


def _unit_by_size(time: Array, stamp: bool, dt: float | None) -> str:
    """A unit below the second, if the numbers call for one."""
    step = usual_step(np.unique(time))
    whole = step >= 1 and bool((time == time.round()).all())
    for unit, size in _SMALL_UNITS.items():
        if 5e8 < time[0] * size < 5e9 and not (whole and dt and step * size > 30 * dt):
            return unit  # They count from 1970.
    if (
        dt
        and step > 30 * dt
        and (whole or any(abs(step * s / dt - 1) < 0.01 for s in _SMALL_UNITS.values()))
    ):
        return min(_SMALL_UNITS, key=lambda unit: abs(np.log(step * _SMALL_UNITS[unit] / dt)))
    # An autopilot counts from its start. A slow logger in seconds keeps to whole minutes.
    if not dt and whole and stamp and step >= (1000 if time[0] > 5e8 else 100) and step % 300:
        return "nanoseconds" if step >= 2e6 else "microseconds"
    return ""
