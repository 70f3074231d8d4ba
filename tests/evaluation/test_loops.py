"""Comparisons and studies where outputs are measured."""

import json

import control
import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import shared
from loops import LOOPS, PID, servo

import olcontrol
from olcontrol.cli import main
from olcontrol.files import read_model

LOOP = servo(600)
STRONG = control.ss(LOOP.sys.A, 1.2 * LOOP.sys.B, LOOP.sys.C, 0, 0.1)
NAMES = {"base", "ftrl", "fxlms", "hindsight", "clairvoyant"}


def compared(base=LOOP.base, **options):
    return olcontrol.compare(
        LOOP.sys, LOOP.Q, LOOP.R, LOOP.d, base=base, E=LOOP.E, progress=False, lags=16, **options
    )


@pytest.fixture(scope="module")
def result():
    return compared(variants={"strong": STRONG})


def test_costs_agree_with_plain_simulations(result):
    assert set(result.to_dict()["controllers"]) == NAMES
    assert result["base"].cost == pytest.approx(LOOP.base_costs().sum())
    assert result.variants["strong"]["base"] == pytest.approx(LOOP.base_costs(STRONG).sum())
    assert result["clairvoyant"].cost <= result["hindsight"].cost < result["ftrl"].cost
    assert "strong" in str(result)


def test_the_clairvoyant_is_cvxpys_optimum(result):
    sys, x, u = LOOP.sys, cp.Variable((2, 601)), cp.Variable((1, 600))
    moves = [x[:, 0] == 0, x[:, 1:] == sys.A @ x[:, :-1] + sys.B @ u + LOOP.E @ LOOP.d.T]
    cost = cp.sum_squares(sys.C @ x[:, :-1]) + 1e-3 * cp.sum_squares(u)
    best = cp.Problem(cp.Minimize(cost), moves).solve()
    assert result["clairvoyant"].cost == pytest.approx(best, rel=1e-4)


def test_margins_agree_with_python_control(result):
    loop, omega = LOOP.sys * control.ss(LOOP.base), np.geomspace(1e-3, 31.4, 5000)
    own = result.sensitivities["base"]
    assert own.peak == pytest.approx(control.norm(control.feedback(1, loop), "inf"), rel=1e-3)
    assert own.disk_margin == pytest.approx(control.disk_margins(loop, omega)[0], rel=1e-3)


def test_a_callable_base():
    result, pid = compared(PID()), PID()
    by_hand = LOOP.stage_costs(*LOOP.by_hand(lambda t, y: pid(y))).sum()
    assert result["base"].cost == pytest.approx(by_hand)
    assert result["ftrl"].share < 0.5


def test_sweep():
    study = olcontrol.sweep(
        LOOP.sys, LOOP.Q, LOOP.R, LOOP.d, base=LOOP.base, E=LOOP.E, lags=8, progress=False
    )
    assert {"base", "ftrl", "fxlms"} <= set(study.to_pandas()["controller"])


def parts(sys):
    return {key: getattr(sys, key).tolist() for key in "ABCD"}


@pytest.fixture(params=["json", "mat"])
def model(request, tmp_path):
    held = parts(LOOP.sys) | {"E": LOOP.E.tolist(), "Q": [[1]], "R": [[1e-3]], "dt": 0.1}
    held["base"], path = parts(control.ss(LOOP.base)), tmp_path / f"model.{request.param}"
    variants = [
        {"name": name, "B": (k * LOOP.sys.B).tolist()} for name, k in [("a", 1.2), ("b", 0.8)]
    ]
    if request.param == "json":
        path.write_text(json.dumps(held | {"variants": variants}))
    else:
        scipy.io.savemat(path, held | {"variants": np.array(variants, object)})
    return path


def test_a_model_file_holds_a_loop(model):
    found = read_model(model)
    assert (found.sys.p, list(found.variants), found.R[0, 0]) == (1, ["a", "b"], 1e-3)
    assert found.base(2.0) == pytest.approx(LOOP.base(2.0))
    assert read_model(model, base="lqr", Q=1).sys.C is None


def test_the_command_takes_signals_and_reports_on_the_loop(model, tmp_path, capsys):
    d = np.random.default_rng(0).normal(size=1205)
    pd.DataFrame({"load": d[:-5], "radar": d[5:]}).to_csv(tmp_path / "d.csv", index=False)
    words = ["compare", str(model), str(tmp_path / "d.csv"), "--signals", "radar", "--lags", "8"]
    assert main([*words, "--json", "--out", str(tmp_path / "out")]) == 0
    data, page = json.loads(capsys.readouterr().out), (tmp_path / "out/report.html").read_text()
    assert data["controllers"]["ftrl"]["share"] < 0.6
    assert set(data["variants"]) == {"a", "b"}
    assert all(words in page.lower() for words in ("spectrum", "sensitivity", "disk margin"))


@pytest.mark.parametrize("name", ["landau_suspension", "room_thermostat"])
@pytest.mark.slow
def test_the_baselines_are_as_strong_as_the_reference_tables(name, capsys):
    files = [str(shared("loops", name, file)) for file in ("model.json", "disturbance.csv")]
    assert main(["compare", *files, "--json"]) == 0
    rows, (base, fxlms, hindsight, _) = (
        json.loads(capsys.readouterr().out)["controllers"],
        LOOPS[name],
    )
    assert rows["base"]["cost"] == pytest.approx(base, rel=1e-5)
    assert rows["ftrl"]["share"] < rows["fxlms"]["share"] <= 1.05 * fxlms
    assert rows["hindsight"]["share"] == pytest.approx(hindsight, rel=0.05)
