"""ROS 1 bags, and ROS 2 bags in MCAP or SQLite. No ROS installation is needed."""

from __future__ import annotations

import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from olcontrol.files.logs import salvage
from olcontrol.files.logs.ros_messages import Message, topics
from olcontrol.files.logs.topics import Topic, Wanted, cut_off
from olcontrol.files.table import require_rows


def read_bag(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """A ROS 1 bag."""
    from rosbags.rosbag1 import Reader, ReaderError

    try:
        with Reader(path) as reader:
            return topics(_indexed(path, reader, wanted), wanted, notes, first=True)
    except ReaderError:
        notes.append(cut_off(path))
        return topics(_unindexed(path, wanted), wanted, notes, first=True)


def read_bag2(path: Path, wanted: Wanted | None, notes: list[str]) -> list[Topic]:
    """A ROS 2 bag's folder, or one file of it."""
    return topics(_second(path, wanted, notes), wanted, notes, first=False)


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
