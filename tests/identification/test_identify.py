import json

import control
import numpy as np
import pandas as pd
import pytest
from helpers import seeds, shared
from hypothesis import given, settings
from loops import load_loop, servo
from numpy.testing import assert_allclose
from scipy.signal import cheby2, lfilter

import olcontrol
from olcontrol import disturbances
from olcontrol.cli import main
from olcontrol.files import read_model
from olcontrol.identification.alternatives import regularised_fit
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.prepared_log import Candidate, Log

Z = np.exp(1j * np.geomspace(0.05, 1, 6))


def response(sys, u):
    return control.forced_response(control.ss(sys), U=u, squeeze=False).outputs


def closed_loop(plant, base, dither, noise):
    """u and y, with the noise on the output."""
    y = response(control.feedback(plant, base), dither)
    y += response(control.feedback(1, plant * base), noise)
    return dither - response(base, y), y


def logged(loop, size, seed=0, rows=4000):
    return loop.logged(disturbances.dither(rows, loop.sys.ninputs, size=size, seed=seed))


@settings(max_examples=8)
@given(seeds)
@pytest.mark.slow
def test_several_signals_with_offsets_in_any_units(seed):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    A = turn @ np.array([[0.8, 0.4, 0], [-0.4, 0.8, 0], [0, 0, rng.uniform(-0.5, 0.9)]]) @ turn.T
    units = np.array([[1e-5], [1e4]])
    plant = control.ss(A, rng.normal(size=(3, 2)), units * rng.normal(size=(2, 3)), 0, 0.1)
    u = disturbances.dither(1200, 2, seed=seed)
    y = response(plant, u) + units * disturbances.coloured(1200, 2, std=0.05, seed=seed + 1)
    model = olcontrol.identify(u + 7, y - 3 * units, 0.1)
    assert (model.order, model.delay, model.sys.dt) == (3, 0, 0.1)
    error, size = (each / units[:, :, None] for each in (model.sys(Z) - plant(Z), plant(Z)))
    assert np.linalg.norm(error) < 0.02 * np.linalg.norm(size)
    assert model.fit > 85


@pytest.mark.parametrize("seed", range(3))
def test_the_variants_cover_a_slow_mode_that_the_disturbance_hid(seed):
    plant = control.tf(0.5, [1, -0.5], 1) + control.tf(0.002, [1, -0.998], 1)
    u, drift = disturbances.dither(3000, seed=seed), disturbances.white(3000, seed=seed + 9)
    y = response(plant, u) + response(control.tf(1, [1, -1.94, 0.9405], 1), 0.05 * drift)
    model, z = olcontrol.identify(u, y, 1), np.exp(0.002j)
    gaps = [abs(variant(z) - model.sys(z)) for variant in model.variants]
    assert max(gaps[:6]) < abs(model.sys(z) - plant(z)) < gaps[-1]  # The six draws miss it.


def test_feedback_and_a_strong_coloured_disturbance_do_not_bias_it():
    plant, base = control.tf(0.2, [1, -0.9, 0, 0, 0], 1), control.tf([0.55, -0.5], [1, -1], 1)
    u, y = closed_loop(plant, base, disturbances.dither(6000), disturbances.coloured(6000, std=2))
    model = olcontrol.identify(u, y, 1)
    assert (model.order, model.delay) == (1, 3)
    error = np.abs(model.sys(Z) - plant(Z))
    assert (error < 0.15 * np.abs(plant(Z))).all()
    assert (error < 2 * np.max([np.abs(v(Z) - model.sys(Z)) for v in model.variants], 0)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_calm_between_gusts_counts_for_more(seed):
    """Weighted evenly, the error is that of the gusts: about 0.1."""
    plant, u = control.tf([0.1, 0.05], [1, -1.6, 0.8], 1), disturbances.dither(3000, seed=seed)
    gusts = np.where(np.arange(3000) // 300 % 2, 1, 0.01) * disturbances.white(3000, seed=seed + 9)
    y = response(plant, u) + response(control.tf([1, 0], [1, -0.7], 1), gusts)
    assert_allclose(olcontrol.identify(u, y, 1).sys(Z), plant(Z), rtol=0.015)


def test_tones_in_the_disturbance_are_not_taken_for_modes():
    plant, base = (
        control.tf([0.02, 0.02], [1, -1.75, 0.79], 1),
        control.tf([0.32, -0.3], [1, -1], 1),
    )
    noise = disturbances.sinusoids(4000, periods=[23, 61]) + disturbances.coloured(4000, std=0.2)
    model = olcontrol.identify(*closed_loop(plant, base, disturbances.dither(4000), noise), 1)
    assert model.order == 2


def test_an_unstable_plant():
    plant, base = control.tf(0.1, [1, -1.05], 1), control.tf(3, 1, 1)
    u, y = closed_loop(
        plant, base, disturbances.dither(3000), disturbances.coloured(3000, std=0.05)
    )
    assert_allclose(olcontrol.identify(u, y, 1).sys.poles(), [1.05], atol=0.005)


def test_exact_data_and_a_given_order():
    plant, u = control.tf([1, 0.5], [1, -1.2, 0.6], True), disturbances.dither(400)
    model = olcontrol.identify(u, response(plant, u), True, order=2)
    assert_allclose(model.sys(Z), plant(Z), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The log leaves the plant uncertain")
@pytest.mark.parametrize(
    ("numerator", "denominator", "order"),
    [([1, 0.5, -0.3], [1, 0, 0, 0], None), (1, [1, -0.5] + [0] * 12, None), (1, [1, -1.2, 0.6], 5)],
)
def test_exact_data_with_repeated_poles_or_spare_states_give_a_model_fit_for_use(
    numerator, denominator, order
):
    plant, u = control.tf(numerator, denominator, 1), disturbances.dither(800)
    model = olcontrol.identify(u, response(plant, u), 1, order=order)
    assert_allclose(model.sys(Z), plant(Z), rtol=1e-5)
    assert model.fit > 99.9
    controller = olcontrol.improve(model.sys, None, 1, 0.1, variants=model.variants)
    assert controller.step([0.0]) == 0


def test_the_fit_is_from_rows_that_were_held_out():
    u = disturbances.dither(2000)
    y = response(control.tf(1, [1, -0.5], 1), u) + disturbances.white(2000, std=0.01, seed=1)
    y[:, 1500:] *= 2
    assert olcontrol.identify(u, y, 1).fit == pytest.approx(50, abs=1.5)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda u, y: (u, y), "function of the outputs"),
        (lambda u, y: (u.round(3), y.round(3)), "function of the outputs"),
        (lambda u, y: (0 * u + 1, y), "never changes"),
        (lambda u, y: (disturbances.white(2000, seed=5), y), "No effect"),
        (lambda u, y: (u + 0.1 * disturbances.white(2000, seed=5).T, y), "No effect"),
        (lambda u, y: (np.sin(np.arange(2000) / 5), y), "its own past"),
    ],
)
def test_a_log_that_cannot_tell_is_refused_with_the_cure(spoil, words):
    with pytest.raises(ValueError, match=f"{words}.*dither"):
        olcontrol.identify(*spoil(*logged(servo(), 0)), 0.1)


def test_a_glitch_that_drowns_the_log_is_named_and_its_cure_works():
    loop = servo(3000)
    u, y = logged(loop, 0.5, rows=3000)
    y[1000] += 50
    with pytest.raises(ValueError, match="If that is a glitch"):
        olcontrol.identify(u, y, 0.1)
    y[1000] = y[999]
    assert_allclose(olcontrol.identify(u, y, 0.1).sys(Z[2:]), loop.sys(Z[2:]), rtol=0.2)


def test_a_sweep_in_open_loop():
    plant, u = control.tf([0.1, 0.05], [1, -1.6, 0.8], 1), np.sin(np.arange(3000) ** 2 / 4000)
    y = response(plant, u) + disturbances.coloured(3000, std=0.02)
    assert_allclose(olcontrol.identify(u, y, 1).sys(Z), plant(Z), rtol=0.03)


def test_a_resonance_that_was_made_up_where_the_input_has_no_power_is_stilled():
    u = lfilter(*cheby2(12, 120, 0.5), disturbances.white(1600)[0])
    plant = control.tf([0.2, 0], [1, -1.3, 0.98], 1)
    y = np.asarray(response(plant, u))[0] + 0.01 * disturbances.white(1600, seed=1)[0]
    first = control.ss(plant + control.tf(0.05, [1, 1.2, 0.995], 1))
    log = Log(u[1000:, None], y[1000:, None], 0)
    free = log.refitted(
        Candidate(Parametrisation(first.A, np.pad(first.B, [(0, 0), (0, 1)]), first.C), 0), 0
    )
    fits = [
        control.ss(p.A, p.B, p.sensor, 0, 1)
        for p in (free.plant(1), regularised_fit(log, free).plant(1))
    ]
    before, after = (np.linalg.norm(response(fit - plant, np.eye(1, 300))) for fit in fits)
    assert after < 0.5 * before


def test_two_inputs_that_move_as_one_are_refused():
    u, y = logged(servo(), 1)
    with pytest.raises(ValueError, match="the other inputs"):
        olcontrol.identify(np.hstack([u, 2 * u]), y, 0.1)


@pytest.mark.parametrize(
    ("name", "peer"), [("hair_dryer", 84.2), ("cd_arm", 73.8), ("flexible_arm", 88.1)]
)
def test_measured_records(name, peer):
    train, test = (
        pd.read_csv(shared("identification", name, f"{k}.csv")) for k in ("train", "test")
    )
    model, test = (
        olcontrol.identify(train.filter(regex="^u"), train.filter(regex="^y"), 1),
        test - train.mean(),
    )
    y, skip = test.filter(regex="^y").to_numpy().T, len(test) // 10
    error = (y - response(model.sys, test.filter(regex="^u").to_numpy().T))[:, skip:]
    fits = 1 - np.sqrt(np.mean(error**2, axis=1)) / y[:, skip:].std(axis=1)
    assert 100 * fits.mean() >= peer - 2


@pytest.mark.filterwarnings("ignore:The base does not stabilise the variant")
@pytest.mark.parametrize("seed", [0, 1, 2, 28, 34, 36])
@pytest.mark.slow
def test_from_a_log_to_a_better_thermostat(seed):
    """The last three dithers happen to follow the weather, which tempts plain least squares."""
    loop = load_loop("room_thermostat")
    size = np.sqrt(np.mean(logged(loop, 0, rows=len(loop.d))[0] ** 2))
    model = olcontrol.identify(*logged(loop, size, seed), loop.sys.dt)
    controller = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
    assert loop.costs(controller).sum() <= 0.32 * loop.base_costs().sum()


def test_the_command_writes_what_compare_and_export_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    loop, columns = servo(), ["time", "<b>force.x", "$gap^"]
    loop.base = control.tf(0.5, 1, 0.1)
    rows = np.column_stack([np.arange(2000) / 10, *logged(loop, 1)])
    pd.DataFrame(rows, columns=columns).to_csv("log.csv", index=False)
    signals = ["--inputs", columns[1], "--outputs", columns[2]]
    assert main(["identify", "log.csv", *signals, "--out", "found", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dt"] == pytest.approx(0.1)
    assert "<b>" not in (tmp_path / "found" / "report.html").read_text(encoding="utf-8")
    model = read_model("found/model.json")
    assert len(model.variants) >= 6
    found = control.ss(model.sys.A, model.sys.B, model.sys.C, 0, 0.1)
    assert_allclose(found(Z[:4]), loop.sys(Z[:4]), rtol=0.1)
    design = ["--base", "0.5", "--R", "0.001", "--json"]
    assert main(["compare", "found/model.json", "log.csv", *signals, *design]) == 0
    assert "Learning pays" in json.loads(capsys.readouterr().out)["verdict"]
    assert main(["export", "found/model.json", *design, "--lags", "8"]) == 0
