"""Dates and clock times, written as text, in seconds."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np

from olcontrol._checks import Array

_PARTS = (
    r"^(?P<date>.*?)[ T,]*(?:(?P<h>\d+):(?P<m>\d\d(?:[.,]\d+)?)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[AaPp][Mm])? *(?:Z|[A-Z]{3,4})?(?:(?P<zh>[-+]\d\d?):?(?P<zm>\d\d)?)?"
    r"(?P<year> \d{4})?)?$"
)
_ORDERS: tuple[dict[str, Any], ...] = ({}, {"dayfirst": True}, {"yearfirst": True})


def from_text(stamps: list[str], notes: list[str]) -> Array:
    """Seconds from any origin, with NaN for what is no time."""
    import pandas as pd

    text = pd.Series([stamp[:80] for stamp in stamps], dtype=object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if text.str.match(r"-?\d+ days?\b").any():  # Elapsed time, as pandas and Python write it.
            return pd.to_timedelta(text, errors="coerce").dt.total_seconds().to_numpy()
        if re.match(r"\d{4}", stamps[0]):
            iso = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
            if iso.notna().all() and iso.is_monotonic_increasing:
                return (iso - iso[0]).dt.total_seconds().to_numpy()
        parts = text.str.extract(_PARTS).fillna("")
        clock = _clock(parts)
        if not parts.date[0]:
            clock[(parts.date != "") | (parts.h == "")] = np.nan
            return clock + 86400 * np.cumsum(np.diff(clock, prepend=clock[0]) < -43200)
        return _with_dates(parts.date + parts.year, clock, notes)


def _with_dates(text: Any, clock: Array, notes: list[str]) -> Array:
    """Take the reading whose steps are most even.

    That shows whether the day, the month or the year comes first, and whether a typical year is
    stitched together from months of different years.
    """
    import pandas as pd

    yearless = text.str.fullmatch(r"(?:[A-Za-z]+,? +)+\d\d?|\d\d?[- ][A-Za-z]+")
    index, dates = pd.factorize(text.where(~yearless, text + " 2000"))
    readings = []
    for order in _ORDERS:
        try:
            days = pd.to_datetime(dates, format="mixed", errors="coerce", utc=True, **order)
            since = (days - pd.Timestamp(0, tz="UTC").as_unit("s")).days
        except (ValueError, OverflowError):  # A year that pandas cannot hold.
            return np.full(len(clock), np.nan)
        in_one_year = days.day_of_year - (days.is_leap_year & (days.month > 2))
        for stitched, counted in enumerate((since, in_one_year)):
            time = 86400.0 * counted.to_numpy(float)[index] + clock
            steps = np.diff(time)
            forward = steps[steps > 0]
            misfit = np.abs(forward - np.median(forward)).sum() if len(forward) else 0
            readings.append((len(steps) - len(forward), round(misfit), stitched, time))
    _, _, stitched, time = min(readings, key=lambda reading: reading[:3])
    if stitched and not yearless.any():
        notes.append("The months come from different years, and were read as one year.")
    return time


def _clock(parts: Any) -> Array:
    """Seconds since midnight. 24:00 is the end of the day, and 12:34.5 is minutes and seconds."""

    def field(name: str) -> Array:
        return parts[name].str.replace(",", ".").replace("", "0").to_numpy(float)

    half, hours = parts.half.str.lower(), field("h")
    hours = np.where(half != "", hours % 12 + 12 * (half == "pm"), hours)
    clock = 3600 * hours + 60 * field("m") + field("s")
    zone = (3600 * np.abs(field("zh")) + 60 * field("zm")) * np.where(
        parts.zh.str[:1] == "-", -1, 1
    )
    return clock / 60 if parts.m.str.contains("[.,]").any() else clock - zone
