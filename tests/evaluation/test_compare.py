import json
import re

import control
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import CASES, cart, load_case, random_case, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose

import olcontrol
from olcontrol import _progress
from olcontrol._runtime.problem import pose
from olcontrol.controllers import design_lqr
from olcontrol.evaluation import recover_disturbance
from olcontrol.evaluation.comparators import Foresight

CASE = cart(600)
HOSTILE = "<script>alert(1)</script> $\\x$"
# LQR's cost, then the shares of the truncated DAC, the observer, hindsight and clairvoyant.
PUBLISHED = [
    (5367.71, 0.081, 0.053, 0.049, 0.009),
    (29.7597, 0.598, 0.580, 0.500, 0.432),
    (158.112, 0.145, 0.121, 0.119, 0.086),
    (7189.25, 0.565, 1.003, 0.528, 0.336),
    (2971.28, 0.388, 0.386, 0.322, 0.128),
    (17586.8, 0.180, 0.376, 0.142, 0.101),
]


class Gain:
    def __init__(self, K):
        self.K = np.array(K)

    def step(self, x):
        return -self.K @ x

    def reset(self):
        pass


def compare(case=CASE, d=None, **options):
    d = case.d if d is None else d
    return olcontrol.compare(case.sys, case.Q, case.R, d, dt=case.dt, E=case.E, **options)


@pytest.fixture(scope="module")
def result():
    return compare(controllers={HOSTILE: Gain([[1, 1]]), "wild": Gain([[-99, -99]])}, paper=True)


@pytest.mark.parametrize(("name", "row"), list(zip(CASES, PUBLISHED, strict=True)))
@pytest.mark.slow
def test_matches_the_reference_table(name, row):
    found = compare(load_case(name))
    assert found["lqr"].cost == pytest.approx(row[0], rel=1e-5)
    assert found["truncated_dac"].share <= row[1] + 1e-3
    assert found["observer"].share <= row[2] + 1e-3
    assert found["hindsight"].share == pytest.approx(row[3], abs=1e-3)
    assert found["clairvoyant"].share == pytest.approx(row[4], abs=1e-3)
    assert found["ftrl"].cost < found["truncated_dac"].cost
    assert found["ftrl"].cost < (1.015 if name == "car_road" else 1) * found["observer"].cost


@settings(max_examples=4)
@given(seeds)
def test_the_comparators_match_cvxpy(seed):
    case, T = random_case(seed, steps=70, q=1), 70
    regulator = pose(case.sys, case.Q, case.R, 1).regulator
    found = Foresight(regulator, case.w, np.ones(3))
    x, u, M = cp.Variable((T, 3)), cp.Variable((T, 2)), cp.Variable((32, 2))
    cost = cp.Minimize(cp.sum_squares(x @ case.Q**0.5) + cp.sum_squares(u @ case.R**0.5))
    plant = [x[0] == 1, x[1:] == x[:-1] @ case.A.T + u[:-1] @ case.B.T + case.w[:-1]]
    past = np.array([[case.d[t - k, 0] if t >= k else 0 for k in range(1, 33)] for t in range(T)])
    for run, policy in (
        (found.clairvoyant(), []),
        (found.hindsight(), [u == past @ M - x @ regulator.K.T]),
    ):
        best = cp.Problem(cost, plant + policy).solve(cp.CLARABEL)
        assert run.cost(case.Q, case.R) == pytest.approx(best, rel=1e-6)


def test_the_table_and_verdict(result):
    text = str(result)
    assert text.endswith(f"by {1 - result['ftrl'].share:.1%}, untuned.")
    assert "tuned on this record itself" in text
    assert re.search(r"wild +diverged", text)
    assert result["paper"].share < 1
    assert result[HOSTILE].cost == pytest.approx(CASE.total(*CASE.loop(lambda t, x: [-x.sum()])))
    assert (
        result.to_pandas().loc["ftrl", "regret"] == result["ftrl"].cost - result["hindsight"].cost
    )
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["controllers"]["wild"]["cost"]
        is None
    )


def test_says_when_learning_does_not_pay_and_when_a_baseline_wins():
    assert "does not pay" in compare(d=olcontrol.disturbances.white(3000)).verdict
    assert "nothing to learn" in compare(d=np.zeros(50)).verdict
    assert any("observer beats ftrl" in note for note in compare(d=np.ones(60)).notes)


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_very_short_records(rows, tmp_path):
    found = compare(d=np.ones(rows), x0=[1, 0])
    assert found["clairvoyant"].cost <= found["ftrl"].cost * (1 + 1e-9)
    assert found.save(tmp_path).exists()


def test_a_plant_that_its_limits_cannot_hold_is_reported(tmp_path):
    found = olcontrol.compare((1.5, 1), 1, 1, np.ones(900), dt=1, u_min=-0.1, u_max=0.1)
    assert "the loop diverged" in found.save(tmp_path).read_text()


def test_limits_and_a_delay_reach_every_controller():
    found = compare(u_min=-1, u_max=1, delay=2)
    assert {found[name].peak_input for name in ("lqr", "ftrl", "observer", "truncated_dac")} == {1}
    assert found["ftrl"].cost == CASE.cost(
        CASE.design(E=CASE.E, u_min=-1, u_max=1, delay=2), delay=2
    )


def test_the_report_is_self_contained_and_names_stay_text(result, tmp_path):
    page = result.save(tmp_path, context=[HOSTILE]).read_text()
    for html in (page, result._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert "strongly stable" in page
    saved = np.load(tmp_path / "trajectories.npz", allow_pickle=False)
    assert_allclose(saved["u"][list(saved["names"]).index("ftrl")], result.trajectories["ftrl"].u)


def test_plots_take_axes_and_a_label(result):
    figure, ax = plt.subplots()
    assert result.plot(ax=ax, label="A") is figure
    assert ax.lines[0].get_label() == "A lqr"
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(result["lqr"].cost)


def test_converts_to_a_time_response(result):
    response = result.trajectories["ftrl"].to_response()
    assert isinstance(response, control.TimeResponseData)
    assert (response.state_labels, response.input_labels) == (["x[0]", "x[1]"], ["u[0]"])
    assert_allclose(response.states, result.trajectories["ftrl"].x)


@pytest.mark.parametrize("delay", [0, 2])
def test_a_log_gives_what_the_record_would_have(delay):
    log = CASE.run(CASE.design(design_lqr, delay=delay), x0=[1, 0], delay=delay)
    assert_allclose(recover_disturbance(CASE.sys, log.x, log.u, dt=0.1, delay=delay).T, CASE.w[:-1])
    found = olcontrol.compare_log(CASE.sys, CASE.Q, CASE.R, log.x, log.u, dt=0.1, delay=delay)
    assert found["logged"].cost == pytest.approx(found["lqr"].cost)
    assert found["ftrl"].cost == pytest.approx(
        CASE.cost(CASE.design(delay=delay), x0=[1, 0], delay=delay)
    )
    assert "would have saved" in found.verdict


def test_a_long_run_shows_progress_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(_progress, "LOG_SECONDS", 0)
    compare()
    assert [bool(re.search(r"\d% running", text)) for text in capsys.readouterr()] == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"d": np.ones((9, 3))}, "one signal per column of E"),
        ({"d": [1, 1e200]}, "scale it down"),
        ({"d": [1, np.nan]}, r"disturbance\[1\] is NaN"),
        ({"controllers": {"lqr": Gain([[0, 0]])}}, "the name 'lqr'"),
        ({"controllers": {"mine": 3}}, "no step method"),
        ({"controllers": {"mine": Gain(np.eye(2))}}, "vector of length 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        compare(**options)


def test_runs_kept_in_files_give_the_same_report(tmp_path, monkeypatch):
    case = cart(300)
    plain = olcontrol.compare(case.sys, case.Q, case.R, case.w, dt=case.dt)
    monkeypatch.setattr("olcontrol._spool.LONG", 1)
    spooled = olcontrol.compare(case.sys, case.Q, case.R, case.w, dt=case.dt)
    spooled.save(tmp_path)
    saved = np.load(tmp_path / "trajectories.npz")["x"]
    assert np.array_equal(saved, [run.x for run in plain.trajectories.values()])
    assert spooled["ftrl"].cost == pytest.approx(plain["ftrl"].cost)
