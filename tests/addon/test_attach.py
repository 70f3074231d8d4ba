"""`attach`, on small loops that are stepped by hand."""

import copy
import pickle
import threading

import control
import numpy as np
import pytest
from helpers import ROOT, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import olcontrol
from olcontrol._addon import law, worker

LOOP = control.ss(control.tf([0.05, 0.04], [1, -1.5, 0.6], 1))


def attach(**options):
    return olcontrol.attach(
        **{"outputs": 1, "inputs": 1, "authority": 4, "settling": 30, "dt": 1} | options
    )


def hum(steps, seed=0):
    t, noise = np.arange(steps), np.random.default_rng(seed).normal(size=steps)
    return np.sin(t / 9) + 0.6 * np.sin(t / 23) + 0.02 * noise


def run(step, d, actuator=lambda t, sent: sent[-1]):
    """Errors and corrections. ``step`` takes (t, y), and ``actuator`` all that was sent so far."""
    x, errors, sent = np.zeros(2), [], [0.0, 0.0]
    for t, load in enumerate(d):
        errors.append(LOOP.C[0] @ x)
        sent.append(step(t, errors[-1])[0])
        x = LOOP.A @ x + LOOP.B[:, 0] * (actuator(t, sent) + load)
    return np.array(errors), np.array(sent[2:])


def plain(addon):
    return lambda t, y: addon.step(y)


def alone(d):
    return run(lambda t, y: [0.0], d)[0]


def share(errors, d, start):
    return np.sum(errors[start:] ** 2) / np.sum(alone(d)[start:] ** 2)


def test_it_listens_measures_and_steers_and_says_so():
    addon, seen = attach(), []

    def step(t, y):
        seen.append(addon.status)
        return addon.step(y)

    errors, v = run(step, d := hum(3000))
    assert list(dict.fromkeys(s.mode for s in seen)) == ["listening", "measuring", "steering"]
    assert len({s.reason for s in seen}) >= 3
    progress = [s.progress for s in seen]
    assert progress == sorted(progress)
    assert len(set(progress)) > 5
    assert not v[:59].any()
    assert share(errors, d, 2000) < 0.01
    assert addon.status.saving == pytest.approx(1 - share(errors, d, 2800), abs=0.01)


@given(seeds)
@settings(max_examples=10)
def test_whatever_the_error_the_correction_is_finite_and_within_its_authority(seed):
    rng = np.random.default_rng(seed)
    addon = attach(outputs=2, inputs=2, authority=[1, 0.01], settling=10)
    scales = np.repeat(10.0 ** rng.uniform(-90, 90, 8) * (rng.random(8) < 0.8), 150)
    v = np.zeros(2)
    for scale in scales:
        v = addon.step(None if rng.random() < 0.05 else scale * (rng.normal(size=2) + 30 * v))
        assert (np.abs(v) <= [1, 0.01]).all()


def test_the_error_stays_within_the_l1_bound_when_the_actuator_reverses():
    d = hum(3000)
    errors, _ = run(plain(attach()), d, lambda t, sent: sent[-1] * (1 if t < 1500 else -1))
    l1 = np.abs(control.impulse_response(LOOP, 500).outputs).sum()
    assert np.abs(errors - alone(d)).max() <= 4 * l1


CHANGES = {
    "half the gain": lambda sent: 0.5 * sent[-1],
    "twice the gain": lambda sent: 2 * sent[-1],
    "two steps late": lambda sent: sent[-3],
    "reversed": lambda sent: -sent[-1],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_when_the_loop_changes(change, seed):
    addon, d = attach(seed=seed), hum(7000, seed)
    errors, _ = run(
        plain(addon), d, lambda t, sent: CHANGES[change](sent) if t > 3000 else sent[-1]
    )
    assert addon.status.mode == "steering"
    assert share(errors, d, 6000) < 0.05
    assert addon.status.guard_events >= (change == "reversed")


def test_past_the_envelope_it_fades_out_and_stays_out(caplog):
    addon, d, modes = attach(envelope=3.0), hum(3000), []
    d[1500:2000] += np.minimum(np.arange(500) / 10, 12)

    def step(t, y):
        modes.append(addon.status.mode)
        return addon.step(y)

    _, v = run(step, d)
    first = modes.index("resting")
    assert set(modes[first:2000]) == {"resting"}
    assert np.abs(np.diff(v[first - 2 : 2000])).max() < 0.15 * 4
    assert np.abs(v[1900:2000]).max() < 1e-6
    assert modes[-1] == "steering"
    assert "left its envelope" in caplog.text


@pytest.mark.parametrize("live", [1, 0])
def test_an_input_with_no_effect_is_named_and_left_at_zero(live):
    addon = attach(inputs=["valve", "fan"])
    errors, _ = run(lambda t, y: live * addon.step(y), d := hum(3000))
    assert addon.status.inactive == ("valve", "fan")[live:]
    assert "fan" in addon.status.reason
    assert addon.status.mode == ("steering" if live else "resting")
    assert not addon.step(errors[-1])[live:].any()
    assert not live or share(errors, d, 2000) < 0.02


def test_pause_freezes_the_law_and_stops_the_dither():
    addon = attach()
    run(plain(addon), hum(2000))
    addon.pause()
    before = addon.model.C
    errors, _ = run(plain(addon), d := hum(2000))
    assert addon.status.mode == "paused"
    assert_array_equal(addon.model.C, before)
    assert share(errors, d, 500) < 0.01
    assert abs(run(plain(addon), np.zeros(1000))[1][-1]) < 1e-6
    addon.resume()
    run(plain(addon), d)
    assert not np.array_equal(addon.model.C, before)


def test_applied_keeps_a_clipped_correction_out_of_the_model():
    addon, last = attach(), [None]

    def clipped(t, y):
        last[0] = 0.5 * addon.step(y, applied=last[0])
        return last[0]

    run(clipped, hum(3000))
    assert_allclose(addon.model(np.exp(0.5j)), LOOP(np.exp(0.5j)), rtol=0.1)


def test_dropped_samples_cost_little_and_a_long_gap_is_a_rest():
    addon, d = attach(), hum(4000)
    errors, _ = run(lambda t, y: addon.step(None if t % 20 in (7, 8) else y), d)
    assert share(errors, d, 3000) < 0.02
    v = [addon.step(None) for _ in range(300)]
    assert addon.status.mode == "resting"
    assert "no sample" in addon.status.reason
    assert v[-1] == 0


@pytest.mark.parametrize("when", [0, 1, 2, 40, 150, 1500])
@pytest.mark.parametrize(("size", "count"), [(30, 1), (1e9, 1)])
def test_a_wild_sample_does_not_spoil_the_rest(when, size, count):
    addon, d = attach(), hum(3000)
    errors, _ = run(lambda t, y: addon.step(y + size * (when <= t < when + count)), d)
    assert share(errors, d, 1400) < 0.02
    assert addon.status.guard_events == 0


def test_two_wild_samples_and_a_nan_do_not_either():
    addon, d = attach(), hum(3000)

    def step(t, y):
        if t == 1700:
            with pytest.raises(ValueError, match=r"error\[0\] is NaN"):
                addon.step(np.nan)
        return addon.step(1e3 if t in (1500, 1501) else y)

    assert share(run(step, d)[0], d, 1400) < 0.02


def test_a_signal_that_sees_white_noise_coming_is_used():
    d, addon = np.random.default_rng(0).normal(size=4000), attach(signals=1, authority=20)
    ahead = np.roll(d, -3)
    assert share(run(lambda t, y: addon.step(y, signals=ahead[t]), d)[0], d, 3000) < 0.2


@pytest.mark.parametrize("steps", [0, 5, 100, 1000])
@pytest.mark.parametrize("how", ["save", "pickle", "deepcopy", "copy"])
def test_a_copy_carries_on_bit_for_bit(steps, how, tmp_path):
    addon = attach(outputs=["gap"], inputs=["force"], envelope=50, R=1e-3, dt=0.1, settling=3)
    run(plain(addon), hum(steps))
    if how == "save":
        addon.save(tmp_path / "addon")
        other = olcontrol.load(tmp_path / "addon")
    else:
        other = pickle.loads(pickle.dumps(addon)) if how == "pickle" else getattr(copy, how)(addon)
    assert other.status == addon.status
    assert_array_equal(run(plain(other), hum(700)), run(plain(addon), hum(700)))


@pytest.mark.parametrize("version", [6, 7])
def test_the_saved_fixture_carries_on(version):
    addon = olcontrol.load(ROOT / "tests" / "fixtures" / f"addon_v{version}.npz")
    assert (addon.status.mode, addon.status.steps) == ("steering", 1000)
    assert share(run(plain(addon), d := hum(400))[0], d, 100) < 0.02


@pytest.mark.parametrize("key", ["state.filled", "known.K", "addon.lags", "state.x", "batch.rows"])
def test_a_damaged_file_is_refused(key, tmp_path):
    arrays = dict(np.load(ROOT / "tests" / "fixtures" / "addon_v6.npz"))
    np.savez(tmp_path / "bad.npz", **arrays | {key: np.array(10**6)})
    with pytest.raises(ValueError, match="damaged"):
        olcontrol.load(tmp_path / "bad.npz")


def test_reset_and_simulate_repeat_a_plain_loop_and_another_seed_does_not():
    addon, d = attach(), hum(1000)
    _, v = run(plain(addon), d)
    addon.reset()
    assert_array_equal(run(plain(addon), d)[1], v)
    simulated, fresh = olcontrol.simulate(LOOP, attach(), d, E=LOOP.B), attach()
    errors, replayed = run(lambda t, y: fresh.step(simulated.y[:, t]), d)
    assert_array_equal(replayed, simulated.u[0])
    assert_allclose(errors, simulated.y[0], atol=1e-12)
    assert not np.allclose(run(plain(attach(seed=1)), d)[1], v, atol=1e-2)


@pytest.mark.parametrize(("y_unit", "v_unit"), [(2.0**30, 2.0**-20), (-(2.0**-30), 1)])
def test_units_do_not_matter(y_unit, v_unit):
    scaled, d = attach(authority=4 * v_unit, settling=0.03, dt=0.001), hum(1500)
    _, v = run(lambda t, y: scaled.step(y * y_unit) / v_unit, d)
    assert_allclose(v, run(plain(attach()), d)[1], atol=1e-5)


def test_the_model_is_the_loop_and_the_plot_shows_both_spectra():
    addon = attach(outputs=["gap"], inputs=["$force"])
    with pytest.raises(ValueError, match="not been measured"):
        addon.plot()
    run(plain(addon), hum(3000))
    z = np.exp(1j * np.geomspace(0.2, 1.5, 5))
    assert_allclose(addon.model(z), LOOP(z), rtol=0.1)
    assert (addon.model.input_labels, addon.model.dt) == (["$force"], 1)
    figure = addon.plot()
    figure.canvas.draw()
    before, after = (line.get_ydata().sum() for line in figure.axes[2].lines)
    assert after < before / 20


def test_in_real_time_a_late_solve_is_not_waited_for():
    addon, release = attach(realtime=True), threading.Event()
    blocker = worker.Job(release.wait, 60)
    try:
        run(plain(addon), hum(3000))
        assert not blocker.future.done()
    finally:
        release.set()
    assert (addon.status.mode, addon.status.late_solves) == ("measuring", 1)

    def unhurried(t, y):
        worker.Job(int).future.result()  # The solves before it have then ended.
        return addon.step(y)

    errors, _ = run(unhurried, d := hum(5000))
    assert share(errors, d, 4000) < 0.05


def test_a_solve_that_fails_keeps_the_law_and_shows(monkeypatch):
    def fail(*arguments):
        raise np.linalg.LinAlgError

    addon = attach()
    run(plain(addon), hum(1500))
    monkeypatch.setattr(law.steering, "steer", fail)
    errors, _ = run(plain(addon), d := hum(1000))
    assert "solve failed" in addon.status.reason
    assert share(errors, d, 300) < 0.02


@pytest.mark.slow
def test_twelve_outputs_and_twelve_inputs():
    rng = np.random.default_rng(0)
    sys = control.ss(
        0.7 * np.eye(12), 0.3 * np.eye(12) + 0.03 * rng.normal(size=(12, 12)), np.eye(12), 0, 1
    )
    d = np.sin(np.outer(rng.uniform(0.02, 0.3, 12), np.arange(3000))) + 0.02 * rng.normal(
        size=(12, 3000)
    )
    y = olcontrol.simulate(sys, attach(outputs=12, inputs=12, settling=15), d).y
    assert np.sum(y[:, 2500:] ** 2) < 0.1 * np.sum(d[:, 2500:] ** 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": 0}, "outputs is 0; pass"),
        ({"inputs": ["a", "a"]}, "inputs is .* distinct"),
        ({"outputs": 10**9}, "limit is 48; attach one"),
        ({"authority": 0}, "authority is 0; pass"),
        ({"authority": np.inf}, "authority is inf; pass"),
        ({"authority": None}, "authority is None; pass"),
        ({"authority": [1, 2]}, "authority has shape"),
        ({"settling": 0.1}, "same unit"),
        ({"settling": 1e6}, "less often"),
        ({"dt": 0}, "dt is 0; pass"),
        ({"Q": 0}, "Q is zero"),
        ({"R": -1}, "R must be positive semidefinite"),
        ({"envelope": np.nan}, "envelope is nan; pass"),
        ({"max_sensitivity": 1}, "max_sensitivity is 1; pass"),
        ({"max_sensitivity": [2, 3]}, "max_sensitivity is .*; pass one number"),
        ({"du_max": 0}, "du_max is 0; pass"),
        ({"lags": 2}, "lags is 2; pass"),
        ({"lags": 1000}, "limit is 1,200; pass fewer"),
        ({"lags": {"errors": 8}}, "lags is .* keys among"),
        ({"seed": -1}, "seed is -1; pass"),
        ({"realtime": "no"}, "realtime is 'no'; pass"),
    ],
)
def test_a_bad_argument_is_named_with_its_cure(options, message):
    with pytest.raises(ValueError, match=message):
        attach(**options)
