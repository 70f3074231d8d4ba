"""Files in which an instrument states the sample time: WAV, PEER, LabVIEW and oscilloscopes."""

from __future__ import annotations

import io
import re
import struct
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from olcontrol.files.source import reading
from olcontrol.files.table import Table, require_rows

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


def read_wave(path: Path) -> Table:
    """A column for each channel, with full scale at 1."""
    with warnings.catch_warnings(record=True) as caught, reading(path, "WAV file"):
        warnings.simplefilter("always")
        raw = path.read_bytes()
        at, order = raw.index(b"fmt "), ">" if raw.startswith(b"RIFX") else "<"
        part = (len(raw) - raw.index(b"data", at) - 8) % struct.unpack_from(
            order + "H", raw, at + 20
        )[0]
        cut = len(raw) < 8 + struct.unpack_from(order + "I", raw, 4)[0]
        rate, data = wavfile.read(io.BytesIO(raw[: len(raw) - cut * part]))  # In whole frames.
        periods = {"": {"its sample rate": 1 / rate}}
    require_rows(path, len(data))
    values = np.atleast_2d(data.T).astype(float)
    if data.dtype.kind in "iu":
        values = values / 2 ** (8 * data.itemsize - 1) - (data.dtype.kind == "u")
    labels = [[f"channel {c + 1}"] for c in range(len(values))]
    table = Table(
        path, labels, list(values), np.arange(1, len(data) + 1), "sample", periods=periods
    )
    table.notes.append("Full scale is taken as 1; give it a unit with --scale.")
    if any("EOF" in str(each.message) for each in caught):
        table.notes.append(f"Warning: {path.name} is cut off. What it holds was read.")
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

    def stated(tag: str) -> list[str]:
        # Where each channel has its own X column, its settings are under that.
        cells = header.get(tag, [])[1 :: 2 if names.count("X_Value") > 1 else 1]
        return [text for text in cells if text.strip()]

    steps, starts = (np.array([_number(text) for text in stated(tag)]) for tag in ("Delta_X", "X0"))
    if len(stated("Time")) == len(starts) and not (starts > 1e9).any():  # Unless X0 is a date.
        clocks = [list(map(_number, text.split(":"))) for text in stated("Time")]
        late = np.array([np.polyval(clock, 60) - np.polyval(clocks[0], 60) for clock in clocks])
        starts = starts + (late + 43200) % 86400 - 43200  # X0 counts from each one's time of day.
    timed = bool(data) and bool(data[0][1][0].strip()) and len(set(steps)) <= 1
    kept = [0, *channels] if timed else channels
    table.labels, table.columns = (
        [each[c] for c in kept] for each in (table.labels, table.columns)
    )
    for c, start, step in zip(range(timed, len(kept)), starts, steps, strict=False):
        table.starts |= (
            {c: (start - starts[0]) / step} if step > 0 and np.isfinite(start - starts[0]) else {}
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
