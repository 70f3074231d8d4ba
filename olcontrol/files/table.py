"""A file's columns, before any is chosen or converted."""

from __future__ import annotations

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from olcontrol._checks import MAX_ROWS

HEAD = 300  # Rows in which the data must start.


@dataclass(eq=False)
class Table:
    """Columns of floats or of text. ``labels`` has each column's cells from the header rows."""

    path: Path
    labels: list[list[str]]
    columns: list[Any]
    lines: Any  # Where each row is in the file, counted from 1.
    line_word: str = "line"
    decimal: str = "."  # Empty if the cells must show it.
    notes: list[str] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)  # Columns known to be time, in seconds.
    owners: list[str] = field(default_factory=list)  # The structure of each column, with its dot.
    periods: dict[str, dict[str, float]] = field(default_factory=dict)  # By owner, then by source.
    starts: dict[int, float] = field(default_factory=dict)  # When each column begins, in rows.
    skipped: int = 0  # Rows of data that --rows left out at the start.
    mend: bool = False  # Whether to interpolate across gaps unasked.

    def owner(self, column: int) -> str:
        """The structure that a column came from; empty for the file itself."""
        return self.owners[column] if self.owners else ""

    def stated(self, columns: list[int]) -> dict[str, float]:
        """The sample times, by source, of the nearest structure around each column that has any."""
        found: dict[str, float] = {}
        for column in columns:
            around = [owner for owner in self.periods if self.owner(column).startswith(owner)]
            found |= self.periods.get(max(around, key=len, default="."), {})
        return found

    def period(self, columns: list[int]) -> float | None:
        """The one sample time that the file states for these columns, if any."""
        stated = self.stated(columns)
        first = next(iter(stated.values()), None)
        if first is not None and not all(
            0 < step < 1e30 and abs(step - first) < 1e-6 * step for step in stated.values()
        ):
            said = " and ".join(f"{step:g} s by {source}" for source, step in stated.items())
            raise ValueError(
                f"{self.path} has a step of {said}; give the true one with --record-dt."
            )
        return first

    def name(self, column: int) -> str:
        """The column's first label, or its number."""
        return next((label for label in self.labels[column] if label), f"column {column + 1}")

    def where(self, row: int, column: int | None = None) -> str:
        """The start of a message about one row or cell."""
        cell = "" if column is None else f", {self.name(column)!r}"
        return f"{self.path}, {self.line_word} {self.lines[row]}{cell}"

    def align(self, columns: list[int]) -> None:
        """Shift columns that began at different times, and keep the rows that all of them cover."""
        starts = {c: self.starts[c] for c in columns if c in self.starts}
        cuts = {c: round(max(starts.values()) - start) for c, start in starts.items()}
        if most := max(cuts.values(), default=0):
            if (rows := len(self.lines) - most) < 2:
                raise ValueError(
                    f"{self.path}: {self.listing(columns)} were taken at different times, by X0 "
                    "and Time in the header; choose channels of one test."
                )
            self.columns = [each[cuts.get(c, 0) :][:rows] for c, each in enumerate(self.columns)]
            self.lines = self.lines[:rows]
            self.notes.append(f"The channels start up to {most} rows apart, and were aligned.")

    def drop_last_row(self, reason: str) -> None:
        """Leave the last row out, and say so."""
        self.notes.append(
            f"The last {self.line_word}, {self.lines[-1]}, {reason} and was left out."
        )
        self.columns, self.lines = [column[:-1] for column in self.columns], self.lines[:-1]

    def listing(self, columns: Any = None) -> str:
        """Numbers and names, for a message."""
        shown = list(range(len(self.columns)) if columns is None else columns)
        items = [f"{c + 1} {self.name(c)!r}" if any(self.labels[c]) else str(c + 1) for c in shown]
        return ", ".join(items[:12]) + (f", ... ({len(items)} in all)" if len(items) > 12 else "")

    def find(self, wanted: str | int, flag: str) -> list[int]:
        """Columns by label, or by number from 1. Only a matrix's name stands for several."""
        text = str(wanted).strip()
        for form in () if isinstance(wanted, int) else (str, _folded, _without_unit):
            found = [c for c, own in enumerate(self.labels) if form(text) in map(form, own)]
            if text.isdecimal() and found and found != [int(text) - 1]:
                raise ValueError(
                    f"{flag} {text} could be a name or a number in {self.path}; "
                    f"write #{text} for the number, or #{found[0] + 1} for the name."
                )
            if len(found) > 1 and not all(self.name(c).startswith(f"{text}[") for c in found):
                raise ValueError(
                    f"{self.path} has several columns {text!r}: {self.listing(found)}. "
                    f"Give {flag} a number."
                )
            if found:
                return found
        if span := re.fullmatch(r"#?(\d+)(?:-(\d+))?", text):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= len(self.columns):
                return list(range(first - 1, last))
        near = near_names(text, [self.name(c) for c in range(len(self.columns))])
        hint = f" The nearest are {', '.join(near)}." if near and len(self.columns) > 12 else ""
        raise ValueError(
            f"{self.path} has no column {text!r} for {flag}; it has {self.listing()}.{hint}"
        )


def near_names(name: str, known: list[str]) -> list[str]:
    """Those most like a name that was not found."""
    return difflib.get_close_matches(name, known, 5, 0.4)


def _folded(label: str) -> str:
    return " ".join(label.casefold().split())


def _without_unit(label: str) -> str:
    return _folded(re.sub(r"\s*[(\[].*[)\]]$", "", label))


def require_rows(path: Path, rows: int) -> None:
    """Refuse a record with more rows than the limit."""
    if rows > MAX_ROWS:
        raise ValueError(f"{path} has {rows:,} rows, and the limit is {MAX_ROWS:,}; split it.")
