"""Find out what kind of file a path holds, and refuse what is too large before reading it."""

from __future__ import annotations

import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_BYTES = 2_000_000_000
# Digits and separators are the same in every legacy code page, so only names can suffer.
_CP1252 = bytes(range(128, 256)).decode("cp1252", errors="replace")
_LOGS = {b"ULog\x01\x12\x35": "PX4 log", b"WPILOG\x00\x01": "WPILib log", b"TDSm": "TDMS file"}
_LOGS |= {b"#ROSBAG V": "ROS 1 bag", b"\x89MCAP": "ROS 2 bag", b"SQLite format": "ROS 2 bag"}
_LOGS |= {b"\xa3\x95\x80": "ArduPilot log"}
KINDS = (
    "text, .xlsx, .npy, .npz, .mat (v5 or later), .wav, .AT2 and .lvm; and PX4, ArduPilot, ROS, "
    "WPILib and TDMS logs"
)


def identify(name: str | os.PathLike[str]) -> tuple[Path, str]:
    """The path, and "mat", "npy", "npz", "xlsx", "wav", "text" or a kind of log, by content."""
    path = Path(name)
    if path.is_dir() and any(each.suffix in (".mcap", ".db3", ".zstd") for each in path.iterdir()):
        return path, "ROS 2 bag"
    if not path.is_file():
        found = "is a folder" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {found}; give the path of a file.")
    with path.open("rb") as file:
        start = file.read(16)
    for magic, kind in _LOGS.items():
        if start.startswith(magic):  # Only what is wanted is read, so any size will do.
            return path, kind
    require_bytes(path, path.stat().st_size)
    if not start:
        raise ValueError(f"{path} is empty; check that it was saved in full.")
    if start.startswith(b"\x93NUMPY"):
        return path, "npy"
    if start[8:12] == b"WAVE":
        return path, "wav"
    if start.startswith(b"PK\x03\x04"):
        with reading(path, "zip archive"), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        require_bytes(path, sum(member.file_size for member in members))
        return path, "npz" if all(m.filename.endswith(".npy") for m in members) else "xlsx"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv.")
    if start.startswith(b"MATLAB") and path.suffix.lower() not in (".csv", ".txt"):
        return path, "mat"
    return path, "text"


def require_bytes(path: Path, size: int) -> None:
    """Refuse a file that holds more than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} holds {size:,} bytes of data, and the limit is {MAX_BYTES:,}; "
            "split it, or save only what is needed."
        )


def count_lines(path: Path) -> int:
    """The lines of a text file, found without holding or decoding it."""
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
    return feeds or returns


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        yield
    except Exception as error:
        cause = "it holds pickled objects" if "pickle" in str(error) else str(error)
        raise ValueError(
            f"{path} cannot be read as a {kind} ({cause or type(error).__name__}); "
            "save it again, with plain numbers only."
        ) from None


def decode(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """The file's text with plain line ends, and a note if its encoding had to be assumed."""
    data = path.read_bytes()
    try:
        text = data.decode(encoding or json.detect_encoding(data), errors="surrogateescape")
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"{path} cannot be decoded ({error}); set --encoding, such as to cp1251."
        ) from None
    text, legacy = re.subn("[\udc80-\udcff]", lambda byte: _CP1252[ord(byte[0]) - 0xDC80], text)
    notes = [f"{path.name} is not UTF-8; if its names look wrong, set --encoding."] * (legacy > 0)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if binary := re.search("[\x00\x01]", text):
        line = text.count("\n", 0, binary.start()) + 1
        near = text[: binary.start() + 200 * (line <= 2)]  # So early, text must follow it too.
        damaged = "\n" in near and "".join(near.replace("\0", "").split()).isprintable()
        found = f"{path}, line {line}: found binary data (a NUL byte). Remove it"
        unknown = f"{path} holds binary data of a kind that olcontrol does not read. Convert it"
        raise ValueError(f"{found if damaged else unknown}; olcontrol reads {KINDS}.")
    return text, notes
