"""PX4, ArduPilot, WPILib and TDMS logs. With no ``wanted``, each reader surveys the whole log."""

from __future__ import annotations

import contextlib
import io
import logging
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.logs import salvage
from olcontrol.files.logs.topics import Topic, Wanted, cut_off
from olcontrol.files.stamps import is_named_time, stated_unit

_SECOND, _UNSET = np.timedelta64(1, "s"), np.datetime64("1904-01-02")  # LabVIEW counts from 1904.
_WPI_TYPES = {"double": "<f8", "float": "<f4", "int64": "<i8", "boolean": "u1"}
_WPI_STRUCTS = ("Pose2d", "Pose3d", "Translation2d", "Rotation2d", "ChassisSpeeds")  # All doubles.


def read_ulog(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """A second instance of a topic has its number after a colon."""
    from pyulog import ULog

    with contextlib.redirect_stdout(io.StringIO()):  # It prints what it skips.
        names = ULog(str(path), parse_header_only=True).message_formats
        kept = [name for name in names if wanted is None or wanted(name)]
        log = ULog(str(path), kept or [""])
    if log.file_corruption or not _ulog_is_whole(path):
        notes.append(cut_off(path))
    topics = []
    for each in log.data_list:
        name = f"{each.name}:{each.multi_id}" if each.multi_id else each.name
        fields = {f"{name}/{key}": v for key, v in each.data.items() if key != "timestamp"}
        time = _sampled(each.data["timestamp"], each.data.get("timestamp_sample"))
        topics.append(Topic(name, time, fields))
    return topics


def _sampled(published: Any, sampled: Any) -> Any:
    """In seconds, when the sensor was read, if the topic fills that in. Both are microseconds."""
    filled = sampled is not None and np.all(np.abs(1.0 * published - sampled) < 1e6)
    return (sampled if filled and len(np.unique(sampled)) == len(sampled) else published) / 1e6


def read_dataflash(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """ArduPilot's .bin. A second instance of a sensor has its number after a colon."""
    from pymavlink.DFReader import DFReader_binary

    rows = defaultdict(list)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(
            DFReader_binary(str(salvage.whole_dataflash(path, folder, notes)))
        ) as log,
    ):
        timed = [f.name for f in log.formats.values() if {"TimeUS", "TimeMS"} & {*f.columns}]
        kept = [name for name in timed if wanted is None or wanted(name)]
        while kept and (message := log.recv_match(type=kept)):
            fields = message.to_dict()
            instance = fields.get(message.fmt.instance_field)
            rows[message.get_type() + (f":{instance}" if instance else "")].append(fields)
    topics = []
    for name, found in rows.items():
        numeric = [key for key, value in found[0].items() if isinstance(value, int | float)]
        own = {key: np.array([row[key] for row in found], float) for key in numeric}
        # In an old GPS message, TimeMS is the time of the week, and T the time since the start.
        clock = "TimeUS" if "TimeUS" in own else "T" if {"Week", "T"} <= {*own} else "TimeMS"
        published = own.pop(clock) * (1 if clock == "TimeUS" else 1e3)
        time = _sampled(published, own.get("SampleUS"))
        topics.append(Topic(name, time, {f"{name}/{key}": each for key, each in own.items()}))
    return topics


def _ulog_is_whole(path: Path) -> bool:
    """Whether the messages, each led by its size, end where the file does."""
    data, at = np.memmap(path, np.uint8, "r").data, 16
    while at + 3 <= len(data):
        at += 3 + data[at] + 256 * data[at + 1]
    return at == len(data)


def read_wpilog(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """Numbers, booleans, and arrays of them."""
    from wpiutil.log import DataLogReader

    reader, entries, rows = DataLogReader(str(path)), {}, defaultdict(list)
    for record in reader:
        if record.isStart():
            start = record.getStartData()
            entries[start.entry] = start.name, start.type
        elif not record.isControl() and record.getEntry() in entries:
            entry = entries[record.getEntry()]
            if wanted is None or wanted(entry[0]):
                rows[entry].append((record.getTimestamp(), bytes(record.getRaw())))
    if not _wpilog_is_whole(path):
        notes.append(cut_off(path))
    topics = []
    for (name, kind), found in rows.items():
        bare = kind.removesuffix("[]")
        if dtype := "<f8" if bare.removeprefix("struct:") in _WPI_STRUCTS else _WPI_TYPES.get(bare):
            size = np.dtype(dtype).itemsize
            values = np.full((max(len(raw) for _, raw in found) // size, len(found)), np.nan)
            for i, (_, raw) in enumerate(found):
                values[: len(raw) // size, i] = np.frombuffer(raw, dtype, len(raw) // size)
            fields = {
                name if kind in _WPI_TYPES else f"{name}[{i}]": v for i, v in enumerate(values)
            }
            topics.append(Topic(name, np.array([t for t, _ in found]) / 1e6, fields, held=True))
    return topics


def _wpilog_is_whole(path: Path) -> bool:
    """A record's first byte gives the lengths of its entry, its size and its time."""
    data = np.memmap(path, np.uint8, "r").data
    at = 12 + int.from_bytes(data[8:12], "little")
    while at < len(data):
        entry, size, time = 1 + (data[at] & 3), 1 + (data[at] >> 2 & 3), 1 + (data[at] >> 4 & 7)
        at += 1 + entry
        at += size + time + int.from_bytes(data[at : at + size], "little")
    return at == len(data)


def read_tdms(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """Each channel is a topic. One that is no waveform is timed by its group's dates, if any."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # We say for ourselves when a file is cut off.
    found = []
    with TdmsFile.open(path) as file:
        if file.file_status.incomplete_final_segment:
            notes.append(cut_off(path))
        for group in file.groups():
            for channel in group.channels():
                name = f"{group.name}/{channel.name}"
                if channel.dtype.kind in "biuf" and (wanted is None or wanted(name)):
                    values = channel[:] if wanted else None
                    found.append((name, values, *_tdms_time(group, channel, notes)))
    dates = {name: date for name, _, date, _ in found if date is not None and date > _UNSET}
    late = {name: (date - min(dates.values())) / _SECOND for name, date in dates.items()}
    return [Topic(name, late.get(name, 0) + time, {name: own}) for name, own, _, time in found]


def _tdms_time(group: Any, channel: Any, notes: list[str]) -> tuple[Any, Any]:
    """The date at which it starts, if that is known, and the seconds from then."""
    rows = np.arange(len(channel), dtype=float)
    if step := (own := channel.properties).get("wf_increment"):
        unit = stated_unit(str(own.get("wf_xunit_string", ""))) or 1
        return own.get("wf_start_time"), unit * (own.get("wf_start_offset", 0) + step * rows)
    for other in (each for each in group.channels() if len(each) == len(rows) > 0):
        if other.dtype.kind == "M":
            return other[0], (other[:] - other[0]) / _SECOND
        stated = stated_unit(str(other.properties.get("unit_string", "")), other.name)
        is_clock = is_named_time(other.name) and other.dtype.kind in ("iuf" if stated else "f")
        if is_clock and (np.diff(time := (stated or 1.0) * other[:]) >= 0).all():
            return None, time
    notes.append(f"Warning: {channel.name} has no times, so its step is 1; see --record-dt.")
    return None, rows
