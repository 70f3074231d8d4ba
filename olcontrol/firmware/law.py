"""A frozen law as bytes, for a chip that is running. docs/formats.md gives the layout."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from olcontrol._checks import Array
from olcontrol.firmware.forms import Form

MARK = 0x314C4C4F  # "OLL1"
REALS = {"float": "<f4", "double": "<f8"}


def checked_precision(precision: str) -> str:
    """NumPy's name for it."""
    if precision not in tuple(REALS):
        raise ValueError(f"precision is {precision!r}; pass 'float' or 'double'.")
    return REALS[precision]


def fields(form: Form) -> dict[str, Array]:
    """The law's arrays, in order."""
    state = form.top.arrays("state")
    return {name: state[name] for name in form.law if state[name].size}


def fingerprint(form: Form, precision: str) -> int:
    """Of the design. Six digits count, so that another machine's rounding does not."""
    numbers = (np.ravel(np.array(np.nan if each is None else each, float)) for each in form.design)
    text = ";".join(",".join(f"{value + 0.0:.5e}" for value in each) for each in numbers)
    return zlib.crc32(f"{precision};{text}".encode())


def block(form: Form, precision: str) -> bytes:
    """The mark, the fingerprint, the numbers, and a CRC-32 of all that."""
    real = checked_precision(precision)
    numbers = np.concatenate([np.ravel(each) for each in fields(form).values()])
    if np.abs(numbers).max() > np.finfo(real).max:
        raise ValueError("precision is 'float', but the law is too large for it; pass 'double'.")
    body = struct.pack("<II", MARK, fingerprint(form, precision)) + numbers.astype(real).tobytes()
    return body + struct.pack("<I", zlib.crc32(body))
