"""Text in which an instrument states the sample time: PEER, LabVIEW and oscilloscopes."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from olcontrol.files.table import Table

_FLOAT = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PEER_HEADERS = (
    rf"^\s*NPTS\s*=\s*(\d{{1,12}})\s*,?\s*DT\s*=\s*({_FLOAT}).*$",
    rf"^\s*(\d{{1,12}})\s+({_FLOAT})\s+NPTS\s*,\s*DT.*$",
)
_TEKTRONIX = re.compile(
    r'"?Record Length"?,[^\n]*\n"?Sample Interval"?,([^,\n]+),[^,\n]*,[^,\n]+,[^,\n]'
)


def read_instrument(path: Path, text: str) -> Table | None:
    """The table, if the text is one of these."""
    if text.startswith("LabVIEW Measurement"):
        return _labview(path, text.split("\n"))
    if not (match := _TEKTRONIX.match(text[:2000])):
        return _peer(path, text)
    # Its settings are beside its first samples.
    rows = [(line, cells[4:]) for line, cells in _split(text.split("\n"), ",")]
    source = re.search(r'^"?Source"?,"?(\w+)', text[:2000], re.MULTILINE)
    table = _table(path, [source[1] if source else "value"], rows)
    table.periods[""] = {"Sample Interval": _number(match[1])}
    return table


def note_increment(table: Table) -> None:
    """A Rigol oscilloscope numbers its rows in a column X, and heads another with their step."""
    names = [[label.lower() for label in own] for own in table.labels]
    steps = [_number(own[-1]) for own in names if "increment" in own]
    if steps and steps[0] > 0:
        table.periods[""] = {"Increment": steps[0]}
        for own, labels in zip(names, table.labels, strict=True):
            labels[:0] = ["sample"] * ("x" in own)


def _number(text: str) -> float:
    text = text.strip().replace(",", ".")
    return float(text) if re.fullmatch(_FLOAT, text) else np.nan


def _split(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    return [(i + 1, line.split(separator)) for i, line in enumerate(lines) if line.strip(", \t")]


def _table(path: Path, names: list[str], rows: list[tuple[int, list[str]]]) -> Table:
    grid = np.full((len(rows), len(names)), "", dtype=object)
    for i, (_, cells) in enumerate(rows):
        grid[i, : len(cells)] = cells[: len(names)]
    lines = np.array([line for line, _ in rows], int)
    return Table(path, [[name.strip()] for name in names], list(grid.T), lines)


def _labview(path: Path, lines: list[str]) -> Table:
    """Each segment may repeat its header. A row of data starts with a number, or with nothing."""
    separator = "," if lines[0].startswith("LabVIEW Measurement,") else "\t"
    rows = _split(lines, separator)
    first = next((i for i, (_, cells) in enumerate(rows) if cells[0] == "X_Value"), None)
    if first is None:
        raise ValueError(f"{path} has no line that starts with X_Value; save it with its header.")
    header, names = {cells[0]: cells for _, cells in rows[:first]}, rows[first][1]
    data = [row for row in rows[first:] if not re.match(r"[A-Za-z*]", row[1][0]) and row[1][1:]]
    table = _table(path, names, data)
    table.decimal = "," if any("," in "".join(cells[:2]) for _, cells in data[:100]) else "."
    channels = [c for c, name in enumerate(names) if name.strip() not in ("X_Value", "Comment", "")]
    stated = header.get("Delta_X", [])[1:]
    if names.count("X_Value") > 1:  # A channel's settings are then under its own X column.
        stated = stated[::2]
    steps = [_number(text) for text in stated if text.strip()]
    timed = bool(data) and bool(data[0][1][0].strip()) and len(set(steps)) <= 1
    kept = [0, *channels] if timed else channels
    table.labels, table.columns = (
        [each[c] for c in kept] for each in (table.labels, table.columns)
    )
    if timed:
        table.clocks = [0]
    else:
        table.owners = [table.name(c) for c in range(len(kept))]
        for owner, step in zip(table.owners, steps, strict=False):
            table.periods[owner] = {f"Delta_X of {owner}": step}
    return table


def _peer(path: Path, text: str) -> Table | None:
    """A PEER strong-motion record: several values a line, in time order."""
    found = (re.search(form, text[:2000], re.MULTILINE | re.IGNORECASE) for form in _PEER_HEADERS)
    match = next(filter(None, found), None)
    if match is None:
        if path.suffix.upper() == ".AT2":
            raise ValueError(f"{path} has no line with NPTS and DT; restore its PEER header.")
        return None
    first, body = text.count("\n", 0, match.end()) + 1, text[match.end() :]
    body = re.split(r"\n[ \t]*[^-+.\d\s]", body, maxsplit=1)[0]  # A footer may follow.
    # Fixed-width fields run together where a value is negative.
    rows = [re.sub(r"(?<=\d)-", " -", line).split() for line in body.split("\n")]
    cells = np.array([cell for row in rows for cell in row], dtype=object)
    if len(cells) != int(match[1]):
        raise ValueError(
            f"{path}, line {first}: NPTS is {match[1]}, but {len(cells)} values follow; "
            "fetch the file again, or correct NPTS."
        )
    lines = np.repeat(np.arange(len(rows)) + first, [len(row) for row in rows])
    unit = re.search(r"UNITS OF (\S+)", text[: match.start()], re.IGNORECASE)
    label = f"value ({unit[1].lower()})" if unit else "value"
    return Table(path, [[label]], [cells], lines, periods={"": {"DT": float(match[2])}})
