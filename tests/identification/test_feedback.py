"""The controller that is read from a log, against the one that ran."""

import control
import numpy as np
import pytest
from loops import load_loop, servo
from numpy.testing import assert_allclose

import olcontrol
from olcontrol import disturbances
from olcontrol.identification.feedback import law_response, logged_feedback

Z = np.exp(1j * np.geomspace(0.002, 3, 20))


def response(law):
    return control.ss(law.A, law.B, law.C, law.D, 1)(Z)


def test_under_a_dither_of_two_levels_it_is_exact_and_its_observer_is_stable():
    loop = servo()
    law, observer = logged_feedback(*loop.logged(disturbances.dither(2000, size=0.5)))
    assert_allclose(response(law), loop.base(Z), rtol=1e-6)
    assert_allclose(law_response(law, Z).ravel(), loop.base(Z), rtol=1e-6)
    assert np.abs(np.linalg.eigvals(law.A + observer @ law.C)).max() < 1 - 1e-4


def test_the_observer_mirrors_repeated_integrators_into_the_circle():
    loop, rows = load_loop("keck_tiptilt"), 3000
    u, y = loop.logged(disturbances.dither(rows, 2, size=0.05))
    law, observer = logged_feedback(u / u.std(axis=0), y / y.std(axis=0))
    sizes = np.sort(np.abs(np.linalg.eigvals(law.A + observer @ law.C)))
    assert_allclose(sizes[-2:], (1 - 1 / rows) ** 2, atol=1e-7)


def test_under_any_other_dither_a_gain_is_found_nearly():
    y = disturbances.white(4000).T
    law, _ = logged_feedback(0.1 * disturbances.white(4000, seed=1).T - 2 * y, y)
    assert_allclose(response(law), 2, rtol=0.1)


@pytest.mark.filterwarnings("ignore:The log leaves the plant uncertain")
@pytest.mark.parametrize(
    ("gain", "dither", "noted"),
    [
        (2, disturbances.white, True),
        (2, disturbances.dither, False),
        (0, disturbances.white, False),
    ],
)
def test_the_notes_say_when_the_controller_could_not_be_read(gain, dither, noted):
    loop = servo()
    loop.base = control.tf(gain, 1, 0.1)
    model = olcontrol.identify(*loop.logged(dither(2000, seed=5)), 0.1)
    assert ("two levels" in str(model)) == noted


def test_an_open_loop_has_none():
    u, y = disturbances.dither(1000, 2).T, disturbances.coloured(1000, 3, seed=1).T
    law, _ = logged_feedback(u, y)
    assert not len(law.A)
    assert_allclose(law.D, 0, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The base does not stabilise|The log leaves the plant uncertain")
@pytest.mark.parametrize("size", [5, 30])
def test_the_base_that_ran_holds_the_variant_for_a_hidden_response(size):
    """At 30, the dither is less than a tenth of the input."""
    loop = servo()
    loop.d = size * disturbances.coloured(2000).T
    model = olcontrol.identify(*loop.logged(disturbances.dither(2000, seed=5)), 0.1)
    controller = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
    assert "variant hidden response to u[0]" in controller.status.ledger


@pytest.mark.filterwarnings("ignore:The log leaves the plant uncertain")
def test_a_faint_gaussian_dither_is_not_taken_for_a_sweep():
    """A sweep may be fitted by plain least squares, which in a loop finds the controller."""
    loop = servo()
    loop.d = 30 * disturbances.coloured(2000).T
    model = olcontrol.identify(*loop.logged(disturbances.white(2000, seed=5)), 0.1)
    assert (model.variants[-1].name, model.variants[-1].required) == (
        "hidden response to u[0]",
        True,
    )
    assert model.sys(np.exp(0.3j)) == pytest.approx(loop.sys(np.exp(0.3j)), rel=0.3)
