"""Plants other than the model, declared or not."""

import control
import pytest
from helpers import CASES, load_case
from loops import LOOPS, load_loop, servo
from mishaps import detuned

import olcontrol


@pytest.mark.parametrize(
    ("name", "most"), [("hdd_dual_stage", 0.22), ("steering_mirror", 0.03), ("anc_headphone", 0.19)]
)
@pytest.mark.slow
def test_told_the_variants_it_pays_on_each(name, most):
    loop = load_loop(name)
    for variant, (share, _) in loop.variant_shares(variants=loop.variants).items():
        assert share <= (0.86 if "open" in variant else most), variant


@pytest.mark.parametrize("name", ["hdd_dual_stage", "anc_headphone"])
@pytest.mark.slow
def test_not_told_the_variants_it_costs_at_most_three_times_the_base(name):
    for variant, (share, late) in load_loop(name).variant_shares().items():
        assert share <= 3, variant
        assert late <= 1.05, variant


@pytest.mark.slow
def test_a_mirror_that_keeps_howling_ends_no_worse_than_the_base():
    for variant, (_, late) in load_loop("steering_mirror").variant_shares().items():
        assert late <= 1.05, variant


@pytest.mark.parametrize("start", [6200, 9300])
@pytest.mark.slow
def test_a_resonance_that_swells_after_the_stop_is_not_taken_for_an_earthquake(start):
    """To be taken for one costs above 1e5 times the base."""
    later = load_loop("steering_mirror").started_at(start)
    assert max(share for share, _ in later.variant_shares().values()) < 50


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
