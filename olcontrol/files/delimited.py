"""Delimited text: find the separator, and let pandas split the cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np

from olcontrol.files.cells import column_kind, has_commas, kind_of
from olcontrol.files.header import split_header
from olcontrol.files.table import HEAD, Table

_SPACES = r"\s+"
_ONE_COLUMN = "\x1f"  # A separator that no file uses.
_COMMA_NUMBER = r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_TEXT_LINE = re.compile(r"^[A-Za-z].*", re.MULTILINE)
_QUOTED = re.compile(r'(?<![^,;|\t\n ])"(?:[^"]|""){0,2000}+"(?![^,;|\t\n ])')
_COMMENT = re.compile(r"^[ \t]*(?:#(?![A-Z/0]+[!?]?(?:[,;\t]|$))|%|//)[ \t]*(.*)$", re.MULTILINE)


def read_delimited(path: Path, text: str, header: int | None, decimal: str | None) -> Table:
    """Split ``text`` into a table."""
    import pandas as pd

    text, joined = _joined(text) if '"' in text else (text, [])
    head = text.split("\n", HEAD + (header or 0))
    rest = head.pop() if len(head) > HEAD + (header or 0) else ""
    head = _without_comments(head)
    separator = _separator(path, head, decimal)
    if separator == _SPACES:
        head = [_quote_names(line) for line in head]
    # A stray quote in a title must not swallow the lines below it.
    head = [
        line if line.count('"') % 2 == 0 or _holds_numbers(line) else "" for line in head[:5]
    ] + head[5:]
    sizes = [len(_cells(line, separator)) for line in head]
    events = (line[0] for line in itertools.islice(_TEXT_LINE.finditer(rest), 10_000))
    widest = max([*sizes, *(min(len(_cells(line, separator)), 100) for line in events)])
    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join([*head, _COMMENT.sub("", rest)]).encode()),
            sep=separator,
            header=None,
            names=range(widest + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pd.errors.ParserError as error:
        cause = str(error).rpartition("C error: ")[2].strip()
        raise ValueError(
            f"{path} cannot be split into cells ({cause}); correct that row."
        ) from None
    grid = frame.to_numpy()
    lines = np.arange(1, len(grid) + 1)
    if '"' in text and len(grid) < text.count("\n"):  # Some quoted cells span lines.
        lines[1:] += np.cumsum(["".join(row).count("\n") for row in grid[:-1]], dtype=int)
    table = split_header(path, grid, lines, header, "line")
    counts = [sizes[line - 1] for line in table.lines[:HEAD] if line <= len(sizes)] or [0]
    _require_even_rows(table, max(sorted(set(counts)), key=counts.count), separator, text)
    unsure = separator == ";" or has_commas(table)
    table.decimal = decimal or ("" if unsure else ".")
    table.lines = table.lines + np.searchsorted(joined, table.lines)
    return table


def _joined(text: str) -> tuple[str, list[int]]:
    """Put each quoted cell on one line. Also give, for each break removed, the line that had it."""
    joined: list[int] = []
    line, seen = 1, 0

    def flat(match: re.Match[str]) -> str:
        nonlocal line, seen
        if "\n" in match[0]:
            line, seen = line + text.count("\n", seen, match.start()), match.end()
            joined.extend([line] * match[0].count("\n"))
        return match[0].replace("\n", " ")

    return _QUOTED.sub(flat, text), joined


def _holds_numbers(line: str) -> bool:
    tokens = re.findall(r'[^\s,;|"]+', line)
    numeric = sum(bool(re.fullmatch(r"[-+]?\.?\d[-+\d.:/eEdDTZ]*", token)) for token in tokens)
    return numeric > 0 and 3 * numeric >= len(tokens)


def _without_comments(head: list[str]) -> list[str]:
    """Blank the comments, but keep as names the last one above the data, if there are no others."""
    plain = [_COMMENT.sub("", line) for line in head]
    first = next((i for i, line in enumerate(plain) if line.strip()), 0)
    if first and _holds_numbers(plain[first]):
        names = _COMMENT.sub(r"\1", head[first - 1])
        plain[first - 1] = "" if re.search(r"(?<![\w^\[(])\d", names) else names
    return plain


def _separator(path: Path, head: list[str], decimal: str | None) -> str:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in head if line.strip()]
    data = [line for line in bare if re.search(r"\d", line)]
    data = data[len(data) // 2 :]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in data) > len(data)

    # Between two words, or under names that have as many commas instead, it is part of a cell.
    names = next((line for line in reversed(bare) if not _holds_numbers(line)), "")
    commas = bool(data) and names.count(",") == data[-1].count(",") > 0
    for mark in ";|":
        if usual(rf"(?<![A-Za-z_])[{mark}]|[{mark}](?![A-Za-z_])") and (
            mark in names or not commas
        ):
            return mark
    if usual(r"[^,\t]\t") and not usual(r",\t"):
        return _SPACES if usual(r"\d +[-+]?\d*\.\d+(?![\d.:])") else "\t"
    if not usual(",") or (decimal == "," and not any('"' in line for line in head[-2:])):
        return _SPACES if usual(r"\S\s+\S") else _ONE_COLUMN
    if usual(rf"^{_COMMA_NUMBER}( +{_COMMA_NUMBER})+$"):
        return _SPACES
    two_names = any("," in line and not _holds_numbers(line) for line in bare)
    if not (decimal or two_names) and all(re.fullmatch(_COMMA_NUMBER, line) for line in data):
        line = next(i for i, line in enumerate(head) if "," in line)
        raise ValueError(
            f"{path}, line {line + 1}: {head[line]!r} may be one number or two. "
            "Pass --decimal , for one, or --decimal . for two."
        )
    return ","


def _quote_names(line: str) -> str:
    """Where spaces separate, keep a name together with its unit, and a date with its time."""
    if '"' in line or _holds_numbers(line):
        return line
    wide = re.split(r"\s{2,}|\t", line.strip())
    names = (
        wide if len(wide) > 1 else re.findall(r"[(\[][^)\]]*[)\]]|\S+(?: [(\[][^)\]]*[)\]])?", line)
    )
    return " ".join(f'"{name}"' for name in names if name)


def _cells(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        return re.findall(r'"[^"]*"|\S+', line)
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _require_even_rows(table: Table, width: int, separator: str, text: str) -> None:
    """A row with a cell too many or too few would shift its neighbours."""
    for column in range(max(width, 1), len(table.columns)):
        # After a last column of numbers, a text is a remark, and no cell that was pushed along.
        harmless = ("text",) * (column_kind(table, max(width, 1) - 1) == "number")
        filled = [bool(c.strip()) and kind_of(c) not in harmless for c in table.columns[column]]
        if any(filled) and not any(table.labels[column]):
            raise ValueError(
                f"{table.where(filled.index(True))}: this row has more than the usual {width} "
                "cells; correct it."
            )
    if not 0 < width <= len(table.columns):
        return
    suspects = np.flatnonzero(table.columns[width - 1] == "")
    if not len(suspects) or (separator != _SPACES and column_kind(table, width - 1) != "number"):
        return
    lines = text.split("\n")
    for row in suspects.tolist():
        if len(_cells(lines[table.lines[row] - 1], separator)) >= width:
            continue
        if table.lines[row] < len(lines):
            raise ValueError(
                f"{table.where(row)}: this row has fewer than the usual {width} cells, and does "
                "not show which is missing; write NaN in its place."
            )
        table.drop_last_row("is cut short")
