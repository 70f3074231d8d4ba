"""Closed loops on an emulated Cortex-M4F. Its instruction counts are exact, not timed."""

import pytest
from chips import make, prepare
from helpers import Case, load_case

from olcontrol.evaluation import demo


@pytest.mark.slow
def test_the_example_runs_alike_on_the_host_and_the_target(tmp_path):
    host = make(tmp_path, "host")
    assert host["saving"] > 0.9
    assert make(tmp_path, "emulate")["cost"] == pytest.approx(host["cost"], rel=0.01)


def built_in(_):
    plant, Q, R = demo.quadrotor()
    return Case(plant.A, plant.B, plant.E, Q, R, plant.dt, demo.gusts().T)


@pytest.mark.parametrize("load", [built_in, load_case])
@pytest.mark.slow
def test_the_quadrotor_fits_a_crazyflie(load, tmp_path):
    case = load("quadrotor_wind")
    folder = prepare(tmp_path, case, case.design(E=case.E))
    found, sizes = make(folder, "emulate"), make(folder, "size")
    assert found["cost"] == pytest.approx(case.cost(case.design(E=case.E)), rel=0.03)
    assert sizes["data"] == sizes["bss"] == 0
    assert 0 < found["stack bytes"] < 32_000 - found["state bytes"]
    assert found["mean instructions"] <= found["worst instructions"] <= 60_000
