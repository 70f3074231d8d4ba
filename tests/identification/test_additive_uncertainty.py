"""The variant for what a disturbance hid, against closed forms."""

import control
import numpy as np
from numpy.testing import assert_allclose

from olcontrol.identification.additive_uncertainty import (
    additive_variants,
    resolution,
    shelving_filter,
    uncertainty_gain,
)
from olcontrol.identification.feedback import logged_feedback
from olcontrol.linear.plant import Plant


def test_white_noise_hides_its_size_over_the_root_of_the_frequencies_in_an_octave():
    noise = 3 * np.random.default_rng(0).standard_normal((4096, 200))
    _, gains = resolution(noise)
    counts = np.r_[2, 2 ** np.arange(1, 11)]
    assert_allclose(np.sqrt(np.mean(gains**2, axis=1)), 3 / np.sqrt(counts), rtol=0.1)


def test_the_shelves_have_each_gain_between_their_edges():
    sys = control.ss(*shelving_filter(np.array([1e-3, 0.1]), np.array([8, 2, 0.5])), 0, 1)
    assert_allclose(np.abs(sys(np.exp(2j * np.arctan([1e-5, 0.01, 10])))), [8, 2, 0.5], rtol=0.01)


def test_where_the_log_cannot_show_the_models_response_the_addition_dwarfs_it():
    least = np.array([0.01, 0.4, 1.2, 100])
    assert_allclose(uncertainty_gain(least, np.ones(4)), [0.025, 1, 15, 250])


def test_the_logged_feedback_holds_the_variant_however_large_the_addition():
    plant, rng = (
        Plant(np.array([[1.1]]), np.eye(1), None, True, np.eye(1)),
        np.random.default_rng(0),
    )
    dither = rng.standard_normal(2000)
    y = control.forced_response(control.tf(1, [1, -0.3], 1), U=dither).outputs
    y = y + rng.standard_normal(2000)
    u = 1e-6 * dither - 0.8 * y
    law = logged_feedback(u[:, None], y[:, None])
    (variant,) = additive_variants(plant, *law, 100 * y[:, None], np.ones(1), np.ones((1000, 1, 1)))
    loop = control.feedback(control.ss(variant.A, variant.B, variant.sensor, 0, 1), 0.8)
    assert np.abs(loop.poles()).max() < 1
    assert abs(loop(1)) > 20  # The plant's own loop has 1 / 0.7.
