"""Online linear control: keep your controller, and learn on top of it to cancel disturbances."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from olcontrol import _moved

if TYPE_CHECKING:
    from olcontrol import disturbances
    from olcontrol._convex import SolveError
    from olcontrol.controllers import Controller, FTRLController, attach, design, improve, load
    from olcontrol.evaluation import Fault, compare, compare_log, simulate, sweep
    from olcontrol.identification import identify
    from olcontrol.linear import certify

__version__ = "0.1.0"
_moved.install()

__all__ = [
    "Controller",
    "FTRLController",
    "Fault",
    "SolveError",
    "attach",
    "certify",
    "compare",
    "compare_log",
    "design",
    "disturbances",
    "identify",
    "improve",
    "load",
    "simulate",
    "sweep",
]

# Names are imported on first use, so that a robot pays only for the part that it runs.
_HOMES = {
    "_convex": ("SolveError",),
    "controllers": ("Controller", "FTRLController", "attach", "design", "improve", "load"),
    "evaluation": ("Fault", "compare", "compare_log", "simulate", "sweep"),
    "identification": ("identify",),
    "linear": ("certify",),
}
_PACKAGES = (
    "controllers",
    "dac",
    "disturbances",
    "evaluation",
    "files",
    "identification",
    "linear",
    "oco",
    "performative",
)


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"olcontrol.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"olcontrol.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'olcontrol' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_PACKAGES, "__version__"})
