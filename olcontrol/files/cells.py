"""Numbers as people write them."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from olcontrol._checks import Array
from olcontrol.files.table import HEAD, Table

_MISSING = re.compile(r"|[-+]?(nan|inf(inity)?)|n/?a|null|none|-+|\?|#[\w/]+[!?]?", re.IGNORECASE)
_EXPONENT = r"(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+]?(?:\d[\d.,' ]*|[.,]\d+){_EXPONENT}")
_STAMP = re.compile(
    r".*\d:\d\d.*|\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}"
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or a thousand?
_POINT_FORM = r"[-+]?(?:(?:GROUPED|\d+)(?:\.\d*)?|\.\d+)" + _EXPONENT
_FORMS = {
    ".": re.compile(_POINT_FORM.replace("GROUPED", r"[1-9]\d?\d?(?:[,' ]\d{3})+")),
    ",": re.compile(
        _POINT_FORM.replace(r"\.", ",").replace("GROUPED", r"[1-9]\d?\d?(?:[.' ]\d{3})+")
    ),
}


class Typed(str):
    """A workbook's cell that holds a number or a time. It is never parsed."""

    __slots__ = ("kind", "value")
    kind: str
    value: float

    def __new__(cls, text: str, value: float, kind: str) -> Typed:
        cell = super().__new__(cls, text)
        cell.value, cell.kind = value, kind
        return cell


def tidy(cell: str) -> str:
    """Trim a cell, and replace typographic digits, spaces and minus signs by plain ones."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return cell.strip()


def kind_of(cell: str) -> str:
    """One of "missing", "stamp", "number" and "text"."""
    if isinstance(cell, Typed):
        return cell.kind
    cell = tidy(cell[:200])
    for kind, pattern in (("missing", _MISSING), ("stamp", _STAMP), ("number", _NUMBER)):
        if pattern.fullmatch(cell):
            return kind
    return "text"


def column_kind(table: Table, column: int) -> str:
    """The commonest kind among a spread of the column's cells, with a leaning to numbers."""
    cells = table.columns[column]
    if cells.dtype != object:
        return "number"
    spread = cells[:: max(len(cells) // 100, 1)]
    kinds = [kind for kind in map(kind_of, spread) if kind != "missing"]
    if 4 * kinds.count("number") > len(kinds):  # Better an error on a bad cell than a lost column.
        return "number"
    return max(("stamp", "text"), key=kinds.count) if kinds else "missing"


def numeric_columns(table: Table) -> list[int]:
    """The columns that hold numbers."""
    return [c for c in range(len(table.columns)) if column_kind(table, c) == "number"]


def has_commas(table: Table) -> bool:
    """Whether the first rows have commas inside their cells."""
    return any("," in "".join(cells[:HEAD]) for cells in table.columns)


def decimal_mark(table: Table, columns: list[int]) -> str:
    """The mark that the cells show. Those in ``columns`` are searched in full."""
    doubtful = None
    for column in sorted(range(len(table.columns)), key=lambda c: c not in columns):
        for row, cell in enumerate(table.columns[column][: None if column in columns else 100]):
            if isinstance(cell, Typed) or ("," not in cell and "." not in cell):
                continue
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(tidy(cell))]
            if len(fits) == 1:
                return fits[0]
            if doubtful is None and column in columns and _EITHER_WAY.fullmatch(tidy(cell)):
                doubtful = row, column
    if doubtful is None:
        return "."
    raise ValueError(
        f"{table.where(*doubtful)}: {table.columns[doubtful[1]][doubtful[0]]!r} may have a decimal "
        "mark or a thousands separator; pass --decimal . or --decimal ,"
    )


def numbers(table: Table, column: int) -> Array:
    """A column as floats, with NaN where a value is missing."""
    cells = table.columns[column]
    if cells.dtype != object:
        return np.array(cells, dtype=float)
    try:  # Python would read 1_0 as ten.
        if table.decimal == "." and table.line_word == "line" and "_" not in "".join(cells):
            return cells.astype(float)
    except ValueError:
        pass
    form, values = _FORMS[table.decimal], np.empty(len(cells))
    grouping = "' " + ("," if table.decimal == "." else ".")
    plain = str.maketrans(f"{table.decimal}dD", ".ee", grouping)
    for row, given in enumerate(cells):
        cell = tidy(given)
        if isinstance(given, Typed) and given.kind == "number":
            values[row] = given.value
        elif form.fullmatch(cell):
            values[row] = float(cell.translate(plain))
        elif _MISSING.fullmatch(cell):
            values[row] = np.nan
        else:
            raise ValueError(
                f"{table.where(row, column)}: {cell[:40]!r} is not a number with the decimal mark "
                f"{table.decimal!r}. Correct it, or see --columns, --rows, --header and --decimal."
            )
    return values
