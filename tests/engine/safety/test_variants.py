"""Plants other than the model, declared or not."""

import control
import numpy as np
import pytest
import slycot
from helpers import CASES, load_case
from loops import LOOPS, load_loop, servo
from mishaps import blurred, detuned, twinned

import olcontrol


@pytest.mark.parametrize(
    ("name", "most"),
    [("hdd_dual_stage", 0.22), ("steering_mirror", 0.03), ("anc_headphone", 0.199)],
)
@pytest.mark.slow
def test_told_the_variants_it_pays_on_each(name, most):
    loop = load_loop(name)
    for variant, (share, _) in loop.variant_shares(variants=loop.variants).items():
        assert share <= (0.86 if "open" in variant else most), variant


@pytest.mark.parametrize("name", ["hdd_dual_stage", "anc_headphone", "steering_mirror"])
@pytest.mark.slow
def test_not_told_the_variants_it_costs_at_most_three_times_the_base(name):
    whole, late = np.transpose(list(load_loop(name).variant_shares().values()))
    assert whole.max() <= 3
    assert late.max() <= 1.05


@pytest.mark.parametrize("start", [6200, 9300])
@pytest.mark.slow
def test_a_resonance_that_swells_after_the_stop_is_not_taken_for_an_earthquake(start):
    """To be taken for one costs above 1e5 times the base."""
    later = load_loop("steering_mirror").started_at(start)
    assert max(share for share, _ in later.variant_shares().values()) <= 3


def test_a_variant_that_the_base_loses_is_left_out_by_name():
    loop = servo()
    with pytest.warns(UserWarning, match="does not stabilise the variant reversed"):
        controller = loop.improve(variants={"heavy": 0.7 * loop.sys, "reversed": -loop.sys})
    assert [name for name in controller.status.ledger if "variant" in name] == ["variant heavy"]


def test_a_variant_of_another_order_under_lqr():
    plant = control.ss(0.9, 1, 1, 0, 1)
    slow = plant * control.ss(control.tf(0.3, [1, -0.7], 1))
    hum = olcontrol.disturbances.sinusoids(3000, periods=[9, 200])
    costs = [
        olcontrol.simulate(slow, controller, hum, E=[[0], [0]], F=[[1]]).cost(1, 5)
        for controller in (
            olcontrol.design(plant, 1, 5, variants=[slow]),
            olcontrol.controllers.design_lqr(plant, 1, 5),
        )
    ]
    assert costs[0] < costs[1]


def test_nine_in_ten_servos_whose_resonances_have_moved_end_no_worse_than_the_base():
    shares = []
    for trial, real in map(detuned, range(40)):
        own, base = (trial.costs(each, **real)[3000:] for each in (trial.learner(), trial.plain()))
        shares.append(own.sum() / base.sum())
    assert sum(share <= 1.05 for share in shares) >= 36


def shares(family, seeds):
    """Of the base's cost, on each real plant."""
    runs = map(family, seeds)
    return np.array([t.cost(t.learner(), **real) / t.cost(t.plain(), **real) for t, real in runs])


def test_two_sharp_modes_that_the_model_lacks_cost_one_burst():
    """With no watchdog, the median passes 1e9 times the base's cost."""
    median, most, worst = np.quantile(shares(twinned, range(1000, 1040)), [0.5, 0.9, 1])
    assert median < 2
    assert most < 25
    assert worst < 200


def test_a_measurement_half_a_step_late_seldom_costs_more_than_the_base():
    median, most = np.quantile(shares(blurred, range(1000, 1040)), [0.5, 0.9])
    assert median < 0.8
    assert most < 1.05


def test_variants_of_a_plant_in_awkward_coordinates():
    """B'PB then comes out unsymmetric by more than a user's R may be."""
    rng = np.random.default_rng(0)
    sys = control.ss(np.diag([0.9, 0.7, 0.5]), rng.normal(size=(3, 2)), np.eye(2, 3) + 1, 0, 1)
    awkward = control.similarity_transform(sys, 1 + 1e-3 * rng.normal(size=(3, 3)))
    d = olcontrol.disturbances.sinusoids(500, 2, periods=[30])
    costs = []
    for plant in (sys, awkward):
        controller = olcontrol.improve(plant, None, 1, 0.1, variants=[1.2 * plant])
        costs.append(olcontrol.simulate(sys, controller, d, F=np.eye(2)).cost(1, 0.1))
    assert costs[1] == pytest.approx(costs[0], rel=0.01)


def test_a_variant_that_slicot_finds_unstable_is_refused_with_a_cure(monkeypatch):
    def refuse(*args, **options):
        raise slycot.exceptions.SlycotArithmeticError("A is not convergent", 2)

    monkeypatch.setattr(slycot, "ab09ad", refuse)
    loop = servo()
    with pytest.raises(ValueError, match=r"variants.*not convergent.*minreal"):
        loop.improve(variants=[1.2 * loop.sys])


def unguarded(controller):
    controller._parts.guarded = 0
    return controller


@pytest.mark.parametrize("name", CASES)
def test_safety_costs_little_on_a_healthy_case(name):
    case = load_case(name)
    assert case.cost(case.design()) <= 1.05 * case.cost(unguarded(case.design()))


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.slow
def test_safety_costs_little_on_a_healthy_loop(name):
    loop = load_loop(name)
    assert loop.costs(loop.improve()).sum() <= 1.05 * loop.costs(unguarded(loop.improve())).sum()
