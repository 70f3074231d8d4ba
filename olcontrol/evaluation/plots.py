"""Another import path for `olcontrol.reporting.plots`."""

from typing import Any


def __getattr__(name: str) -> Any:
    from olcontrol.reporting import plots

    return getattr(plots, name)
