"""A run that begins anew from a saved controller, or from C at power-up, needs no extra call."""

import numpy as np
import pytest
from chips import Chip
from helpers import cart
from loops import servo
from plain_loops import attach_to_spindle, no_correction, spindle, swell

import olcontrol
from olcontrol.controllers import design_lqr

FORMS = ["loaded", "frozen", "learning"]


def restarted(controller, form, folder):
    if form == "loaded":
        controller.save(folder / "saved")
        return olcontrol.load(folder / "saved")
    return Chip(controller, folder, "float", learning=form == "learning")


@pytest.mark.parametrize("form", FORMS)
def test_on_the_whole_state(form, tmp_path):
    case = cart(1500)
    controller = case.design()
    case.run(controller)
    own, plain = (
        case.run(each, x0=[3, -2])
        for each in (restarted(controller, form, tmp_path), case.design(design_lqr))
    )
    assert np.abs(own.u[:, :20]).max() < 1.2 * np.abs(plain.u[:, :20]).max()
    assert own.cost(case.Q, case.R) < 0.7 * plain.cost(case.Q, case.R)


@pytest.mark.parametrize("form", FORMS)
def test_on_outputs(form, tmp_path):
    loop, x0 = servo(1500), np.array([3.0, 0])
    controller, base = loop.improve(lags=16), loop.alone()
    loop.run(controller)
    run = loop.run(restarted(controller, form, tmp_path), x0=x0)
    y, u = loop.by_hand(lambda t, y: base(y), x=x0)
    assert np.abs(run.u[:, :20]).max() < 1.2 * np.abs(u[:20]).max()
    assert run.stage_costs(loop.Q, loop.R)[500:].sum() < 0.1 * loop.stage_costs(y, u)[500:].sum()


@pytest.mark.parametrize("form", FORMS[:2])
def test_an_add_on(form, tmp_path):
    addon, load = attach_to_spindle(0), 0.2 * swell(3000, 0)
    spindle(addon.step, load)
    again = restarted(addon, form, tmp_path)
    assert np.abs([again.step([1 - t / 100]) for t in range(5)]).max() < 0.1 * 3
    errors, alone = (spindle(each, load)[1000:] for each in (again.step, no_correction))
    assert errors.std() < 0.5 * alone.std()
