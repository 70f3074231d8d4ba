"""Run the examples, and the code and commands in the docs."""

import json
import re
import runpy
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import ROOT, cart
from loops import servo
from scipy.io import wavfile

from olcontrol import disturbances
from olcontrol.cli import main
from olcontrol.controllers import design_lqr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_design_script():
    assert example("design_script")["controller"].status.saving > 0.5


@pytest.mark.slow
def test_benchmark_lqr():
    result = example("benchmark_lqr")["result"]
    assert result["ftrl"].cost < result["pid"].cost < result["lqr"].cost


def test_robot_loop():
    status = example("robot_loop")["controller"].status
    assert (status.steps, status.guard_events) == (4900, 0)
    assert status.saving > 0.1


def test_noise_cancelling():
    example("noise_cancelling")
    before, after = (wavfile.read(f"out/noise/{name}.wav")[1] for name in ("before", "after"))
    assert len(before) == len(after) == 32_000
    assert after.std() < before.std() / 3


def test_log_to_firmware(tmp_path):
    assert example("log_to_firmware")["share"] < 0.1
    assert "gimbal_step" in (tmp_path / "out/from-log/gimbal.c").read_text()


def test_earthquake():
    pytest.importorskip("structdyn")
    assert example("earthquake")["result"]["ftrl"].share < 0.9


def test_mujoco_quadrotor():
    pytest.importorskip("mujoco")
    errors = runpy.run_path(str(ROOT / "examples" / "mujoco_quadrotor.py"))["main"]()
    assert errors["olcontrol"] < errors["LQR"] / 2


def test_attach_crane():
    late = example("attach_crane")["late"]
    assert late["PID + attach"] < late["PID"] / 5


def test_adaptive_optics(tmp_path):
    late = example("adaptive_optics")["late"]
    assert late["integrator + attach"] < 0.7 * late["integrator"]
    assert (tmp_path / "out/optics.png").exists()


def test_the_notebook():
    cells = json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    assert max(names["costs"]["FTRL"], names["costs"]["truncated DAC"]) < names["costs"]["LQR"] / 2
    assert names["addon"].status.saving > 0.3


def test_mujoco_arm():
    pytest.importorskip("mujoco")
    errors = runpy.run_path(str(ROOT / "examples" / "mujoco_arm.py"))["main"]()
    assert errors["PD + attach"] < errors["PD"] / 10


@pytest.mark.slow
def test_rotorpy_quadrotor():
    pytest.importorskip("rotorpy")
    late = runpy.run_path(str(ROOT / "examples" / "rotorpy_quadrotor.py"))["main"]()
    assert late["attach"] < late["observer"] < late["stock"] / 5


@pytest.mark.slow
def test_motulator_ripple():
    pytest.importorskip("motulator")
    ripples = runpy.run_path(str(ROOT / "examples" / "motulator_ripple.py"))["main"]()
    assert ripples["attach, with harmonics"] < ripples["attach"] / 3 < ripples["stock PI"] / 10


def test_credit_scoring(monkeypatch, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(400, 2)), columns=["debt", "income"])
    table["default"] = 1 * (table.debt + rng.normal(size=400) > 1)
    table.loc[:9, "income"] = np.nan
    table.to_csv("synthetic.csv")
    flags = ["synthetic.csv", "--label", "default", "--strategic", "debt", "--rounds", "40"]
    monkeypatch.setattr(sys, "argv", ["credit_scoring.py", *flags])
    example("credit_scoring")
    assert re.search("10 missing.*retraining.*need not be convex", capsys.readouterr().out, re.S)


def write_users_files():
    """The files that the docs' commands name."""
    case = cart(300)
    scipy.io.savemat("plant.mat", {"A": [[0, 1], [-1, -0.5]], "B": [[0], [1]], "Bw": [[0.2], [1]]})
    time = pd.Index(np.arange(300) / 10, name="time")
    pd.DataFrame({"wind": case.d[:, 0], "battery": 12}, time).to_csv("logger.csv")
    log = case.run(case.design(design_lqr)).to_pandas()
    log.set_axis(["position", "speed", "force"], axis=1).to_csv("log.csv")
    loop, dither = servo(1500), disturbances.dither(1500)[0]
    y, u = loop.by_hand(lambda t, y: dither[t] - 0.5 * y)
    rows = {"time": np.arange(1500) / 10, "force": u[:, 0], "gap": y[:, 0]}
    pd.DataFrame(rows).to_csv("dithered.csv", index=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_resolve(page):
    write_users_files()
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for line in re.findall(r"^olcontrol (.*)", code.replace("\\\n", ""), re.M):
            assert main(shlex.split(line, comments=True)) == 0
    for target in re.findall(r"\]\((?!http)([\w./-]+)[#)]", text):
        assert (page.parent / target).exists()
