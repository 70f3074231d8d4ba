"""What all logs come to: topics, each with its own clock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from olcontrol._checks import Array

Wanted = Callable[[str], bool]  # Whether anything is asked for that this topic may hold.


@dataclass(frozen=True, eq=False)
class Topic:
    """``signals`` has full names. In a survey, their values may be left out."""

    name: str
    time: Array
    signals: dict[str, Any]
    held: bool = False  # Whether a value is logged only when it changes.


def cut_off(path: Path) -> str:
    """The warning for a log that ends too soon."""
    return f"Warning: {path.name} is cut off or damaged, as after a crash. What it holds was read."
