"""Online linear control: keep your controller, and learn on top of it to cancel disturbances."""

import lazy_loader

from olcontrol._engine.storage import old_pickles

__version__ = "0.2.0"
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

# The names in __init__.pyi are imported on first use, so a robot loads only the part that it runs.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
old_pickles.install()
