"""Tell a grid's data from the titles, names and units above it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.cells import kind_of, tidy
from olcontrol.files.table import HEAD, Table

_DATA = ("number", "stamp")
_TOTAL = re.compile(r"(grand |sub)?total.*|sum(me)?|mean|average", re.IGNORECASE)


def split_header(path: Path, grid: Any, lines: Any, header: int | None, line_word: str) -> Table:
    """``grid`` holds text cells. ``header`` is the last line before the data, if it is known."""
    grid, lines, notes = _without_empty_rows(grid, lines)
    if not len(grid):
        raise ValueError(f"{path} holds no data; check that it was saved in full.")
    start = 0 if header is None else int(np.searchsorted(lines, header, side="right"))
    head = [[kind_of(cell) for cell in row] for row in grid[: start + HEAD]]
    usual = _usual_kinds(head)
    if header is None:
        start = _first_data_row(path, grid, head, usual, lines)
    if start >= len(grid):
        raise ValueError(f"{path} has no rows of numbers after its header; see --header.")
    named = _header_rows(grid[:start], usual)
    if stray := [r for r in range(start, len(grid)) if _is_stray(grid[r], usual, named)]:
        notes.append(f"Skipped {len(stray)} {line_word}(s) of text, first at {lines[stray[0]]}.")
        grid, lines = np.delete(grid, stray, axis=0), np.delete(lines, stray)
    width = 1 + max(
        c for c in range(grid.shape[1]) if any(map(str.strip, grid[start:, c])) or not c
    )
    width = max([width, *(c + 1 for row in named for c, cell in enumerate(row) if cell)])
    labels = [[row[c] for row in named] for c in range(width)]
    table = Table(path, labels, list(grid[start:, :width].T), lines[start:], line_word, notes=notes)
    if len(grid) - start > 1 and any(_TOTAL.fullmatch(tidy(cell)) for cell in grid[-1]):
        table.drop_last_row("is a total")
    return table


def _is_stray(row: Any, usual: list[str], named: list[list[str]]) -> bool:
    """Whether a row among the data is an event, a closing line, or the names again."""
    if not row[0].lstrip()[:1].isalpha() or (usual[0] not in _DATA and any(row[1:])):
        return False
    cells, measured = [tidy(cell) for cell in row], sum(kind in _DATA for kind in usual)
    if sum(map(bool, cells)) == len(usual) - usual.count("missing") or measured < 2:
        return cells in named
    few = 2 * sum(kind_of(cell) in _DATA for cell in cells[1:]) < measured - 1
    return cells in named or (few and kind_of(cells[0]) != "missing")


def _without_empty_rows(grid: Any, lines: Any) -> tuple[Any, Any, list[str]]:
    empty = np.arange(len(grid))
    for column in grid.T:
        empty = empty[[not cell.strip() for cell in column[empty]]]
    kept = np.delete(np.arange(len(grid)), empty)
    inside = empty[(empty > kept[0]) & (empty < kept[-1])] if len(kept) else []
    notes = (
        [f"Skipped {len(inside)} empty row(s), first at {lines[inside[0]]}."] if len(inside) else []
    )
    return (grid[kept], lines[kept], notes) if len(empty) else (grid, lines, notes)


def _usual_kinds(head: list[list[str]]) -> list[str]:
    """What each column holds in the last rows of the head, which are surely data."""
    rows = [row for row in head if set(row) & set(_DATA)] or head
    columns = zip(*rows[len(rows) // 2 :], strict=True)
    return [max(("number", "stamp", "text", "missing"), key=kinds.count) for kinds in columns]


def _first_data_row(
    path: Path, grid: Any, head: list[list[str]], usual: list[str], lines: Any
) -> int:
    measured = [c for c, kind in enumerate(usual) if kind in _DATA]
    if not measured:
        raise ValueError(
            f"{path} has no rows of plain numbers near its start. Check that it holds data, and "
            "remove any units from the cells."
        )

    def matches(row: int) -> int:
        return sum(head[row][c] in _DATA for c in measured)

    def blank(row: int) -> bool:
        """Missing values throughout; dashes alone are a row of units or a rule."""
        return set(head[row]) == {"missing"} and bool("".join(grid[row]).strip("- "))

    start = max(range(len(head)), key=matches)
    # Rows with a missing or spoilt cell are data too, if they come after the header.
    first = start
    while first and (matches(first - 1) or blank(first - 1)):
        first -= 1
    if first == start and not _counts_columns(grid[start : start + 2]):
        return start
    spoilt = [r for r in range(first, start) if any(head[r][c] == "text" for c in measured)]
    below_names = _header_rows(grid[first - 1 : first], usual)
    full_width = all(grid[r, measured[-1]].strip() for r in range(first, start))
    if first < start and (below_names or (not spoilt and (first or full_width))):
        return first
    line = lines[spoilt[-1] if spoilt else first]
    raise ValueError(
        f"{path}, line {line}: this may be a header or the first row of data. "
        f"Pass --header {line} if it is a header, or --header {line - 1} if it is data."
    )


def _counts_columns(rows: Any) -> bool:
    """Whether the first row is 0, 1, 2, ... above fractions: pandas writes such names."""
    names = [cell.strip() for cell in rows[0] if cell.strip()]
    counted = names == [str(i) for i in range(len(names))]
    return counted and len(names) > 1 and any("." in cell for cell in rows[-1][1:])


def _header_rows(above: Any, usual: list[str]) -> list[list[str]]:
    """The rows just above the data that label its columns; titles label too few, or too many."""
    measured = [c for c, kind in enumerate(usual) if kind in _DATA]
    rows: list[list[str]] = []
    for row in above[::-1]:
        cells = [tidy(cell) for cell in row]
        filled = sum(bool(cells[c]) for c in measured)
        numeric = sum(kind_of(cells[c]) in _DATA for c in measured)
        if cells[0] == "TOA5" or (rows and numeric):
            break
        if 2 * filled > len(measured) or (filled and not cells[0]):
            rows.insert(0, cells)
        elif rows:
            break
    return rows
