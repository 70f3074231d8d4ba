"""Stand-ins for the modules that the pickles of format versions 5 and 6 name, and that are gone."""

from __future__ import annotations

import sys
from functools import partial
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

_BASELINES = ("fixed", "fxlms", "mpc", "observer", "regulation", "truncated_dac")
_MOVED = {
    "_compiled": "_codegen",
    "_compiled.part": "_codegen.part",
    **{f"controllers.{n}": f"_runtime.{n}" for n in ("actuator", "estimator", "ports", "problem")},
    **{f"controllers.{name}": f"controllers.baselines.{name}" for name in _BASELINES},
    "controllers.alone": "controllers.baselines.base_alone",
    "controllers.constant_input": "controllers.paper.constant_input",
    "controllers.engine": "_engine",
    "controllers.engine.controller": "_engine.controller",
    "controllers.engine.status": "_engine.status",
    "linear.feedback": "linear.base_controller",
    "linear.leaks": "linear.robustness_penalty",
}
_RENAMED = {"Leak": "Penalty", "Law": "LinearController"}
# The parts of version 5's engine are read as plain data, and then migrated like a saved file.
_PARTS = """alibi blueprint caution channels governor leader learner ledger mixture novelty probe
    reference shadows start timbre watchdog whole"""


def _find(module: str | None, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    if module is None:
        return SimpleNamespace if name == "Blueprint" else dict
    return getattr(import_module(f"olcontrol.{module}"), _RENAMED.get(name, name))


def install() -> None:
    """Put the stand-ins where pickle looks for them."""
    parts = dict.fromkeys(f"controllers.engine.{name}" for name in _PARTS.split())
    for old, new in (_MOVED | parts).items():
        module = sys.modules[f"olcontrol.{old}"] = ModuleType(f"olcontrol.{old}")
        vars(module)["__getattr__"] = partial(_find, new)
