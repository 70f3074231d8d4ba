"""Verdicts from closed-loop logs: one for a sound log, and none for one that does not fit."""

import control
import numpy as np
import pytest
from helpers import CASES, load_case
from loops import PID, servo

import olcontrol
from olcontrol import disturbances
from olcontrol.controllers import design_lqr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
Q, R, ROWS = np.diag([100.0, 1.0]), 0.1, 3000
AXIS = control.ss([[0, 1], [0, -1]], [[0], [1]], np.eye(2), 0).sample(0.01)
WHITE, GUSTS = disturbances.white(ROWS)[0], disturbances.coloured(ROWS)[0]
STEPS = np.outer(np.arange(ROWS) // 500 % 2, [0.05, 0])


def log(load, aim=0 * STEPS, gain=1.0, controller=None):
    controller, x, u = controller or design_lqr(AXIS, Q, R), [np.zeros(2)], []
    for push, target in zip(load, aim, strict=True):
        u.append(controller.step(x[-1], x_ref=target))
        x.append(AXIS.A @ x[-1] + AXIS.B @ (gain * u[-1] + push))
    return np.array(x[:-1]), np.array(u)


def judged(x, u, **options):
    return olcontrol.compare_log(AXIS, Q, R, x, u, progress=False, **options)


@pytest.mark.parametrize(
    ("made", "change", "words"),
    [
        ({"aim": STEPS}, lambda x, u: (x, u), "set-point moved"),
        ({}, lambda x, u: (x, u + 9.81), "9.81 more .* trim"),
        ({}, lambda x, u: (np.degrees(x), u), "units"),
        ({}, lambda x, u: (np.c_[x[:, 0] % (2 * np.pi), x[:, 1]], u), r"x\[0\] .* wraps"),
        ({"gain": 0.5}, lambda x, u: (x, u), "strength of each input"),
        ({"gain": 2.0}, lambda x, u: (x, u), "strength of each input"),
    ],
)
def test_what_does_not_fit_is_named_in_place_of_a_verdict(made, change, words):
    with pytest.warns(UserWarning, match=words):
        assert judged(*change(*log(WHITE, **made))).verdict.startswith("No verdict")


def test_set_points_and_a_trim_as_columns_give_what_learning_really_saves():
    def paid(x, u):
        return np.sum((x - STEPS) @ Q * (x - STEPS)) + R * np.sum(u**2)

    x, u = log(GUSTS, STEPS)
    real = 1 - paid(*log(GUSTS, STEPS, controller=olcontrol.design(AXIS, Q, R))) / paid(x, u)
    verdict = judged(x, u + 9.81, x_ref=STEPS, u_ref=9.81).verdict
    assert verdict.count("%") == 1
    assert float(verdict.split("saved ")[1].split("%")[0]) == pytest.approx(100 * real, abs=5)
    assert "does not pay" in judged(*log(WHITE, STEPS), x_ref=STEPS).verdict


def test_sound_logs_get_no_warning():
    x, u = log(GUSTS + 1)
    assert "Learning pays" in judged(x[700:].round(5), u[700:].round(4)).verdict
    assert "does not pay" in judged(*log(WHITE, controller=design_lqr(AXIS, Q, 5 * R))).verdict
    clipped = design_lqr(AXIS, Q, R, u_min=-1, u_max=1)
    assert "pay" in judged(*log(GUSTS, controller=clipped), u_min=-1, u_max=1).verdict


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_reference_cases_are_sound(name):
    case = load_case(name)
    run = case.run(case.design(design_lqr), case.d[:1500])
    result = olcontrol.compare_log(case.sys, case.Q, case.R, run.x, run.u, dt=case.dt)
    assert result["logged"].share == pytest.approx(1)


@pytest.mark.parametrize("kind", ["linear", "callable"])
def test_a_log_of_outputs_under_any_base(kind):
    loop = servo()
    base, ran = (loop.base, loop.alone()) if kind == "linear" else (PID(), PID())
    y, u = loop.by_hand(lambda t, y: ran(y))
    options = {"base": base, "progress": False}
    result = olcontrol.compare_log(loop.sys, loop.Q, loop.R, y, u, **options)
    direct = olcontrol.compare(loop.sys, loop.Q, loop.R, loop.d, E=loop.E, **options)
    assert result["ftrl"].cost == pytest.approx(direct["ftrl"].cost)
    later = olcontrol.compare_log(loop.sys, loop.Q, loop.R, y[500:], u[500:], **options)
    assert "Learning pays" in later.verdict
    with pytest.warns(UserWarning, match="not what the base would send"):
        olcontrol.compare_log(loop.sys, loop.Q, loop.R, np.degrees(y), u, **options)


def test_a_dither_shows_a_wrong_model_under_any_disturbance():
    loop, dither = servo(), disturbances.dither(2000)[0]
    base = loop.alone()
    y, u = loop.by_hand(lambda t, y: base(y) + dither[t])
    options = {"base": loop.base, "progress": False}
    assert "pays" in olcontrol.compare_log(loop.sys, loop.Q, loop.R, y, u, **options).verdict
    with pytest.warns(UserWarning, match="own dither"):
        olcontrol.compare_log(0.5 * loop.sys, loop.Q, loop.R, y, u, **options)
