"""What signals a file holds, how often each was logged, and its gaps."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.files import cells, sampling, stamps, tags
from olcontrol.files.formats import read_table
from olcontrol.files.logs.clock import READERS, read_topics
from olcontrol.files.source import identify


@dataclass(frozen=True)
class Signal:
    """Times are in seconds. ``step`` is None where the file gives none."""

    name: str
    rows: int
    step: float | None
    gaps: int
    longest_gap: float
    held: bool = False


def _described(name: str, time: Array, timed: bool = True, held: bool = False) -> Signal:
    instants = np.unique(time[np.isfinite(time)])
    gaps = np.zeros(0) if held else sampling.gaps(instants)
    step = (sampling.usual_step(instants) if timed else 0) or None
    return Signal(name, len(time), step, len(gaps), float(gaps.max(initial=0)), held)


def survey(
    name: str | os.PathLike[str], time: str | None = None, **spelling: Any
) -> tuple[list[Signal], list[str]]:
    """The numeric signals, and notes. The keywords are `read_record`'s."""
    path, kind = identify(name)
    table, notes = None if kind in READERS else read_table(path, kind, **spelling), list[str]()
    topics = tags.tagged(table, time, None, None) if table else read_topics(path, kind, None, notes)
    if topics or not table:
        found = [_described(n, each.time, held=each.held) for each in topics for n in each.signals]
        return found, table.notes if table else notes
    numeric = cells.numeric_columns(table)
    table.decimal = table.decimal or cells.decimal_mark(table, numeric)
    clock, found = stamps.time_columns(table, time, [], None), []
    timed = bool(clock) and not stamps.is_counter(table, clock[0])
    instants = stamps.seconds(table, clock, None) if clock else np.arange(len(table.lines))
    for column in numeric:
        period = None if timed else table.period([column])
        if column not in clock:
            found.append(
                _described(table.name(column), instants * (period or 1), timed or bool(period))
            )
    return found, table.notes
