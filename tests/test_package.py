"""The package's shape: layers, documented arguments and the compile cache."""

import ast
import graphlib
import inspect
import re
import runpy
import subprocess
import sys

import pytest
from helpers import ROOT

LAYERS = ["_codegen", "oco", "linear", "dac", "_runtime", "_forecast", "_engine", "_addon"]
LAYERS += ["controllers", "performative", "reporting", "identification", "evaluation"]
LAYERS += ["firmware", "files", "cli"]
ALONE = {"oco": set(), "linear": set(), "performative": {"oco"}}
CONVENIENCES = {"law_bytes", "_firmware", "_form", "_precision", "_float_fault"}  # They export.
REFERENCE = runpy.run_path(str(ROOT / "docs" / "build_reference.py"))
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


def test_every_public_argument_is_documented():
    items = {name: item for _, name, item in REFERENCE["public_objects"]()}
    public, missing = set(items.values()), []
    for name, item in list(items.items()):
        if inspect.isclass(item):
            items |= {f"{name}.{key}": m for key, m in REFERENCE["members"](item, public)}
    for name, item in items.items():
        if REFERENCE["is_called"](name, item):
            words = re.findall(r"\w+", inspect.getdoc(item))
            missing += [
                (name, p.name) for p in REFERENCE["parameters"](item) if p.name not in words
            ]
    assert not missing


def test_the_reference_is_current():
    assert (ROOT / "docs" / "reference.md").read_text() == REFERENCE["build"](), "make reference"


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
