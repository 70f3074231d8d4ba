"""Read any kind of record file but a robot's log into a table."""

from __future__ import annotations

from pathlib import Path

from olcontrol import _checks
from olcontrol.files.arrays import from_variables
from olcontrol.files.cells import has_commas
from olcontrol.files.delimited import read_delimited
from olcontrol.files.instruments import note_increment, read_instrument, read_wave
from olcontrol.files.matlab import Unreadable
from olcontrol.files.source import count_lines, decode
from olcontrol.files.table import Table, require_rows
from olcontrol.files.variables import read_variables
from olcontrol.files.workbook import read_workbook


def read_table(
    path: Path,
    kind: str,
    wanted: list[str] | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Dispatch on what the file holds."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}; pass . or ,")
    header = None if header is None else _checks.count(header, "--header", least=0)
    if kind == "xlsx":
        table = read_workbook(path, sheet, header)
        table.decimal = decimal or ("" if has_commas(table) else ".")
        return table
    if kind == "wav":
        return read_wave(path)
    if kind != "text":
        variables = read_variables(path, kind)
        lost = [
            v.message for k, v in variables.items() if isinstance(v, Unreadable) and "." not in k
        ]
        try:
            table = from_variables(path, variables, wanted or [])
        except ValueError as error:
            raise ValueError(lost[0]) if lost else error from None
        table.notes += [f"Warning: {message}" for message in lost]
        return table
    require_rows(path, count_lines(path))
    text, notes = decode(path, encoding)
    table = read_instrument(path, text) or read_delimited(path, text, header, decimal)
    note_increment(table)
    table.notes += notes
    return table
