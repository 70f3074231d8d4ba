"""A peak in a log may be a mode of the plant, or a tone in the disturbance."""

import numpy as np
import pytest
from loops import load_loop, random_loop
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import olcontrol
from olcontrol.identification.local import driven_modes
from olcontrol.identification.resonances import peaks

pytestmark = pytest.mark.filterwarnings("ignore:The base does not stab|The log leaves the plant")


def identified(loop, seed=0):
    return olcontrol.identify(*loop.logged(loop.dither(seed)), loop.sys.dt)


def share(loop, model, variants):
    controller = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=variants)
    return loop.costs(controller).sum() / loop.base_costs().sum()


def test_the_peaks_are_the_tones_loudest_first():
    t = np.arange(2000)[:, None]
    found = list(peaks(np.sin(0.3 * t) * [1, 0] + np.sin(1.1 * t) * [2, -4]))
    assert_allclose([np.angle(point) for point, _ in found[:2]], [1.1, 0.3], atol=3e-4)
    assert found[0][1][1] / found[0][1][0] == pytest.approx(-2, rel=1e-3)


def test_a_driven_mode_is_told_from_a_louder_tone_and_louder_ringing():
    rng, t = np.random.default_rng(0), np.arange(4000)
    u, noise = rng.standard_normal((2, 4000))

    def rung(angle, drive):
        return lfilter([0, 1], [1, -2 * 0.998 * np.cos(angle), 0.998**2], drive)

    rest = 300 * np.sin(0.7 * t) + 5 * rung(1.5, noise) + rng.standard_normal(4000)
    residual = np.outer(rung(0.2, u), [1, -2]) + np.outer(rest, [1, 1])
    pole, shape = next(driven_modes(u[:, None], residual))
    assert pole == pytest.approx(0.998 * np.exp(0.2j), abs=3e-4)
    assert shape[1] / shape[0] == pytest.approx(-2, abs=0.05)


@pytest.mark.parametrize("seed", [425, 617, 1353])
def test_a_mode_that_the_model_lacks_is_found_as_a_variant_and_stops_the_howl(seed):
    model = identified(loop := random_loop(seed))
    found = [each for each in model.variants if each.name.startswith("resonance")]
    missed = [pole for pole in loop.sys.poles() if np.abs(model.sys.poles() - pole).min() > 5e-3]
    assert min(np.abs(each.poles()[:, None] - missed).min() for each in found) < 1e-3
    others = [each for each in model.variants if not each.name.startswith("resonance")]
    assert share(loop, model, model.variants) < 1 < share(loop, model, others)


@pytest.mark.parametrize("seed", [373, 717])
def test_two_outputs_with_one_source_of_noise(seed):
    model, z = identified(loop := random_loop(seed)), np.exp(1j * np.geomspace(0.3, 3, 6))
    assert np.linalg.norm(model.sys(z) - loop.sys(z)) < 0.05 * np.linalg.norm(loop.sys(z))


def test_a_tone_is_no_mode_of_the_model():
    model = identified(loop := random_loop(57))
    assert model.order == loop.sys.nstates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed", "most"), [("steering_mirror", 1005, 0.5), ("keck_tiptilt", 1003, 0.98)]
)
def test_from_a_log_of_several_inputs_to_a_better_loop(name, seed, most):
    """The mirror's first guess spends three modes on tones. The telescope has two integrators."""
    model = identified(loop := load_loop(name), seed)
    assert share(loop, model, model.variants) < most
