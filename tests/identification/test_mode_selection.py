"""A peak in a log may be a mode of the plant, or a tone in the disturbance."""

import control
import numpy as np
import pytest
from loops import load_loop, random_loop
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import olcontrol
from olcontrol import disturbances
from olcontrol.identification.mode_selection import select_modes
from olcontrol.identification.mode_test import ModeTest
from olcontrol.identification.noise_model import in_time
from olcontrol.identification.parametrisation import Parametrisation
from olcontrol.identification.prepared_log import Candidate, Log

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:The base does not stab|The log leaves the plant"),
]

ROWS, LAGS = 4000, 20
LAG = Parametrisation(np.array([[0.5]]), np.array([[1.0, 0]]), np.eye(1))  # 1 / (z - 0.5)


def identified(loop, seed=0, **options):
    return olcontrol.identify(*loop.logged(loop.dither(seed)), loop.sys.dt, **options)


def share(loop, model):
    controller = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
    return loop.costs(controller).sum() / loop.base_costs().sum()


def resonance(frequency, drive):
    return lfilter([0, frequency**2], [1, -2 * 0.998 * np.cos(frequency), 0.998**2], drive)


def open_loop(seed, driven):
    """`LAG`, beside a loud tone and a mode that noise rings. The input drives a mode or not."""
    u = disturbances.dither(ROWS, seed=seed)[0]
    gusts, other, hiss = np.random.default_rng(seed).standard_normal((3, ROWS))
    y = lfilter([0, 1], [1, -0.5], u) + resonance(0.05, driven * u + gusts) + resonance(0.3, other)
    return Log(u[:, None], (y + 30 * np.sin(0.7 * np.arange(ROWS)) + 0.1 * hiss)[:, None], 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_driven_mode_is_told_from_a_louder_tone_and_louder_ringing(seed):
    best, _ = select_modes(open_loop(seed, driven=1), Candidate(LAG, 0), LAGS)
    poles = np.sort(best.theta.poles)
    assert_allclose(np.angle(poles), [0, -0.05, 0.05], atol=2 * np.pi / ROWS)
    assert abs(poles[-1]) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_that_stands_in_for_a_tone_is_dropped_and_none_is_added(seed):
    log = open_loop(seed, driven=0)
    first = Candidate(LAG.with_mode(0.9999 * np.exp(0.7j), np.ones(1, complex)), 0)
    best, _ = select_modes(log, log.refitted(first, LAGS), LAGS)
    assert_allclose(best.theta.poles, [0.5], atol=0.05)


def test_the_best_place_has_the_modes_shape_and_keeps_its_promise():
    rng = np.random.default_rng(0)
    u, noise = rng.standard_normal((ROWS, 1)), rng.standard_normal((ROWS, 2))
    mode = lfilter([0, 0.015], [1, -2 * 0.97 * np.cos(0.4), 0.97**2], u, axis=0)
    log = Log(u, lfilter([0, 1], [1, -0.5], u, axis=0) + mode * [1, -2] + noise, 0)
    best = log.refitted(Candidate(Parametrisation(LAG.A, LAG.B, np.ones((2, 1))), 0), 2)
    likelihood = log.likelihood_of(best, 2)
    pole, shape, predicted = next(ModeTest(log, best, likelihood).candidates())
    assert np.angle(pole) == pytest.approx(0.4, rel=0.06)
    assert shape[1] / shape[0] == pytest.approx(-2, abs=0.7)
    more = likelihood.refined(best.theta.with_mode(pole, shape), 0.1)[0]
    assert likelihood.cost(best.theta) - more == pytest.approx(predicted, rel=0.2)


def test_a_surrogate_is_the_input_that_the_loop_would_have_had_under_a_shifted_dither():
    dither, noise = disturbances.dither(ROWS)[0], disturbances.white(ROWS, seed=1)[0]
    loop = control.feedback(1, control.tf(1, [1, -0.5], 1) * 0.8)

    def sent(dither):
        return control.forced_response(loop, U=dither - 0.8 * noise).outputs

    log = Log(sent(dither)[:, None], (dither - sent(dither))[:, None] / 0.8, 0)
    (surrogate,) = log.surrogates(Candidate(LAG, 0), 1)
    error = in_time(surrogate[0], ROWS) - sent(np.roll(dither, ROWS // 2))
    assert np.std(error) < 0.25 * np.std(sent(dither))


# The seeds below are single plants on which a fault was found, kept as regression tests. They show
# nothing of other plants: benchmarks/identify.py has the rates over a range of seeds.
@pytest.mark.parametrize("seed", [279, 425, 617, 975])
def test_a_slow_mode_that_the_initial_estimate_lacks_joins_the_model(seed):
    """Without it, each of these plants costs more than under its base."""
    model = identified(loop := random_loop(seed))
    sharpest = max(loop.sys.poles(), key=lambda pole: abs(pole) * (pole.imag > 0))
    assert np.abs(model.sys.poles() - sharpest).min() < 2e-3
    assert share(loop, model) < 1


MISSED = pytest.mark.xfail(reason="The model lacks a sharp mode, and costs 1.10 times the base.")


@pytest.mark.parametrize("seed", [57, 167, pytest.param(785, marks=MISSED)])
def test_learning_pays_where_the_log_leaves_the_modes_in_doubt(seed):
    """A few rows more or less change which modes these models get."""
    loop = random_loop(seed)
    assert share(loop, identified(loop)) < 1


def test_with_the_order_given_such_a_mode_is_a_variant():
    model = identified(loop := random_loop(279), order=4)
    found = [each for each in model.variants if each.name.startswith("resonance")]
    assert model.order == 4
    assert np.abs(found[0].poles()[:, None] - loop.sys.poles()).min(axis=0).max() < 2e-3


@pytest.mark.parametrize("seed", [431, 841])
def test_the_learner_keeps_off_a_sharp_mode_that_the_log_does_not_show(seed):
    model = identified(loop := random_loop(seed))
    assert model.order < loop.sys.nstates
    assert share(loop, model) < 1


@pytest.mark.parametrize("seed", [373, 717])
def test_two_outputs_with_one_source_of_noise(seed):
    model, z = identified(loop := random_loop(seed)), np.exp(1j * np.geomspace(0.3, 3, 6))
    assert np.linalg.norm(model.sys(z) - loop.sys(z)) < 0.05 * np.linalg.norm(loop.sys(z))


@pytest.mark.parametrize("seed", range(2))
def test_a_tone_is_no_mode_of_the_model(seed):
    model = identified(loop := random_loop(65), seed)
    assert model.order == loop.sys.nstates


@pytest.mark.xfail(reason="They are more than the predictor can follow, and modes lean on them.")
def test_a_dozen_tones_under_feedback_are_no_modes_of_the_model():
    model = identified(loop := random_loop(57))
    assert model.order == loop.sys.nstates


@pytest.mark.parametrize(
    ("name", "seed", "most"), [("steering_mirror", 1005, 0.5), ("keck_tiptilt", 1003, 0.985)]
)
def test_from_a_log_of_several_inputs_to_a_better_loop(name, seed, most):
    """The mirror's first guess spends three modes on tones. The telescope has two integrators."""
    model = identified(loop := load_loop(name), seed)
    assert share(loop, model) < most
