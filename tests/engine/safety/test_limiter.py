"""Limits that need no model: authority, envelope, a gentle start, chatter and headroom."""

import control
import numpy as np
import pytest
from generated import trial
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import servo
from simulators import job

import olcontrol

LOOP = servo(3000)


def corrections(controller, sys, d=None):
    """The outputs, and the input less what the base sends on the same measurements."""
    y, u = LOOP.by_hand(lambda t, y: controller.step(y), sys, d)
    base = LOOP.alone()
    return y[:, 0], (u - [base(row) for row in y])[:, 0]


def with_gain(gain):
    return control.ss(LOOP.sys.A, gain * LOOP.sys.B, LOOP.sys.C, 0, LOOP.sys.dt)


@settings(max_examples=8)
@given(st.floats(0.01, 3), st.floats(0.2, 1.5))
def test_the_authority_bounds_the_correction_and_so_the_harm(authority, gain):
    real, base = with_gain(gain), LOOP.alone()
    y, added = corrections(LOOP.improve(authority=authority), real)
    alone = LOOP.by_hand(lambda t, y: base(y), real)[0][:, 0]
    pulse = control.forced_response(control.feedback(real, LOOP.base), U=np.eye(1, 3000)[0])
    assert 0 < np.abs(added).max() <= authority + 1e-9
    assert np.abs(y - alone).max() <= authority * np.abs(pulse.outputs).sum() + 1e-9


def test_past_the_envelope_the_correction_fades_and_later_returns():
    controller, d = LOOP.improve(envelope=3), LOOP.d.copy()
    d[1500:1700, 0] += 200 * np.sin(np.arange(200) * 0.6)
    y, added = corrections(controller, None, d)
    out = np.argmax(np.abs(y) > 3)
    assert out > 1500
    assert abs(added[out + 1]) > 1e-3
    assert np.abs(added[out + 33 : 1700]).max() < 1e-9
    assert controller.status.guard_events >= 1
    assert np.abs(added[-200:]).max() > 0.5


def test_a_reversed_actuator_is_an_event_and_no_saving_is_claimed(caplog):
    model = control.ss(0.5, 0.5, 1, 0, 1)
    controller = olcontrol.improve(model, None, 1, 1e-4, u_min=-2, u_max=2)
    d = np.sin(np.arange(4000) * 0.7)
    x = cost = 0.0
    for w in d:
        cost += (x + w) ** 2
        x = 0.5 * x - 0.5 * controller.step(x + w)[0]  # The sign is wrong.
    assert controller.status.guard_events > 0
    assert "actuator is wrong" in caplog.text
    assert controller.status.saving <= 0.05
    assert cost < 2.5 * np.sum(d**2)


def test_a_steady_push_at_the_authority_is_no_event():
    controller, x = olcontrol.improve(control.ss(0.9, 0.1, 1, 0, 1), None, 1, 1e-4, authority=1), 0
    for noise in np.random.default_rng(0).normal(0, 0.01, 3000):
        x = 0.9 * x + 0.1 * (controller.step(x + noise)[0] + 3)
    assert x == pytest.approx(2, abs=0.05)
    assert controller.status.guard_events == 0


@pytest.mark.parametrize(("options", "most"), [({"authority": 20}, 1.3), ({"u_max": 20}, 1.8)])
def test_a_load_draws_little_more_than_it_does_under_the_base(options, most):
    plant = control.ss(control.tf(60, [1e-3, 1, 0])).sample(1e-3)
    base = control.ss(1, 1e-3, 10, 0.8, 1e-3)
    controller, peaks = olcontrol.improve(plant, base, 1, 1e-2, **options), []
    for seed in range(10):
        controller.reset()
        d = np.c_[np.full(1000, -5), np.random.default_rng(seed).normal(0, 0.02, 1000)]
        run = olcontrol.simulate(plant, controller, d, E=plant.B * [1, 0], F=[[0, 1]])
        peaks.append(np.abs(run.u).max())
    assert np.median(peaks) < most * 5.7  # The base's own peak.


@pytest.mark.parametrize("pole", [1.1, 1.5, 2.0])
def test_an_unstable_plant_keeps_the_headroom_that_lqr_needs(pole):
    t = np.arange(3000)
    w = np.sin(t / 5) * (-1.0) ** (t // 211)
    plain = olcontrol.simulate(
        (pole, 1), olcontrol.controllers.design_lqr((pole, 1), 1, 0.1, dt=1), w, dt=1
    )
    limit = 1.1 * np.abs(plain.u).max()
    controller = olcontrol.design((pole, 1), 1, 0.1, dt=1, u_min=-limit, u_max=limit)
    assert olcontrol.simulate((pole, 1), controller, w, dt=1).cost(1, 0.1) < 1.05 * plain.cost(
        1, 0.1
    )


@pytest.mark.parametrize("name", ["authority", "envelope"])
def test_a_bad_limit_is_named(name):
    with pytest.raises(ValueError, match=f"{name} is -1; pass"):
        LOOP.improve(**{name: -1})


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"authority": 6}, {"u_min": -6, "u_max": 6}])
def test_the_quadrotor_flies(limits):
    task = job("quadrotor")
    controller = olcontrol.improve(task.linearised(), None, task.SETTINGS["Q"], 1e-4, **limits)
    found = task.run(controller.step, "hover", 0)
    assert found["peak"] < 100
    assert found["late"] < 1.5


def test_limiting_its_steps_never_destabilises_the_bare_learner():
    for drawn in map(trial, range(2121, 2161, 2)):
        bare = drawn.learner()
        bare._parts.guarded = 0
        assert drawn.cost(bare) < 3 * drawn.cost(drawn.plain())
