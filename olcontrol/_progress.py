"""Progress on standard error, shown only once a run turns out to be long."""

from __future__ import annotations

import sys
from typing import Any

from tqdm import tqdm

QUIET_SECONDS = 3.0
LOG_SECONDS = 10.0  # Between updates, where standard error is not a terminal.


def progress_bar(total: float, enabled: bool, stage: str = "") -> Any:
    """A tqdm bar, to use as a context manager. Set its ``desc`` to name the stage."""
    return tqdm(
        desc=stage,
        total=total,
        disable=not enabled,
        delay=QUIET_SECONDS,
        mininterval=0.1 if sys.stderr.isatty() else LOG_SECONDS,
        miniters=0,
        leave=False,
        bar_format="{bar:20}{percentage:4.0f}% {desc}",
    )
