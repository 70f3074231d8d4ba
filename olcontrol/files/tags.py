"""A historian's table, which has a row for each tag and time."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.files import cells, sampling, stamps
from olcontrol.files.logs.topics import Topic
from olcontrol.files.table import Table

_NAMES = re.compile(r"(tag|point|signal|variable|channel|sensor|entity|metric)?[ _]?(name|id)?")
_VALUE = re.compile(r"_?(val|value|reading|wert|valeur|valor)\b", re.IGNORECASE)
_MANY = 0.25  # This share of the rows, or of the steps between them, counts as many.
_SPARSE, _LEVELS = 5, 20  # See `_is_stored_on_change`.


def tagged(table: Table, time: Any, dt: float | None, wanted: list[str] | None) -> list[Topic]:
    """A topic for each tag, if a column holds tags. ``wanted`` is None in a survey."""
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
    for c in [c for c in numeric if table.name(c).lower() == "millitm"]:  # FactoryTalk's.
        instants = instants + cells.numbers(table, c) / 1000
    order, labels = np.argsort(instants, kind="stable"), {x for own in table.labels for x in own}
    steps = np.diff(instants[order]) / (sampling.usual_step(instants[order]) or np.inf)
    off_clock = np.abs(steps - np.maximum(steps.round(), 1)) > sampling.JITTER
    asked = {part for name in {*(wanted or ())} - labels for part in (name, name.rsplit("/", 1)[0])}
    for column in texts:
        tags, rows = np.unique(list(map(cells.tidy, table.columns[column])), return_inverse=True)
        changes, name = np.count_nonzero(np.diff(rows[order])), table.name(column)
        named = _NAMES.fullmatch(name.lower()) and changes >= 2 * len(tags)
        # On one even clock, tags take turns. A state such as ON and OFF does not.
        named = named and (off_clock.any() or changes > 0.9 * len(rows))
        likely = min(off_clock.mean(), changes / len(rows)) > _MANY and len(numeric) <= 2
        if named or asked & {*tags} or (likely and (wanted is None or np.mean(steps == 0) > _MANY)):
            return _topics(table, tags, rows, instants, numeric)
        if likely and not wanted:
            raise ValueError(
                f"{table.path} may have a row for each tag, with the tags in {name!r}. Name either "
                f"tags ({', '.join(tags[:12])}) or columns ({table.listing(numeric)}) in --columns."
            )
    return []


def _topics(table: Table, tags: Any, rows: Any, instants: Array, numeric: list[int]) -> list[Topic]:
    """The value has the tag's own name, if it is clear which column that is."""
    values = [c for c in numeric if _VALUE.match(table.name(c))] or numeric
    found, most = [], np.bincount(rows).max()
    for k, tag in enumerate(map(str, tags)):
        own = replace(table, columns=[each[rows == k] for each in table.columns])
        own.lines, time = table.lines[rows == k], instants[rows == k]
        kept = [c for c in numeric if cells.column_kind(own, c) == "number"]
        names = [tag if values == [c] else f"{tag}/{table.name(c)}" for c in kept]
        signals = {n: cells.numbers(own, c) for n, c in zip(names, kept, strict=True)}
        series = [cells.numbers(own, c)[np.argsort(time)] for c in values if c in kept]
        held = all(_is_stored_on_change(np.unique(time), each, most) for each in series)
        found.append(Topic(tag, time, signals, held))
    return found


def _is_stored_on_change(time: Array, values: Array, most_rows: int) -> bool:
    """Whether a tag's rows are few or irregular, and are no points of a smooth curve."""
    if _SPARSE * len(time) > most_rows and len(sampling.gaps(time)) < _MANY * len(time):
        return False
    changes = np.diff(values[np.isfinite(values)])
    return len(set(values)) <= _LEVELS or bool(np.var(np.diff(changes)) >= np.var(changes))


def chosen(table: Table, topics: list[Topic], wanted: list[str]) -> list[tuple[str, Topic]]:
    """The wanted tags' signals, or else the value of every tag."""
    known = {name: topic for topic in topics for name in topic.signals}
    wanted = wanted or [t.name for t in topics if t.name in known] or [topics[0].name]
    for name in wanted:
        if name not in known:
            near = [each for each in known if each.startswith(f"{name}/")] or list(known)
            raise ValueError(
                f"{table.path} has a row for each tag, and no signal {name!r}; name some of "
                f"{', '.join(near[:12])}. olcontrol inspect lists them all."
            )
    return [(name, known[name]) for name in wanted]
