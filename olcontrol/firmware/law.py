"""A frozen law as bytes, for a chip that is running. docs/saved-files.md gives the layout."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from olcontrol._checks import Array
from olcontrol.firmware.forms import Form

MARK = 0x314C4C4F  # "OLL1"
NOISE = 1e-7  # An entry below this share of its array's largest is rounding, and counts as zero.
REALS = {"float": "<f4", "double": "<f8"}


def checked_precision(precision: str) -> str:
    """NumPy's name for it."""
    if precision not in tuple(REALS):
        raise ValueError(f"precision is {precision!r}; pass 'float' or 'double'.")
    return REALS[precision]


def fields(form: Form) -> list[tuple[str, Array]]:
    """The law's arrays, in order."""
    state = form.top.arrays("state")
    return [(name, state[name]) for name in form.law if state[name].size]


def fingerprints(form: Form, precision: str) -> tuple[int, int]:
    """Of the design: the one that is written, and the one in blocks of format version 6.

    Six digits count, so that another machine's rounding does not. Nor does an entry that is tiny
    beside the largest in its array, which in version 6 did.
    """
    exact = [np.ravel(np.array(np.nan if each is None else each, float)) for each in form.design]
    floors = [NOISE * np.abs(each[np.isfinite(each)]).max(initial=0) for each in exact]
    clean = [np.where(np.abs(a) < floor, 0, a) for a, floor in zip(exact, floors, strict=True)]
    return _checksum(clean, precision), _checksum(exact, precision)


def _checksum(design: list[Array], precision: str) -> int:
    text = ";".join(",".join(f"{value + 0.0:.5e}" for value in each) for each in design)
    return zlib.crc32(f"{precision};{text}".encode())


def block(form: Form, precision: str) -> bytes:
    """The mark, the fingerprint, the numbers, and a CRC-32 of all that."""
    real = checked_precision(precision)
    numbers = np.concatenate([each.ravel() for own in form.members for _, each in fields(own)])
    if np.abs(numbers).max() > np.finfo(real).max:
        raise ValueError("precision is 'float', but the law is too large for it; pass 'double'.")
    head = struct.pack("<II", MARK, fingerprints(form, precision)[0])
    body = head + numbers.astype(real).tobytes()
    return body + struct.pack("<I", zlib.crc32(body))
