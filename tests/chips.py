"""Build exported C and run it: step by step from Python, or in the example's closed loop."""

import ctypes
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, Case

EXAMPLE = ROOT / "examples" / "firmware"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
ARM = ("arm-none-eabi-gcc", "qemu-system-arm")


def need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"{' and '.join(missing)} must be installed; .ci/run does that on Debian")


def run(*command):
    need(command[0])
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(folder, target, *settings):
    """The figures that a target of the example's Makefile prints."""
    need(*(["cc"] if target == "host" else ARM))
    places = [f"OUT={folder}", f"PYTHON={sys.executable}"]
    text = run("make", "-s", "-C", EXAMPLE, *places, target, *settings)
    if target == "size":
        return dict(zip(("flash", "data", "bss"), map(int, text.split()[6:9]), strict=True))
    return {name: float(value) for name, value in re.findall(r"(?m)^([a-z ]+): (\S+)$", text)}


def prepare(folder, problem, controller, precision="float", d=None, **options):
    """Export the controller, with a Case or a Loop as the example's plant."""
    controller.export(folder, "wing", precision, **options)
    if isinstance(problem, Case):
        n, loads = problem.E.shape
        plant = {"A": problem.A, "B": problem.B, "C": np.eye(n), "F": np.zeros((n, loads))}
    else:
        plant = {"A": problem.sys.A, "B": problem.sys.B, "C": problem.sys.C, "F": problem.F}
    plant |= {"E": problem.E, "Q": problem.Q, "R": problem.R, "d": problem.d if d is None else d}
    runpy.run_path(str(EXAMPLE / "design.py"))["write_plant"](folder, **plant)
    return folder


class Chip:
    """An exported controller as a shared library, behind Python's own interface."""

    def __init__(self, controller, folder, precision="double", **options):
        header, source = controller.export(folder, "chip", precision, **options)
        library = folder / "chip.so"
        run("cc", "-std=c99", "-O1", *STRICT, "-shared", "-fPIC", source, "-lm", "-o", library)
        self.library, text = ctypes.CDLL(str(library)), header.read_text()
        self.real = np.float32 if precision == "float" else np.float64
        self.state = ctypes.create_string_buffer(int(re.search(r"takes (\d+) bytes", text)[1]))
        self.u = np.zeros(int(re.search(r"CHIP_INPUTS (\d+)", text)[1]), self.real)
        self.call("init")

    def call(self, name, *arguments):
        return getattr(self.library, f"chip_{name}")(self.state, *arguments)

    def code(self, y, applied=None, y_ref=None, u_ref=None, signals=None, angle=None):
        given = (y, applied, y_ref, u_ref, signals, angle)
        arrays = [each if each is None else np.array(each, self.real) for each in given]
        y, *rest = (ctypes.c_void_p(each if each is None else each.ctypes.data) for each in arrays)
        return self.call("step_with", y, (ctypes.c_void_p * 5)(*rest), self.u.ctypes)

    def step(self, y, **extras):
        assert self.code(y, **extras) == 0
        return self.u.astype(float)

    @property
    def status(self):
        return self.read("read_status")

    def read(self, function, *arguments):
        fields = [(name, "i8") for name in ("steps", "saturations", "guard_events", "outliers")]
        fields += [(name, "i4") for name in ("mode", "last_event", "directions")]
        fields += [(name, self.real) for name in ("saving", "trust", "debt")]
        status = np.zeros(1, np.dtype(fields, align=True))
        self.call(function, *arguments, status.ctypes)
        return dict(zip(status.dtype.names, status[0].tolist(), strict=True))


def frozen_share(family, seed, folder):
    """Learn on the model, and freeze. Return the cost over the base's on the family's real plant.

    The disturbance is the one that was learned from, played backwards. The result is NaN if the
    base barely holds the real plant.
    """
    drawn, real = family(seed)
    controller = drawn.learner()
    drawn.cost(controller)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The run may have ended in a rest.
        chip = Chip(controller, folder, learning=False)
    chip.call("init_at_rest")
    later = replace(drawn, d=drawn.d[:, ::-1])
    base = later.cost(later.plain(), **real)
    return later.cost(chip, **real) / base if base < 30 * later.cost(later.plain()) else np.nan
