import json
import re
import shlex
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from helpers import cart

from olcontrol.cli import main
from olcontrol.controllers import design_lqr

CASE = cart(300)
NAMES = ["lqr", "ftrl", "truncated_dac", "observer", "h_infinity", "regret_optimal"]
NAMES += ["lqr_disturbance_model", "hindsight", "clairvoyant"]
PUBLISHED = {  # From the result files of Kumar, Dean and Kleinberg.
    (0.90, 0.05): [421.35, 507.67, 563.75, 610.06, 752.94],
    (0.90, 0.10): [622.56, 1046.43, 921.13, 832.60, 875.58],
    (0.95, 0.02): [992.16, 847.00, 1005.75, 1099.61, 1274.23],
    (0.95, 0.05): [1586.54, 2152.19, 2092.23, 1952.43, 1849.33],
    (0.95, 0.07): [2387.32, 3261.69, 2949.80, 2572.90, 2223.80],
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = {
        name: np.array(getattr(CASE, name)).tolist() for name in ("A", "B", "E", "Q", "R", "dt")
    }
    Path("model.json").write_text(json.dumps(model))
    rows = np.column_stack([np.arange(300) / 10, CASE.d])
    np.savetxt("record.csv", rows, delimiter=",", header="time,<b>load</b>", comments="")

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def costs(output):
    return {name: row["cost"] for name, row in json.loads(output[1])["controllers"].items()}


@pytest.mark.slow
def test_the_demo(run):
    status, out, err = run("compare")
    assert status == 0
    assert "synthetic" in err
    assert out.splitlines()[-1].startswith("Learning pays")


def test_json_alone_and_flags(run):
    found = costs(
        run("compare model.json record.csv --json --u-min -1e0 --u-max 2 --Q '[3 0; 0 1]'")
    )
    case = cart(300)
    case.Q = np.diag([3.0, 1])
    assert list(found) == [*NAMES[:-2], "mpc", *NAMES[-2:]]  # There are limits.
    assert found["ftrl"] == pytest.approx(case.cost(case.design(E=case.E, u_min=-1, u_max=2)))
    assert "paper" in costs(run("compare model.json record.csv --json --paper"))


def test_the_reports_command_gives_the_same_result(run):
    first = costs(run("compare model.json record.csv --scale 2 --json --out 'my report'"))
    page = Path("my report/report.html").read_text()
    assert "&lt;b&gt;load" in page
    assert costs(run(unescape(re.search("<pre>olcontrol (.*)</pre>", page)[1]))) == first


def test_a_closed_loop_log(run):
    CASE.run(CASE.design(design_lqr)).to_pandas().to_csv("log.csv")
    found = costs(run("compare model.json log.csv --states x[0],x[1] --inputs 4 --json"))
    assert found["logged"] == pytest.approx(found["lqr"])
    assert found["ftrl"] == pytest.approx(CASE.cost(CASE.design()))


def test_an_input_is_never_overwritten(run):
    before = Path("model.json").rename("results.json").read_text()
    status, _, err = run("compare results.json record.csv --out .")
    assert (status, Path("results.json").read_text()) == (1, before)
    assert "would overwrite" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("compare model.json", "RECORD is missing"),
        ("compare nowhere.json record.csv", "does not exist"),
        ("compare record.csv model.json", "not valid JSON"),
        ("compare model.json record.csv --R -1", "positive definite"),
        ("compare model.json record.csv --Q __import__", "no variable"),
        ("compare model.json record.csv --columns wind", "no column 'wind'"),
        ("compare model.json record.csv --states 1", "both --states and --inputs"),
        ("compare model.json record.csv --states 1 --inputs 1,2", "has 2 states"),
        ("compare model.json record.csv --out record.csv", "is a file"),
        ("compare --dt 0", "--dt is for your own files"),
        ("compare --delay x", "invalid int"),
        ("paper --rho 0.9", "give both"),
        ("paper --rho 0.9 --alpha 0.5", "norm of F"),
        ("performative --rounds 0", "--rounds is 0"),
    ],
)
def test_errors_are_one_line(run, line, cause):
    status, out, err = run(line)
    assert (status != 0, out, err.count("\n")) == (True, "", 1)
    assert cause in err


def test_paper_matches_the_authors(run):
    settings = json.loads(run("paper --json --out figures")[1])["settings"]
    found = {(s["rho"], s["alpha"]): list(s["regret"].values()) for s in settings}
    assert len(found) == 9
    for setting, regrets in PUBLISHED.items():
        assert found[setting] == pytest.approx(regrets, rel=1e-4)
    assert Path("figures/paper.png").stat().st_size > 10_000
    single = json.loads(run("paper --rho 0.9 --alpha 0.05 --json")[1])["regret"]
    assert list(single) == ["unbounded", "finite_1", "finite_4", "finite_8", "finite_16"]
    assert "beats the unbounded one in 1 of 1" in run("paper --rho 0.95 --alpha 0.02")[1]


@pytest.mark.slow
def test_performative_regret_grows_slowly(run):
    short, long = (
        json.loads(run(f"performative --json --rounds {T}")[1])["regret"] for T in (1000, 4000)
    )
    assert 0 < long["ftrl"] <= 2.3 * short["ftrl"]
    assert long["ftrl"] < long["retraining"] / 2
    assert "stable point" in run("performative --rounds 30")[1]
    assert Path("out/performative.png").exists()
