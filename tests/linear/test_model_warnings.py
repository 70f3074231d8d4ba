"""What robot code does as a matter of course: slew limits, trims, encoders and slow sensors."""

import control
import numpy as np
import pytest
from helpers import random_case, seeds
from hypothesis import given
from loops import Linear

import olcontrol
from olcontrol import disturbances
from olcontrol.controllers import design_lqr

DT, Q, R = 0.01, np.diag([100.0, 1.0]), 0.1
AXIS = control.ss([[0, 1], [0, -1]], [[0], [1]], np.eye(2), 0).sample(DT)
K = control.dlqr(AXIS, Q, R)[0]
KINDS = pytest.mark.parametrize("kind", ["design", "improve"])


def learner(kind, **options):
    if kind == "design":
        return olcontrol.design(AXIS, Q, R, **options)
    return olcontrol.improve(AXIS, 0.7 * K, Q, R, **options)


def base(kind):
    law = Linear(control.ss([], [], [], K if kind == "design" else 0.7 * K), 1, 2)
    return lambda y, **_: law(y)


def fly(drive, load):
    """States and inputs of the axis, whose input is drive(t, x, the last input)."""
    x, u = np.zeros((len(load) + 1, 2)), np.zeros(len(load) + 1)
    for t, push in enumerate(load):
        u[t + 1] = drive(t, x[t], u[t : t + 1])[0]
        x[t + 1] = AXIS.A @ x[t] + AXIS.B[:, 0] * (u[t + 1] + push)
    return x[:-1], u[1:]


def cost(x, u):
    return np.sum(x @ Q * x) + R * u @ u


def slewed(step, most):
    return lambda t, x, last: np.clip(step(x, applied=last), last - most, last + most)


@KINDS
@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("most", [0.1, 0.13])
def test_a_slew_limit_never_runs_away_where_the_base_holds(kind, declared, most):
    held = 0
    for seed in range(6):
        load = disturbances.coloured(5000, seed=seed)[0]
        controller = learner(kind, du_max=most if declared else None)
        plain, own = (
            np.abs(fly(slewed(s, most), load)[0][:, 0]).max() for s in (base(kind), controller.step)
        )
        assert own < 1 or plain > 1
        held += plain < 1
    assert held >= 4


@given(seeds)
def test_du_max_is_never_exceeded(seed):
    case = random_case(seed)
    u = case.run(case.design(du_max=[0.05, 0.3], u_max=1)).u
    assert (np.abs(np.diff(u, prepend=0)).max(axis=1) <= np.array([0.05, 0.3]) + 1e-12).all()


@KINDS
def test_a_trim_in_u_ref_is_as_good_as_one_added_outside(kind):
    load, inside, outside = 0.3 * disturbances.coloured(4000)[0], learner(kind), learner(kind)
    told = cost(*fly(lambda t, x, _: inside.step(x, u_ref=[9.81]) - 9.81, load))
    assert told <= 1.1 * cost(*fly(lambda t, x, _: outside.step(x), load))


def differenced(controller, load, count):
    """The true cost, and the log, with a velocity that is a difference of angles."""
    seen = [np.zeros(2)]

    def drive(t, x, _):
        angle = count * np.round(x[0] / count) if count else x[0]
        seen.append(np.array([angle, (angle - seen[-1][0]) / DT]))
        return controller.step(seen[-1])

    x, u = fly(drive, load)
    return cost(x, u), np.array(seen[1:]), u[:, None]


@pytest.mark.parametrize("count", [0, 2 * np.pi / 4096])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_a_differenced_velocity_keeps_what_the_log_promised(seed, count):
    load = disturbances.coloured(6000, seed=seed)[0]
    plain, *log = differenced(design_lqr(AXIS, Q, R), load, count)
    promised = olcontrol.compare_log(AXIS, Q, R, *log, progress=False)["ftrl"].share
    assert differenced(learner("design"), load, count)[0] / plain <= promised + 0.05


@pytest.mark.parametrize("every", [2, 3])
def test_it_learns_from_a_slow_sensor(every):
    load = disturbances.sinusoids(6000, periods=[145, 370])[0]
    slow, quick = learner("design"), learner("design")
    paid = cost(*fly(lambda t, x, _: slow.step(None if t % every else x), load))
    assert paid <= 1.1 * cost(*fly(lambda t, x, _: quick.step(x), load))
    assert slow.status.mode == "learning"


@KINDS
@pytest.mark.parametrize(("sample", "cause"), [(None, "dropped"), ([0, 0], "no disturbance")])
def test_the_mode_says_when_nothing_is_learned(kind, sample, cause):
    controller = learner(kind)
    for _ in range(40):
        controller.step(sample)
    assert controller.status.mode == "waiting"
    assert cause in controller.status.reason
