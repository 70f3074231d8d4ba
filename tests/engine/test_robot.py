"""Wrong models, limits, delays, references and bad samples."""

import logging
import tracemalloc

import numpy as np
import pytest
from helpers import CASES, Case, cart, load_case, random_case, seeds, shared
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import olcontrol
from olcontrol import Fault, disturbances
from olcontrol.controllers import design_lqr
from olcontrol.files import read_model, read_record


@pytest.mark.parametrize(
    ("name", "fault", "most"),
    [
        ("car_road", Fault(lag=0.85), 1.75),
        ("car_road", Fault(delay=1), 1.5),
        ("car_road", Fault(gain=0), 2),
        ("car_road", Fault(gain=3, start=1088), 2),
        ("platform_waves", Fault(gain=0), 2),
        ("quadrotor_wind", Fault(gain=0.7), 0.08),
    ],
)
def test_a_wrong_model_is_not_much_worse_than_lqr(name, fault, most):
    case = load_case(name)
    assert case.share(case.d[:2500], fault) <= most


def test_an_actuator_that_dies_early_is_caught_too():
    case, fault = cart(3000), Fault(gain=0, start=500)
    controller = case.design()
    assert case.cost(controller, fault=fault) < 2 * case.cost(case.design(design_lqr), fault=fault)
    assert controller.status.guard_events > 0


def test_the_guard_fades_says_why_and_comes_back(caplog, capsys):
    case = cart(3000)
    controller = case.design()
    with caplog.at_level(logging.INFO, "olcontrol.controller"):
        broken = case.cost(controller, fault=Fault(gain=0, start=1500))
    assert broken < 2 * case.cost(case.design(design_lqr), fault=Fault(gain=0, start=1500))
    assert controller.status.guard_events > 0
    assert controller.status.trust < 1
    assert "actuator" in controller.status.reason
    assert "Fading to LQR" in caplog.text
    assert capsys.readouterr().out == ""
    case.run(controller, cart(60_000).d)
    assert (controller.status.mode, controller.status.trust) == ("learning", 1)


@pytest.mark.parametrize("name", CASES)
def test_beats_clipped_lqr(name):
    case = load_case(name)
    limit = np.percentile(np.abs(case.run(case.design(design_lqr)).u), 90, axis=1)
    assert case.share(u_min=-limit, u_max=limit) < 1


@given(seeds)
def test_limits_are_never_exceeded(seed):
    case = random_case(seed)
    controller = case.design(u_min=[-0.05, 0.01], u_max=[0.02, np.inf])
    u = case.run(controller).u.T
    assert (u >= [-0.05, 0.01]).all()
    assert u[:, 0].max() <= 0.02
    assert controller.status.saturations == np.isin(u, [-0.05, 0.01, 0.02]).any(axis=1).sum() > 0


def test_nothing_winds_up():
    case = cart(4000)
    overload = case.d * np.where(np.arange(4000) < 2000, 5, 1)[:, None]
    tails = [
        case.run(case.design(u_min=-3, u_max=3), d).stage_costs(case.Q, case.R)[2500:].sum()
        for d in (overload, case.d)
    ]
    assert tails[0] < 1.05 * tails[1]


def test_applied_keeps_an_operator_out_of_what_is_learned():
    case, sent = cart(300), [None]
    controller = case.design()

    def overridden(t, x):
        u = controller.step(x, applied=sent[0])
        assert_allclose(u, -controller.K @ x, atol=1e-12)
        sent[0] = u + np.sin(t / 9)
        return sent[0]

    case.loop(overridden, 0 * case.w)
    assert controller.status.directions == 0


@pytest.mark.parametrize("delay", [1, 4])
def test_a_known_delay(delay):
    case = cart()
    controller = case.design(delay=delay)
    case.run(controller, 0 * case.d, x0=[1, 1], delay=delay)
    assert controller.status.directions == 0
    assert case.share(delay=delay) < 0.7


def test_a_set_point_change_is_not_a_disturbance():
    case = cart(600)
    controller, hold = case.design(), np.linalg.solve(np.eye(2) - case.A, case.B[:, 0])

    def step(t, x):
        level = t // 200 + 1.0
        u = controller.step(x, x_ref=level * hold, u_ref=[level])
        assert_allclose(u, level - controller.K @ (x - level * hold), atol=1e-12)
        return u

    assert_allclose(case.loop(step, 0 * case.w)[0][-1], 3 * hold, atol=1e-6)
    assert controller.status.directions == 0


def test_tracking_under_a_disturbance_does_not_trip_the_guard():
    case = cart(3000)
    controller, hold = case.design(), np.linalg.solve(np.eye(2) - case.A, case.B[:, 0])
    case.loop(lambda t, x: controller.step(x, x_ref=(r := t // 150 % 2 * 30.0) * hold, u_ref=[r]))
    assert controller.status.guard_events == 0


def test_an_integrator_removes_the_offset_of_a_constant_load():
    plain = olcontrol.simulate(
        (0.9, 1), olcontrol.design((0.9, 1), 1, 1, dt=1), np.ones(2000), dt=1
    )
    sys = [[0.9, 0], [1, 1]], [1, 0]
    controller = olcontrol.design(sys, [1, 0.01], 1, dt=1)
    fixed = olcontrol.simulate(sys, controller, np.ones(2000), dt=1, E=[1, 0])
    assert plain.x[0, -1] == pytest.approx(0.1 / 1.01, rel=0.05)  # The cheapest steady state.
    assert abs(fixed.x[0, -1]) < 1e-3


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_leaves_no_trace(bad):
    case = cart()
    controller = case.design()
    x = case.run(controller).x[:, -1]
    learned = (
        controller._parts.ftrl.gains.copy(),
        controller._parts.statistics.V.copy(),
        controller.status,
    )
    with pytest.raises(ValueError, match=r"x\[1\] is .* Nothing learned was lost"):
        controller.step(np.array([0, bad]))
    assert controller.status == learned[2]
    controller.step(x + 5)  # Wherever the plant has got to meanwhile.
    assert_array_equal(controller._parts.ftrl.gains, learned[0])
    assert_array_equal(controller._parts.statistics.V, learned[1])
    assert controller.status.outliers == 0


@pytest.mark.parametrize("name", ["applied", "x_ref", "u_ref"])
def test_other_arguments_are_checked(name):
    with pytest.raises(ValueError, match=name):
        cart().design().step([0, 0], **{name: [np.nan] * (2 if name == "x_ref" else 1)})


def test_dropped_samples_cost_little():
    case = cart()
    controller = case.design()
    x, u = case.loop(lambda t, x: controller.step(None if t % 20 in (7, 8) else x))
    assert case.total(x, u) < 1.1 * case.cost(case.design())


@pytest.mark.parametrize("when", [1, 3, 40, 500])
@pytest.mark.parametrize("size", [30, 1e6])
def test_one_wild_sample_does_not_spoil_the_rest(when, size):
    case = cart(2500)
    controller, clean = case.design(), case.run(case.design())
    x, u = case.loop(lambda t, x: controller.step(x + size * (t == when)))
    assert case.total(x[1500:], u[1500:]) < 1.05 * case.total(clean.x.T[1500:], clean.u.T[1500:])


def test_pause_freezes_what_was_learned():
    case = cart()
    controller = case.design()
    case.run(controller)
    controller.pause()
    before = controller.to_ss()
    case.run(controller, -3 * case.d)
    assert controller.status.mode == "paused"
    assert_array_equal(controller.to_ss().C, before.C)
    controller.resume()
    case.run(controller)
    assert not np.array_equal(controller.to_ss().C, before.C)


def test_silences_and_changes_of_regime_stay_finite_and_keep_paying():
    case = cart(20_000)
    scales, controller = np.array([1, 0, 0, 1e8, 1e-8, 0, 1]), case.design()
    d = np.outer(scales, case.d).ravel()
    own, plain = (
        case.run(c, d).stage_costs(case.Q, case.R).reshape(7, -1)[:, 10_000:].sum(axis=1)
        for c in (controller, case.design(design_lqr))
    )
    assert (own < 0.5 * plain)[scales > 0].all()
    assert own[2] < 1e-30
    assert all(np.isfinite(a).all() for a in controller._parts.arrays("state").values())


def test_the_step_allocates_nothing_that_lasts():
    controller, states = cart().design(), list(disturbances.coloured(20_000, 2).T.copy())
    controller.step(states[0])
    tracemalloc.start()
    for x in states:
        controller.step(x)
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < 20_000


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("pause", "scale"), [(0, 30), (500, 1e4), (3000, 1), (3000, 1e-3)])
def test_a_sudden_onset_is_not_taken_for_a_fault(name, pause, scale):
    case = load_case(name)
    controller, d = case.design(), case.d[:2100]
    case.run(controller, np.vstack([d, np.zeros((pause, d.shape[1])), scale * d]))
    assert controller.status.guard_events == 0


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("record", ["NIS090.AT2", "RSN6_IMPVALL.I_I-ELC180-hor1.AT2"])
def test_an_earthquake_is_not_taken_for_a_fault(name, record):
    case, quake = load_case(name), read_record(shared("files", record)).values
    controller = case.design()
    case.run(controller, np.pad(quake, ((0, case.E.shape[1] - 1), (0, 0))))
    assert controller.status.guard_events == 0


def test_bursts_that_enter_with_the_input_are_met_at_once():
    plant = read_model(shared("plants", "crazyflie_50hz.json")).sys
    motion = read_record(shared("files", "sensor_data.csv"), columns="2-4", time="none").values
    case = Case(plant.A, plant.B, plant.B[:, :3], 1, 1, plant.dt, motion.T[:7000])
    assert case.share() < 0.05
