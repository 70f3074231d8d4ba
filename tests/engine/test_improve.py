"""Learning on top of the user's controller, from measured outputs."""

import copy

import control
import numpy as np
import pandas as pd
import pytest
from generated import trial
from helpers import recent_saving, seeds
from hypothesis import given
from loops import LOOPS, PID, load_loop, servo
from numpy.testing import assert_allclose, assert_array_equal

import olcontrol
from olcontrol._runtime.guard import window
from olcontrol.controllers import design_fxlms

LOOP = servo()
BASES = {"system": LOOP.base, "gain": 0.5, "callable": PID(), "none": None}


def improved(base, **options):
    return olcontrol.improve(LOOP.sys, base, LOOP.Q, LOOP.R, **options)


@pytest.mark.parametrize("name", LOOPS)
def test_the_reference_loops(name):
    loop, (base, _, _, target) = load_loop(name), LOOPS[name]
    controller = loop.improve()
    paid, alone = loop.costs(controller), loop.base_costs()
    assert alone.sum() == pytest.approx(base, rel=1e-5)
    assert paid.sum() / base <= target
    assert -0.1 < controller.status.saving - recent_saving(paid, alone) < 1e-4


class Spy(PID):
    """A PID whose copies report what they are shown."""

    def __init__(self):
        super().__init__()
        self.seen = []

    def __call__(self, y):
        self.seen.append(y[0])
        return super().__call__(y)


def test_a_nonlinear_base_sees_just_what_it_would_have_seen_alone():
    alone, controller = Spy(), improved(Spy())
    plain = LOOP.stage_costs(*LOOP.by_hand(lambda t, y: alone(y)))
    own = LOOP.stage_costs(*LOOP.by_hand(lambda t, y: controller.step(y)))
    assert_allclose(controller._bases[0].seen, alone.seen, atol=1e-9)
    assert own.sum() < 0.2 * plain.sum()
    assert controller.status.saving == pytest.approx(recent_saving(own, plain))


@pytest.mark.parametrize("kind", ["system", "callable"])
def test_with_no_disturbance_the_input_is_the_bases(kind):
    controller, alone = improved(BASES[kind]), PID() if kind == "callable" else LOOP.alone()
    start = {"d": 0 * LOOP.d[:400], "x": np.array([1.0, -2])}
    own = LOOP.by_hand(lambda t, y: controller.step(y), **start)[1]
    assert_allclose(own, LOOP.by_hand(lambda t, y: alone(y), **start)[1], atol=1e-12)
    assert controller.status.mode == "waiting"


@pytest.mark.parametrize("kind", ["system", "callable"])
def test_a_set_point_is_no_disturbance(kind):
    controller, alone = improved(BASES[kind]), PID() if kind == "callable" else LOOP.alone()
    calm, level = 0 * LOOP.d[:900], lambda t: 0.1 * (t // 300)
    own = LOOP.by_hand(lambda t, y: controller.step(y, y_ref=level(t)), d=calm)[1]
    assert_allclose(own, LOOP.by_hand(lambda t, y: alone(y - level(t)), d=calm)[1], atol=1e-10)


def test_it_learns_while_it_follows_set_points():
    controller, alone, level = LOOP.improve(), LOOP.alone(), np.arange(2000) // 500 * 3.0
    own = LOOP.by_hand(lambda t, y: controller.step(y, y_ref=level[t]))[0]
    plain = LOOP.by_hand(lambda t, y: alone(y - level[t]))[0]
    assert np.std(own[-200:]) < 0.2 * np.std(plain[-200:])
    assert own[-200:].mean() == pytest.approx(9, abs=0.05)
    assert controller.status.guard_events == 0


@pytest.mark.parametrize("kind", BASES)
def test_limits_and_a_delay(kind):
    controller = improved(BASES[kind], u_min=-1, u_max=1.2, du_max=0.3, delay=1)
    u = LOOP.run(controller, delay=1).u[0]
    assert u.min() >= -1 and u.max() <= 1.2
    assert np.abs(np.diff(u, prepend=0)).max() <= 0.3 + 1e-12
    assert controller.status.saving > 0.5


def test_an_operator_is_no_disturbance_if_applied_says_so():
    controller, sent = LOOP.improve(), [None]

    def overridden(t, y):
        sent[0] = controller.step(y, applied=sent[0]) + np.sin(t / 9)
        return sent[0]

    LOOP.by_hand(overridden, d=0 * LOOP.d[:300])
    assert controller.status.directions == 0


@pytest.mark.parametrize("every", [2, 3])
def test_it_learns_from_a_slow_sensor(every):
    controller = LOOP.improve()
    y, u = LOOP.by_hand(lambda t, y: controller.step(None if t % every else y))
    assert LOOP.stage_costs(y, u).sum() < 0.15 * LOOP.base_costs().sum()


@pytest.mark.parametrize("kind", BASES)
def test_it_resumes_bit_for_bit(tmp_path, kind):
    controller = improved(BASES[kind], variants={"light": 1.1 * LOOP.sys}, lags=16, du_max=1)
    LOOP.run(controller, d=LOOP.d[:333])
    controller.save(tmp_path / "saved")
    loaded = olcontrol.load(tmp_path / "saved", PID() if kind == "callable" else None)
    assert loaded.status == controller.status
    assert_array_equal(LOOP.run(loaded, d=LOOP.d[:300]).u, LOOP.run(controller, d=LOOP.d[:300]).u)


def test_a_callable_is_never_written_and_must_be_handed_back(tmp_path):
    improved(PID()).save(tmp_path / "saved")
    with np.load(tmp_path / "saved", allow_pickle=False) as file:
        assert all(file[name].dtype != object for name in file)
    with pytest.raises(ValueError, match="base="):
        olcontrol.load(tmp_path / "saved")


def test_to_ss_is_the_paused_controller_with_the_plants_names():
    controller = LOOP.improve(lags=8)
    LOOP.run(controller)
    controller.pause()
    controller._parts.guarded = 0  # Safety is not linear.
    system, d = controller.to_ss(), np.tile(LOOP.d, (3, 1))
    assert (system.input_labels, system.output_labels) == (["gap"], ["force"])
    linear = type(LOOP.alone())(-system, 1, 1)
    expected = LOOP.by_hand(lambda t, y: linear(y), d=d)[0]
    assert_allclose(LOOP.run(controller, d=d).y[0, -300:], expected[-300:, 0], atol=1e-6)


@pytest.mark.parametrize("kind", ["system", "callable"])
def test_interconnect_gives_our_own_result(kind):
    controller, d = improved(BASES[kind], lags=4), LOOP.d[:80]
    B = np.hstack([LOOP.sys.B, LOOP.E])
    plant = control.ss(LOOP.sys.A, B, LOOP.sys.C, 0, 0.1, inputs=["force", "d"], outputs="gap")
    loop = control.interconnect([plant, controller.to_iosystem()], inputs="d", outputs="gap")
    outputs = control.input_output_response(loop, np.arange(80) / 10, d.T).outputs
    assert_allclose(np.ravel(outputs), LOOP.run(controller, d=d).y[0], atol=1e-8)


def test_no_base_gives_an_unstable_plant_an_lqg_controller():
    plant = control.tf(1, [1, 0, -1])
    controller = olcontrol.improve(plant, None, 1, 1e-3, dt=0.05)
    run = olcontrol.simulate(plant, controller, LOOP.d, dt=0.05)
    assert np.abs(run.y).max() < 10
    assert controller.status.saving > 0.3


@pytest.mark.parametrize(
    ("base", "words"),
    [
        (-LOOP.base, "other sign"),
        (PID(-3, -0.1, -8), "other sign"),
        (100.0, "does not stabilise"),
        (np.ones((2, 3)), "base"),
        (control.tf(1, [1, 0], 0.2), "0.2"),
    ],
)
def test_a_wrong_base_is_refused_with_the_cause(base, words):
    with pytest.raises(ValueError, match=words):
        improved(base)


def test_a_base_that_hides_its_state_is_refused():
    history = []
    with pytest.raises(ValueError, match="closure"):
        improved(lambda y: (history.append(y), -0.01 * sum(history))[1])


def test_the_cure_for_feedthrough_works():
    plant = control.tf([0.5, 0.1], [1, -0.5], 0.1)
    with pytest.raises(ValueError, match=r"control\.tf\(1, \[1, 0\]"):
        olcontrol.improve(plant, None, 1, 1)
    assert olcontrol.improve(plant * control.tf(1, [1, 0], 0.1), None, 1, 1).step(0.0) == 0


@given(seeds)
def test_the_guard_knows_the_bases_cost_on_any_plant(seed):
    case = trial(seed, 300)
    controller = case.learner(lags=4)
    share = case.cost(controller) / case.cost(case.plain())
    sums = controller._parts.guard.window.blocks.sum(axis=0)
    assert sums[window.PAID] / sums[window.MODELLED] == pytest.approx(share, rel=1e-6)


def test_fxlms_cancels_a_tone_and_copies_cleanly():
    hum = np.sin(np.arange(4000) / 3)[:, None]
    lms = design_fxlms(LOOP.sys, LOOP.base, LOOP.Q, 1e-6, taps=8, rate=0.02)
    twin, y = copy.deepcopy(lms), LOOP.run(lms, d=hum).y[0]
    base = LOOP.alone()
    assert np.std(y[-500:]) < 0.05 * np.std(LOOP.by_hand(lambda t, y: base(y), d=hum)[0][-500:])
    assert_array_equal(LOOP.run(twin, d=hum).y[0], y)


def test_habits_from_python_control():
    A, B = [[0, 1], [-1, -0.4]], [[0], [1]]
    with pytest.warns(UserWarning, match="A looks continuous"):
        olcontrol.design((A, B), 1, 1, dt=0.1)
    with pytest.warns(UserWarning, match="not the identity.*improve"):
        olcontrol.design(control.ss(A, B, [[1, 0]], 0), 1, 1, dt=0.1)
    with pytest.raises(ValueError, match="improve"):
        olcontrol.design(control.tf(1, [1, 0.4, 1]), 1, 1, dt=0.1)
    sys = control.ss(A, B, np.eye(2), 0, inputs="force", states=["pos", "vel"])
    plain, named = (olcontrol.design(sys, 1, 1, dt=0.1, plant_names=on) for on in (False, True))
    assert plain.to_iosystem().input_labels == ["x[0]", "x[1]"]
    assert (named.to_ss().input_labels, named.to_ss().output_labels) == (["pos", "vel"], ["force"])
    assert_allclose(plain.step(pd.Series({"vel": 0.0, "pos": 1.0})), -plain.K[:, 0])
