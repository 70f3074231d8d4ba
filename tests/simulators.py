"""The loops on other people's simulators, from the reference data."""

import runpy
from functools import cache
from types import SimpleNamespace

import pytest
from helpers import shared

NEEDS = {"quadrotor": "rotorpy", "motor": "motulator", "arm": "mujoco", "servo": "mujoco"}
NEEDS |= {"aircraft": "jsbsim", "heater": "tclab", "cabin": "pyroomacoustics"}


@cache
def job(name):
    """Its ``name``, ``SETTINGS``, ``SCENARIOS``, ``run`` and any ``rival``."""
    path = shared("jobs", f"{name}.py")
    pytest.importorskip(NEEDS.get(name, "numpy"))
    return SimpleNamespace(**runpy.run_path(str(path)) | {"name": name})
