"""Another import path for `olcontrol.reporting.verdict`."""

from typing import Any


def __getattr__(name: str) -> Any:
    from olcontrol.reporting import verdict

    return getattr(verdict, name)
