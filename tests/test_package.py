"""The package's shape: layers, documented arguments and the compile cache."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys

import pytest
from helpers import ROOT

import olcontrol
import olcontrol.dac
import olcontrol.oco

LAYERS = ["_codegen", "oco", "linear", "dac", "_runtime", "_forecast", "_engine", "_addon"]
LAYERS += ["controllers", "performative", "reporting", "identification", "evaluation"]
LAYERS += ["firmware", "files", "cli"]
ALONE = {"oco": set(), "linear": set(), "performative": {"oco"}}
CONVENIENCES = {"law_bytes", "_firmware", "_form", "_precision", "_float_fault"}  # They export.
PUBLIC = "controllers identification evaluation disturbances files linear oco dac performative"
# Users receive these and never construct them.
RESULTS = """AddOn AddOnStatus Channel IndependentAddOn FTRLController ImprovedController Account
    IdentifiedModel PaperController Status Comparison Score Study Trajectory Model Record
    Certificate Outcome Controller SolveError"""
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "olcontrol").rglob("*.py")
}


def imports(node):
    """The package's modules that are imported under ``node``, but for those of conveniences."""
    if isinstance(node, ast.ImportFrom) and node.module.startswith("olcontrol"):
        named = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in MODULES else node.module for name in named}
    if isinstance(node, ast.FunctionDef) and node.name in CONVENIENCES:
        return set()
    return set().union(*map(imports, ast.iter_child_nodes(node)))


GRAPH = {name: imports(ast.parse(path.read_text())) for name, path in MODULES.items()}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_up_the_list(layer):
    inside = [used for name, used in GRAPH.items() if name.split(".")[1:2] == [layer]]
    used = {part for name in set().union(*inside) for part in name.split(".")[1:2]}
    assert (used & set(LAYERS)) - {layer} <= ALONE.get(layer, set(LAYERS[: LAYERS.index(layer)]))


def test_no_imports_go_in_a_circle():
    graph = {name: used for name, used in GRAPH.items() if name != "olcontrol"}  # It is lazy.
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)


def test_reporting_reads_no_private_attribute():
    for name, path in MODULES.items():
        if name.startswith("olcontrol.reporting"):
            assert not re.findall(r"(?<!olcontrol)\._[a-z]\w*", path.read_text()), name


def public_names():
    """Each public class, function and method, by name."""
    found = {}
    for module in (importlib.import_module(f"olcontrol.{name}") for name in PUBLIC.split()):
        found |= {name: getattr(module, name) for name in module.__all__}
    for name, item in list(found.items()):
        for key, method in inspect.getmembers(item, inspect.isfunction):
            if not key.startswith("_") and method.__module__.startswith("olcontrol"):
                found[f"{name}.{key}"] = method
    return found


def test_every_public_argument_is_documented():
    missing = []
    for name, item in public_names().items():
        if name not in RESULTS.split() and not inspect.isabstract(item):
            words = ["self", *re.findall(r"\w+", inspect.getdoc(item))]
            missing += [(name, p) for p in inspect.signature(item).parameters if p not in words]
    assert not missing


@pytest.mark.parametrize("module", [olcontrol, olcontrol.oco, olcontrol.dac])
def test_each_main_function_says_what_it_returns_and_where_else_to_look(module):
    functions = filter(inspect.isfunction, (getattr(module, name) for name in module.__all__))
    for function in functions:
        assert re.search("Returns\n-+\n.*See Also\n-+\n", inspect.getdoc(function), re.S), function


def test_with_nowhere_to_cache_it_still_runs_and_says_that_it_compiles():
    script = (
        "from numba.core import caching\n"
        "caching.CacheImpl._locator_classes = []\n"  # As on a read-only file system.
        "from olcontrol.controllers import design_lqr\n"
        "print(design_lqr((0, 1), 1, 1, dt=1).step(1.0))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[0.]\n"
    assert "compiling its kernels" in done.stderr
