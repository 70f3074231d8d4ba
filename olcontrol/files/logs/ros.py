"""ROS 1 bags, and ROS 2 bags in MCAP or SQLite. No ROS installation is needed."""

from __future__ import annotations

import re
import struct
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from olcontrol.files.logs import salvage
from olcontrol.files.logs.topics import Topic, Wanted, cut_off
from olcontrol.files.table import require_rows

_WIDEST = 64  # A longer array is an image or a scan, and no signal.
_NAMES = re.compile(r"[A-Za-z_][A-Za-z0-9_/]*")
Message = tuple[str, tuple[str, str], int, bytes]  # Topic, (type, definition), nanoseconds, data.


@dataclass
class _Rows:
    received: list[int] = field(default_factory=list)
    stamped: list[int] = field(default_factory=list)
    values: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))


def read_bag(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """A ROS 1 bag."""
    from rosbags.rosbag1 import Reader, ReaderError

    try:
        with Reader(path) as reader:
            return _topics(_indexed(path, reader, wanted), wanted, first=True)
    except ReaderError:
        notes.append(cut_off(path))
        return _topics(_unindexed(path, wanted), wanted, first=True)


def read_bag2(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """A ROS 2 bag's folder, or one file of it."""
    return _topics(_second(path, wanted, notes), wanted, first=False)


def _indexed(path: Path, reader: Any, wanted: Wanted | None) -> Iterator[Message]:
    kept = [each for each in reader.connections if wanted is None or wanted(each.topic)]
    for each in kept:
        require_rows(path, each.msgcount)
    for each, time, data in reader.messages(kept) if kept else ():
        yield each.topic, (each.msgtype, each.msgdef.data), time, data


def _unindexed(path: Path, wanted: Wanted | None) -> Iterator[Message]:
    known = {}
    with path.open("rb") as file:
        file.readline()
        for header, data in salvage.bag_records(file):
            if header.get(b"op") == b"\x07":
                about = {key: text.decode() for key, text in salvage.bag_fields(data).items()}
                kind = about[b"type"].replace("/", "/msg/"), about[b"message_definition"]
                if wanted is None or wanted(header[b"topic"].decode()):
                    known[header[b"conn"]] = header[b"topic"].decode(), kind
            elif header.get(b"op") == b"\x02" and header[b"conn"] in known:
                seconds, rest = struct.unpack("<II", header[b"time"])
                yield *known[header[b"conn"]], seconds * 10**9 + rest, data


def _second(path: Path, wanted: Wanted | None, notes: list[str]) -> Iterator[Message]:
    from rosbags.rosbag2 import Reader, ReaderError

    try:
        (reader := Reader(path)).open()
    except (ReaderError, OSError):
        if path.is_dir():  # A crash leaves the files, but not their list.
            notes.append(cut_off(path))
            files = (each for each in path.iterdir() if each.suffix in (".mcap", ".db3"))
            for each in sorted(files, key=lambda each: (len(each.name), each.name)):
                yield from _second(each, wanted, [])
            return
        if path.suffix == ".db3":
            raise
        notes += [cut_off(path)] * (path.suffix == ".mcap")
        with tempfile.TemporaryDirectory() as folder:
            salvage.mend_mcap(path, mended := Path(folder, "mended.mcap"))
            with Reader(mended) as reader:
                yield from _indexed(path, reader, wanted)
        return
    try:
        yield from _indexed(path, reader, wanted)
    finally:
        reader.close()


def _decoder(kind: str, definition: str, first: bool) -> Any:
    """From bytes to a message; None if the bag does not say how."""
    from rosbags import typesys

    store = typesys.get_typestore(typesys.Stores.EMPTY if definition else typesys.Stores.LATEST)
    types: dict[str, Any] = {}
    if definition.startswith("=" * 80 + "\nIDL: "):
        for part in definition.split("=" * 80 + "\nIDL: ")[1:]:
            types |= typesys.get_types_from_idl(part.partition("\n")[2])
    elif definition:
        types = typesys.get_types_from_msg(definition, kind)
    # rosbags builds a class for each type. Only plain names, and no constant, may go into that.
    names = [*types, *(name for _, members in types.values() for name, _ in members)]
    if not all(map(_NAMES.fullmatch, names)):
        return None
    store.register({name: ([], own) for name, (_, own) in types.items() if name not in store.types})
    decode = store.deserialize_ros1 if first else store.deserialize_cdr
    return (lambda data: decode(data, kind)) if kind in store.types else None


def _numbers(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float | np.number | np.bool_):
        yield name, float(value)
    elif is_dataclass(value):
        for member in fields(value):
            if member.name not in ("header", "__msgtype__"):
                joint = "" if name.endswith("/") else "."
                yield from _numbers(getattr(value, member.name), name + joint + member.name)
    elif isinstance(value, list | np.ndarray) and len(value) <= _WIDEST:
        for i, item in enumerate(value):
            yield from _numbers(item, f"{name}[{i}]")


def _topics(messages: Iterator[Message], wanted: Wanted | None, first: bool) -> list[Topic]:
    found: dict[str, _Rows] = defaultdict(_Rows)
    decoders: dict[tuple[str, str], Any] = {}
    for topic, kind, time, data in messages:
        if kind not in decoders:
            decoders[kind] = _decoder(*kind, first)
        if decoders[kind] is None:
            continue
        rows, message = found[topic], decoders[kind](data)
        if wanted or not rows.received:
            for name, value in _numbers(message, topic + "/"):
                if wanted is None or wanted(name):
                    rows.values[name][len(rows.received)] = value
        rows.received.append(time)
        if stamp := getattr(getattr(message, "header", None), "stamp", None):
            rows.stamped.append(stamp.sec * 10**9 + stamp.nanosec)
    origin = min((rows.received[0] for rows in found.values()), default=0)
    return [_topic(name, rows, origin) for name, rows in found.items()]


def _topic(name: str, rows: _Rows, origin: int) -> Topic:
    """A sensor's own stamps are steadier than the times of arrival, but may be on another clock."""
    time = np.array(rows.received) - origin
    stamps = np.array(rows.stamped, np.int64) - origin
    if len(stamps) == len(time) and (np.diff(stamps) > 0).all():
        offset = int(np.median(time - stamps))
        time = stamps + (offset if abs(offset) > 10**9 else 0)
    signals = {key: np.full(len(time), np.nan) for key in rows.values}
    for key, values in rows.values.items():
        signals[key][list(values)] = list(values.values())
    return Topic(name, time / 1e9, signals)
