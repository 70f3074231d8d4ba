"""`identify` on step tests, on several logs, and on logs that it must not take at face value."""

import json

import control
import numpy as np
import pandas as pd
import pytest
from loops import servo

import olcontrol
from olcontrol.cli import main
from olcontrol.disturbances import dither
from olcontrol.files import read_model

pytestmark = pytest.mark.slow
SLOW = control.tf(2, np.polymul([90, 1], [15, 1])).sample(1)


def test_step_tests_read_through_a_coarse_converter():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        u = np.repeat([0, *rng.permutation([1, 0.2, 0.7])], [10, *rng.integers(120, 300, 3)])
        y = 7 + control.forced_response(SLOW, U=u).outputs + rng.normal(0, 0.005, len(u))
        errors.append(control.dcgain(olcontrol.identify(u, y.round(2), 1).sys) / 2 - 1)
    assert np.median(np.abs(errors)) < 0.03
    assert np.abs(errors).max() < 0.25


def test_step_tests_that_cannot_tell_are_refused():
    u, y = np.repeat([0, 1, 0.5, 2], 150), np.random.default_rng(0).normal(size=600)
    with pytest.raises(ValueError, match="step in proportion"):
        olcontrol.identify([u, 2 * u], y, 1)
    with pytest.raises(ValueError, match="steps explain"):
        olcontrol.identify(u, y, 1)


@pytest.mark.parametrize("seed", range(3))
def test_logs_that_each_step_one_input_give_one_model(seed):
    rng, gains, us, ys = np.random.default_rng(seed), np.array([1.0, -0.4]), [], []
    for j, rows in enumerate((700, 900)):
        u = np.outer(np.eye(2)[j], np.repeat([0, 1, -1, 0.5, 0], rows // 5))
        y = control.forced_response(SLOW, U=gains @ u).outputs + rng.normal(0, 0.01, rows)
        us, ys = [*us, u + 3 * j], [*ys, y + 20 + 5 * j]
    found = control.dcgain(olcontrol.identify(us, ys, 1).sys)
    assert found[0] == pytest.approx(2 * gains, abs=0.1)


def test_short_logs_under_feedback_do_as_well_as_one_long_one():
    loop, z = servo(4000), np.exp(1j * np.geomspace(0.02, 0.5, 9))
    logs = [loop.started_at(900 * k).logged(dither(700 + k, size=3, seed=k)) for k in range(4)]
    model = olcontrol.identify(*map(list, zip(*logs, strict=True)), 0.1)
    assert model.sys(z) == pytest.approx(loop.sys(z), rel=0.1)
    learner = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
    assert loop.costs(learner).sum() < loop.base_costs().sum()


def test_the_command_takes_several_logs_and_their_names_reach_the_c(tmp_path):
    loop, paths = servo(1000), [str(tmp_path / f"{k}.csv") for k in range(2)]
    for k, path in enumerate(paths):
        u, y = loop.logged(dither(1000, size=3, seed=k))
        columns = {"time": np.arange(1000) / 10, "drive */ x": u[:, 0], "gap": y[:, 0]}
        pd.DataFrame(columns).to_csv(path, index=False)
    named, model = ["--inputs", "2", "--outputs", "gap"], str(tmp_path / "found" / "model.json")
    assert main(["identify", *paths, *named, "--out", str(tmp_path / "found")]) == 0
    design = ["--base", "none", "--lags", "8", "--authority", "2", "--variants", "none"]
    assert main(["export", model, *design, "--out", str(tmp_path)]) == 0
    header = (tmp_path / "controller.h").read_text()
    assert "/* y[0]: gap */" in header
    assert "/* u[0]: drive _ per  x */" in header
    assert main(["compare", model, paths[0], *named, *design]) == 0


@pytest.mark.parametrize("two_levels", [True, False])
def test_an_effect_on_the_same_row_is_named_and_its_cure_works(two_levels):
    rng = np.random.default_rng(0)
    u = dither(1500)[0] if two_levels else rng.normal(size=1500)
    y = control.forced_response(control.tf([1, 0], [1, -0.7], 1), U=u).outputs
    y += rng.normal(0, 0.05, 1500)
    with pytest.raises((ValueError, UserWarning), match=r"same row.*feedthrough"):
        olcontrol.identify(u, y, 1)
    assert olcontrol.identify(u[1:], y[:-1], 1).fit > 90


def test_a_variant_that_the_log_requires_is_never_left_out():
    loop = servo()
    variant = -loop.sys
    variant.required = True
    with pytest.raises(ValueError, match="dither of two levels"):
        loop.improve(variants=[variant])


@pytest.mark.parametrize("mark", [{"required": True}, {"name": "hidden response, required"}])
def test_a_model_file_says_which_variants_are_required(mark, tmp_path):
    variants = [{"name": "light", "A": [[0.4]]}, {"A": [[0.6]]} | mark]
    model = {"A": [[0.5]], "B": [[1]], "dt": 1, "variants": variants}
    (tmp_path / "model.json").write_text(json.dumps(model))
    found = read_model(tmp_path / "model.json").variants.values()
    assert [each.required for each in found] == [False, True]


def test_too_many_signals_are_refused_at_once():
    signals = np.random.default_rng(0).normal(size=(9, 2000))
    with pytest.raises(ValueError, match=r"18 signals in 1 log.*limits are 16 and 8"):
        olcontrol.identify(signals, signals, 1)


def test_a_fit_that_takes_a_while_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("olcontrol._progress.QUIET_SECONDS", 0)
    monkeypatch.setattr("olcontrol._progress.LOG_SECONDS", 0)
    olcontrol.identify(*servo().logged(dither(600)), 0.1, order=2)
    assert "fitting all rows" in capsys.readouterr().err
