"""Keep long runs in temporary files, so that a comparison holds about one of them in memory."""

from __future__ import annotations

import mmap
import tempfile
from typing import Any

import numpy as np

from olcontrol._checks import Array

LONG = 2**23  # Bytes from which an array goes to a file.


def spooled(signals: Array) -> Array:
    """The same (signals, time) array, in a file that goes when the array does."""
    if signals.nbytes < LONG:
        return signals
    with tempfile.TemporaryFile() as file:
        signals.tofile(file)
        return np.asarray(np.memmap(file, signals.dtype, "r+", shape=signals.shape))


def release_pages(*arrays: Any) -> None:
    """Give back the memory that reading spooled arrays took. They stay as they are."""
    for array in arrays:
        holder = array
        while isinstance(holder, np.ndarray | memoryview):
            holder = holder.base if isinstance(holder, np.ndarray) else holder.obj
        if isinstance(holder, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            holder.madvise(mmap.MADV_DONTNEED)
