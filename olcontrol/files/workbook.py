"""An Excel sheet. A typed cell keeps its value; its text serves only to tell header from data."""

from __future__ import annotations

import datetime
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.cells import Typed, kind_of
from olcontrol.files.header import split_header
from olcontrol.files.source import reading
from olcontrol.files.table import HEAD, Table

_EPOCH = datetime.datetime(1899, 12, 31)  # Excel shows a long elapsed time as a date after this.


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        text = str(value).removesuffix(" 00:00:00")
        return Typed(text, (value - _EPOCH).total_seconds(), "stamp")
    if isinstance(value, datetime.date):
        return _cell(datetime.datetime.combine(value, datetime.time()))
    if isinstance(value, datetime.time):
        since = datetime.datetime.combine(_EPOCH, value) - _EPOCH
        return Typed(str(value), since.total_seconds(), "stamp")
    if isinstance(value, datetime.timedelta):
        return Typed(str(value), value.total_seconds(), "stamp")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(str(value), float(value), "number")
    return "" if value is None else str(value)


def read_workbook(path: Path, sheet: str | None, header: int | None) -> Table:
    """The sheet that is named, or else the only one with numbers."""
    import openpyxl

    def rows(name: str, most: int | None) -> list[list[str]]:
        cells = book[name].iter_rows(min_row=1, max_row=most, values_only=True)
        return [list(map(_cell, row)) for row in cells]

    def holds_data(name: str) -> bool:
        return sum("number" in map(kind_of, row) for row in rows(name, HEAD)) > 1

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions that hold no data.
        with reading(path, "workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            names = [page.title for page in book.worksheets]
            for name in names:
                book[name].reset_dimensions()  # Some programs write a wrong size.
            chosen = [name for name in names if (name == sheet if sheet else holds_data(name))]
            cells = rows(chosen[0], None) if len(chosen) == 1 else []
    if len(chosen) != 1:
        found = f"no sheet {sheet!r}" if sheet else f"{len(chosen)} sheets with numbers"
        raise ValueError(f"{path} has {found}; name one of {names} with --sheet.")
    grid = np.full((len(cells), max(map(len, cells), default=1)), "", dtype=object)
    for i, row in enumerate(cells):
        grid[i, : len(row)] = np.fromiter(row, object, len(row))
    return split_header(path, grid, np.arange(1, len(grid) + 1), header, "row")
