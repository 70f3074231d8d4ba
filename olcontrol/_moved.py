"""Import paths of earlier releases, which programs and pickles still name."""

from __future__ import annotations

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

_BASELINES = ("fixed", "fxlms", "mpc", "observer", "regulation", "truncated_dac")
MODULES = {
    "_compiled": "_codegen",
    "_compiled.part": "_codegen.part",
    **{f"controllers.{n}": f"_runtime.{n}" for n in ("actuator", "estimator", "ports", "problem")},
    **{f"controllers.{name}": f"controllers.baselines.{name}" for name in _BASELINES},
    "controllers.alone": "controllers.baselines.base_alone",
    "controllers.base": "_runtime.controller",
    "controllers.constant_input": "controllers.paper.constant_input",
    "controllers.engine": "_engine",
    "controllers.engine.controller": "_engine.controller",
    "controllers.engine.status": "_engine.status",
    "evaluation.plots": "reporting.plots",
    "evaluation.report": "reporting.report",
    "linear.leaks": "linear.robustness_penalty",
    "reporting.verdict": "evaluation.verdict",
}
_RENAMED = {"Leak": "Penalty"}
_ENGINE = "controllers.engine."
_PARTS = """alibi blueprint caution channels governor leader learner ledger mixture novelty probe
    reference shadows start timbre watchdog whole"""


def _forward(module: str, name: str) -> Any:
    return getattr(import_module(f"olcontrol.{module}"), _RENAMED.get(name, name))


def _plain_data(name: str) -> Any:
    """An old engine's parts are unpickled as plain data, and then migrated like a saved file."""
    if not name[0].isupper():
        raise AttributeError(name)
    return SimpleNamespace if name == "Blueprint" else dict


_LOOKUPS = {f"olcontrol.{old}": partial(_forward, new) for old, new in MODULES.items()}
_LOOKUPS |= {f"olcontrol.{_ENGINE}{name}": partial(_plain_data) for name in _PARTS.split()}


class _Finder:
    """Makes each old module on demand, as one that looks its names up elsewhere."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _LOOKUPS else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _LOOKUPS[module.__name__]


def install() -> None:
    """Let Python find the old modules."""
    sys.meta_path.append(_Finder())
