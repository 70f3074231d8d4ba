"""Evenly sampled signals from a logger's file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.files import cells, sampling, stamps, tags
from olcontrol.files.formats import read_table
from olcontrol.files.logs.clock import READERS, on_one_clock, read_log
from olcontrol.files.matlab import is_sorted_by_name
from olcontrol.files.source import identify
from olcontrol.files.table import Table
from olcontrol.linear.model_warnings import warn


@dataclass(frozen=True, eq=False)
class Record:
    """What `read_record` found.

    Attributes
    ----------
    values : ndarray, shape (signals, T)
        The chosen columns.
    dt : float or None
        Their sample time, if it is known.
    names : list of str
        Their names.
    notes : list of str
        What was used, assumed and changed, and any warning.
    """

    values: Array = field(repr=False)
    dt: float | None
    names: list[str]
    notes: list[str]


def read_record(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str | int] | str | int | None = None,
    signals: int | None = None,
    dt: float | bool | None = None,
    time: str | int | None = None,
    record_dt: float | None = None,
    rows: str | None = None,
    scale: ArrayLike = 1.0,
    detrend: str | None = None,
    fill: bool = False,
    resample: bool = False,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Read a record. Most keywords are flags of ``olcontrol compare``, as errors spell them.

    Parameters
    ----------
    path : path
        Delimited text, .xlsx, .npy, .npz, .mat, .wav, PEER .AT2 or LabVIEW .lvm; or a PX4,
        ArduPilot, ROS, WPILib or TDMS log.
    columns : list of str or int, optional
        Names, or numbers from 1. By default, every numeric column but time. In a robot's log a name
        is topic, slash, field, and all are brought to one clock.
    signals : int, optional
        How many columns the model takes.
    dt : float, optional
        The model's sample time, which the record must have.
    time : str or int, optional
        The time column, or "none". By default it is found by its name or its contents.
    record_dt : float, optional
        The record's step in seconds, where it has no times or has them in another unit.
    rows : str, optional
        "FIRST:LAST" rows of data to keep, counted from 1; either may be left out.
    scale : float or array_like
        A factor for all signals, or one for each.
    detrend : {"mean", "linear"}, optional
        Subtract each signal's mean, or its least-squares line.
    fill : bool
        Interpolate over missing values.
    resample : bool
        Interpolate to ``dt`` across gaps, uneven steps and another sample time.
    header : int, optional
        The last line before the data, or 0, where that is ambiguous.
    decimal : {".", ","}, optional
        The decimal mark, where that is ambiguous.
    encoding : str, optional
        The code page of the names.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Record
        Its ``values`` have shape (signals, time), and its ``notes`` say how they were read.

    See Also
    --------
    read_model : For a plant.
    """
    wanted = [columns] if isinstance(columns, str | int) else list(columns or [])
    spelling = {"header": header, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    timing = {"dt": dt, "time": time, "record_dt": record_dt, "rows": rows, "resample": resample}
    mending = {"scale": scale, "detrend": detrend, "fill": fill}
    options: dict[str, Any] = {**spelling, **timing, **mending}
    return read_columns(path, {"--columns": wanted}, signals=signals, **options)[0]


def read_columns(
    name: str | os.PathLike[str],
    groups: dict[str, list[Any]],
    *,
    signals: int | None = None,
    dt: float | bool | None = None,
    time: str | int | None = None,
    record_dt: float | None = None,
    rows: str | None = None,
    scale: ArrayLike = 1.0,
    detrend: str | None = None,
    fill: bool = False,
    resample: bool = False,
    **spelling: Any,
) -> tuple[Record, list[int]]:
    """`read_record` for the columns of several flags. Also gives how many each flag named."""
    (path, kind), wanted = identify(name), [str(each) for own in groups.values() for each in own]
    model_dt = None if dt is None or dt is True else _checks.positive(dt, "dt")
    topics = []
    if kind in READERS:
        table = read_log(path, kind, wanted, model_dt, as_logged=time == "none")
    else:
        table = read_table(path, kind, wanted, **spelling)
        if topics := tags.tagged(table, time, model_dt, wanted):
            notes = [*table.notes, "The file has a row for each tag, so each tag is a signal."]
            table, time = (
                on_one_clock(path, tags.chosen(table, topics, wanted), model_dt, notes),
                None,
            )
    if kind in READERS or topics:
        chosen, counts = list(range(len(table.columns) - 1)), list(map(len, groups.values()))
    else:
        found = [
            [c for each in own for c in table.find(each, flag)] for flag, own in groups.items()
        ]
        chosen, counts = [c for own in found for c in own], list(map(len, found))
    _keep_rows(table, rows)
    table.decimal = table.decimal or cells.decimal_mark(
        table, chosen or cells.numeric_columns(table)
    )
    clock = stamps.time_columns(table, time, chosen, signals)
    chosen = chosen or _unasked(table, clock, signals, ignore_time=time == "none")
    if not chosen or len(chosen) != (signals or len(chosen)):
        time_is = f" beside time in {table.listing(clock)}" if clock else ""
        raise ValueError(
            f"{table.path} gives {len(chosen)} signal(s) ({table.listing(chosen) or 'none'})"
            f"{time_is}, but the model takes {signals or 'some'}. "
            "Pick them with --columns, or say where they enter with --E."
        )
    table.align(chosen)
    by_position = all(re.fullmatch(r"[-#\d]+", each) for each in wanted)
    variables = {table.name(c).partition("[")[0].partition(".")[0] for c in chosen}
    if by_position and len(variables) > 1 and kind == "mat" and is_sorted_by_name(path):
        table.notes.append(
            f"Warning: {path.name} is of version 7.3, which sorts variables by name, so the "
            f"signals are in the order {table.listing(chosen)}. To set it, name --columns."
        )
    instants, timed = _instants(table, clock, chosen, record_dt, model_dt)
    values = np.array(
        [sampling.complete(table, c, cells.numbers(table, c), instants, fill) for c in chosen]
    )
    values, period = _evenly(table, values, instants, timed, model_dt, resample)
    names = [table.name(c) for c in chosen]
    when = f", time from {table.listing(clock)}" if clock else ""
    summary = (
        f"Record: {table.path.name}, {len(table.lines)} rows from {table.line_word} "
        f"{table.lines[0]}. Used column(s) {table.listing(chosen)}{when}."
    )
    for note in table.notes:
        if note.startswith("Warning: ") and "flatters" not in note:
            warn(note.removeprefix("Warning: "))
    return Record(_adjusted(values, scale, detrend), period, names, [summary, *table.notes]), counts


def _keep_rows(table: Table, rows: str | None) -> None:
    span = re.fullmatch(r"([1-9]\d*)?:(\d+)?", str(rows or ":"))
    if span is None:
        raise ValueError(f"--rows is {rows!r}; write FIRST:LAST, counted from 1, such as 1:5000.")
    kept, total = slice(int(span[1] or 1) - 1, int(span[2]) if span[2] else None), len(table.lines)
    table.columns, table.lines = [column[kept] for column in table.columns], table.lines[kept]
    table.skipped = kept.start
    if len(table.lines) < 2:
        found = f"--rows keeps {len(table.lines)} of its {total}" if rows else f"it has {total}"
        raise ValueError(f"{table.path} needs two or more rows of data, and {found}.")


def _unasked(table: Table, clock: list[int], signals: int | None, ignore_time: bool) -> list[int]:
    """The numeric columns but time; row numbers go too if there are more than enough."""
    found = [c for c in cells.numeric_columns(table) if c not in (*clock, *table.clocks)]
    if signals is None or len(found) > signals:
        skipped = stamps.find_time(table, [], signals) if ignore_time else []
        found = [c for c in found if c not in skipped and not stamps.is_counter(table, c)]
    return found


def _instants(
    table: Table, clock: list[int], chosen: list[int], record_dt: float | None, dt: float | None
) -> tuple[Array, bool]:
    """The time of each row, and whether it is in seconds rather than in rows."""
    counter = not clock or stamps.is_counter(table, clock[0])
    if record_dt is not None:
        period: float | None = _checks.positive(record_dt, "--record-dt")
    else:
        period = table.period(chosen) if counter else None
    if not clock:
        return np.arange(len(table.lines)) * (period or 1.0), period is not None
    time = stamps.seconds(table, clock, period or next(iter(table.stated(chosen).values()), dt))
    sampling.require_increasing(table, time)
    step = sampling.usual_step(time)
    for source, stated in table.stated(chosen).items() if period is None else ():
        if abs(stated / step - 1) > 0.05:
            table.notes.append(
                f"Warning: {table.name(clock[0])!r} steps by {step:.6g} s and was followed, but "
                f"{source} says {stated:g} s. If that is right, pass it as --record-dt."
            )
    if period is not None:
        if not sampling.unevenness(table, time):
            return np.arange(len(time)) * period, True
        return (time - time[0]) * (period / step), True
    return time, not counter


def _evenly(
    table: Table, values: Array, time: Array, timed: bool, dt: float | None, resample: bool
) -> tuple[Array, float | None]:
    """The signals at one even step, and that step."""
    uneven = sampling.unevenness(table, time)
    step = sampling.usual_step(time) if uneven else (time[-1] - time[0]) / (len(time) - 1)
    step = float(f"{step:.14g}")  # 0.05, and not 0.049999999999999996.
    if uneven and not (resample or table.mend):
        first, last = (table.skipped + row for row in sampling.longest_even_rows(time))
        stretch = f"keep to --rows {first}:{last}, or " if last > first else ""
        raise sampling.NeedsResampling(
            uneven, f"{stretch}pass --time none if only the times are off"
        )
    if uneven:
        table.notes.append(f"Interpolated across {uneven.removeprefix(f'{table.path}, ')}.")
    elif (jitter := sampling.wander(time) / step) > 0.01:
        table.notes.append(
            f"The times jitter by up to {jitter:.2g} steps; the rows were taken as even."
        )
    if not timed or dt is None:
        if dt is not None:
            table.notes.append(f"The record gives no times; its step is taken to be {dt:g}.")
        even = sampling.resampled(table, time, values, step) if uneven else values
        return even, step if timed else dt
    if not uneven and sampling.same_period(time, step, dt):
        return values, dt
    if not (resample or (table.mend and abs(step / dt - 1) < 0.05)):
        raise sampling.NeedsResampling(
            f"{table.path} is sampled every {step:.6g} s, but the model every {dt:g} s",
            "sample a continuous model to match (--dt), or correct the step with --record-dt",
        )
    return sampling.resampled(table, time, values, dt), dt


def _adjusted(values: Array, scale: ArrayLike, detrend: str | None) -> Array:
    if detrend not in (None, "mean", "linear"):
        raise ValueError(f"--detrend is {detrend!r}; pass mean or linear.")
    if detrend:
        values = values - values.mean(axis=1, keepdims=True)
    if detrend == "linear":
        ramp = np.linspace(-1, 1, values.shape[1])
        values -= np.outer(values @ ramp / (ramp @ ramp), ramp)
    factors = _checks.real_array(scale, "--scale")
    if factors.size != 1:
        factors = _checks.vector(factors, "--scale", len(values))
    return values * factors.reshape(-1, 1)
