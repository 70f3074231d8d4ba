"""Another import path for `olcontrol.reporting.report`."""

from typing import Any


def __getattr__(name: str) -> Any:
    from olcontrol.reporting import report

    return getattr(report, name)
