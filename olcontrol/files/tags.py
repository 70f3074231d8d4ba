"""A historian's table, which has a row for each tag and time."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from olcontrol.files import cells, sampling, stamps
from olcontrol.files.logs.topics import Topic
from olcontrol.files.table import Table

_NAMES = re.compile(r"(tag|point|signal|variable|channel|sensor|entity|metric)?[ _]?(name|id)?")
_INTERLEAVED = 0.25  # In order of time, a tag changes on more than this share of the rows.


def tagged(table: Table, time: str | int | None, dt: float | None) -> list[Topic]:
    """A topic for each tag, if a column of text tells apart series that overlap in time."""
    texts = [c for c in range(len(table.columns)) if cells.column_kind(table, c) == "text"]
    texts = [c for c in texts if 1 < len(set(table.columns[c])) <= len(table.lines) / 2]
    if not texts:
        return []
    table = replace(table, notes=[])
    numeric = cells.numeric_columns(table)
    table.decimal = table.decimal or cells.decimal_mark(table, numeric)
    if not (clock := stamps.time_columns(table, time, [], None)):
        return []
    instants, numeric = stamps.seconds(table, clock, dt), [c for c in numeric if c not in clock]
    order = np.argsort(instants, kind="stable")
    odd = not np.diff(instants[order]).all() or sampling.unevenness(table, instants[order])
    for column in texts:
        tags, rows = np.unique(list(map(cells.tidy, table.columns[column])), return_inverse=True)
        changes = np.count_nonzero(np.diff(rows[order]))
        named = _NAMES.fullmatch(table.name(column).lower()) and changes >= 2 * len(tags)
        if named or (odd and changes > _INTERLEAVED * len(rows) and len(numeric) <= 2):
            found = []
            for k, tag in enumerate(map(str, tags)):
                own = replace(table, columns=[each[rows == k] for each in table.columns])
                own.lines = table.lines[rows == k]
                kept = [c for c in numeric if cells.column_kind(own, c) == "number"]
                names = [tag if c == numeric[0] else f"{tag}/{table.name(c)}" for c in kept]
                signals = {n: cells.numbers(own, c) for n, c in zip(names, kept, strict=True)}
                found.append(Topic(tag, instants[rows == k], signals))
            return found
    return []


def chosen(table: Table, topics: list[Topic], wanted: list[str]) -> list[tuple[str, Topic]]:
    """The wanted tags' signals, or else the first of every tag."""
    known = {name: topic for topic in topics for name in topic.signals}
    for name in wanted:
        if name not in known:
            raise ValueError(
                f"{table.path} has a row for each tag, and no tag {name!r}; name some of "
                f"{', '.join(list(known)[:12])}. olcontrol inspect lists them all."
            )
    return [(name, known[name]) for name in wanted or [t.name for t in topics if t.name in known]]
