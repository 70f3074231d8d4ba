"""Get at the messages of a damaged log, or of a ROS bag whose recorder never wrote its index."""

from __future__ import annotations

import bz2
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from olcontrol.files.logs.topics import cut_off

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_END = b"\x02" + struct.pack("<Q", 20) + bytes(20) + _MCAP_MAGIC  # A footer with no summary.
_ARDUPILOT = b"\xa3\x95"  # Each message begins so, and then gives its type.
_LONGEST = 2**30  # A record said to be longer is damage.

BagRecord = tuple[dict[bytes, bytes], bytes]


def whole_dataflash(path: Path, folder: str, notes: list[str]) -> Path:
    """A copy of an ArduPilot log without its damaged messages, at which pymavlink would stop."""
    data, sizes, at, damaged = path.read_bytes(), {0x80: 89}, 0, False
    last = len(data.rstrip(b"\0\xff"))  # A log from flash is padded to a whole page.
    with Path(folder, "whole.bin").open("wb") as copy:
        while 0 <= at < last - 2:
            end = at + sizes.get(kind := data[at + 2], len(data))
            # A message that no other follows may have lost its own end.
            if end <= len(data) and (end >= last - 1 or data.startswith(_ARDUPILOT, end)):
                copy.write(data[at:end])
                sizes |= {data[at + 3]: max(data[at + 4], 3)} if kind == 0x80 else {}
                at = end
            else:
                at, damaged = data.find(_ARDUPILOT, at + 1), True
    notes += [cut_off(path)] * damaged
    return Path(copy.name)


def mend_mcap(source: Path, target: Path) -> None:
    """Copy the whole records of data, and end the copy properly."""
    with source.open("rb") as old, target.open("wb") as new:
        new.write(old.read(len(_MCAP_MAGIC)))
        new.writelines(_mcap_records(old))
        new.write(_MCAP_END)


def _mcap_records(file: BinaryIO) -> Iterator[bytes]:
    while len(head := file.read(9)) == 9 and 0 < head[0] < 15:  # 15 ends the data.
        size = int.from_bytes(head[1:], "little")
        body = file.read(min(size, _LONGEST))
        if len(body) == size:
            yield head + body
        elif head[0] == 6 and body[28:32] == bytes(4):  # A chunk that is not compressed.
            yield from _mcap_records(io.BytesIO(body[40:]))


def bag_fields(header: bytes) -> dict[bytes, bytes]:
    """The name=value pairs of a ROS 1 header."""
    file, fields = io.BytesIO(header), {}
    while field := _sized(file)[0]:
        name, _, fields[name] = field.partition(b"=")
    return fields


def _sized(file: BinaryIO) -> tuple[bytes, bool]:
    """The bytes that follow their own length, and whether all are there."""
    size = int.from_bytes(head := file.read(4), "little")
    data = file.read(min(size, _LONGEST))
    return data, len(head) == 4 and len(data) == size


def bag_records(file: BinaryIO) -> Iterator[BagRecord]:
    """The header and data of each whole record of a ROS 1 bag, with chunks unpacked."""
    from lz4.frame import LZ4FrameDecompressor

    unpackers = {b"bz2": bz2.BZ2Decompressor, b"lz4": LZ4FrameDecompressor}
    while (header := _sized(file))[1]:
        fields, (data, whole) = bag_fields(header[0]), _sized(file)
        if fields.get(b"op") == b"\x05":
            if unpacker := unpackers.get(fields.get(b"compression", b"")):
                data = unpacker().decompress(data, _LONGEST)
            yield from bag_records(io.BytesIO(data))
        elif whole:
            yield fields, data
