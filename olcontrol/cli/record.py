"""The flags that describe a record, which several commands share."""

from __future__ import annotations

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from olcontrol.cli.model import given, values

KINDS = "text, .xlsx, .npy, .mat, .wav, .AT2, .lvm, or a PX4, ArduPilot, ROS, WPILib or TDMS log"
SPELLING = ("header", "decimal", "encoding", "sheet")
READ = ("time", "record_dt", "rows", "scale", "detrend", "fill", "resample", *SPELLING)


def names(text: str) -> list[str]:
    """Split a list of columns."""
    return re.split(r",(?![^(]*\))", text)  # A comma inside a unit belongs to the name.


def add_spelling(group: Any) -> None:
    """Declare the flags that say how a file is written."""
    add = group.add_argument
    add("--header", type=int, metavar="LINE", help="the last line before the data, or 0")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the code page of the names, such as cp1251")
    add("--sheet", help="the sheet of a workbook")
    add("--time", metavar="COLUMN", help="the time column, or none (default: found)")


def add_flags(parser: argparse.ArgumentParser) -> Any:
    """Declare them all, and return their group."""
    about = "Columns are names, numbers from 1, or ranges such as 2-5, with commas between."
    group = parser.add_argument_group("record", about)
    add_spelling(group)
    add = group.add_argument
    add("--record-dt", type=float, metavar="DT", help="the record's step in seconds")
    add("--rows", metavar="FIRST:LAST", help="rows of data to keep, counted from 1")
    add("--scale", type=values, help="a factor for all signals, or one for each")
    add("--detrend", choices=("mean", "linear"), help="subtract each signal's mean or line")
    add("--fill", action="store_true", help="interpolate over missing values")
    add("--resample", action="store_true", help="interpolate to the model's sample time")
    return group


def read_groups(
    arguments: argparse.Namespace, path: Path, sizes: dict[str, int | None], dt: Any
) -> tuple[dict[str, Any], list[str], float | None]:
    """A `Record` for each of these flags that was given, all on one clock; its notes and step."""
    from olcontrol.files.record import read_columns

    groups = {f"--{flag.replace('_', '-')}": flag for flag in given(arguments, *sizes)}
    wanted = {text: getattr(arguments, flag) for text, flag in groups.items()}
    record, counts = read_columns(path, wanted, dt=dt, **given(arguments, *READ))
    found, first = {}, 0
    for (text, flag), count in zip(groups.items(), counts, strict=True):
        if count != (sizes[flag] or count):
            raise ValueError(
                f"{text} names {count} column(s), but the model has {sizes[flag]} {flag}; "
                "name one for each."
            )
        own, first = slice(first, first + count), first + count
        found[flag] = replace(record, values=record.values[own], names=record.names[own])
    return found, record.notes, record.dt
