"""The disturbance's predictor, against a plain simulation."""

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose

from olcontrol.identification.noise_model import WIDTHS, Predictor
from olcontrol.identification.spectral_peaks import resonator_frequencies, windowed_peaks


@settings(max_examples=15)
@given(seeds)
def test_the_whitener_by_fft_is_the_one_stepped_by_hand(seed):
    rng = np.random.default_rng(seed)
    rows, p, lags, frequencies = rng.integers(200, 204), rng.integers(1, 3), 3, rng.uniform(0, 3, 2)
    v, weights = np.cumsum(rng.standard_normal((rows, p)), axis=0), rng.uniform(0.1, 1, (rows, 1))
    v -= v.mean(axis=0)
    poles = np.exp(1j * frequencies[:, None] - 2 * np.pi * np.array(WIDTHS) / rows).reshape(-1, 1)
    taps, expected = rng.standard_normal((1 + lags + 2 * len(poles), p, p)), []
    filtered = v[lags - 1] / (1 - poles)
    for t in range(lags, rows):
        filtered = poles * filtered + v[t - 1]
        past = np.vstack([v[t::-1][: lags + 1], *([each.real, each.imag] for each in filtered)])
        expected.append(weights[t] * np.einsum("kij,kj->i", taps, past))
    found = Predictor(weights, lags, frequencies).whitened(taps, np.fft.rfft(v.T)[None, :, 1:])
    assert_allclose(found.reshape(p, -1).T, expected, atol=1e-8 * np.abs(expected).max())


def test_resonators_are_tuned_to_slow_tones_that_the_lags_cannot_part():
    t, hiss = np.arange(4000)[:, None], np.random.default_rng(0).standard_normal((4000, 1))
    v, even = 30 * np.sin(0.02 * t) + 30 * np.sin(0.09 * t + 1) + hiss + 5, np.ones((4000, 1))
    frequencies = resonator_frequencies(v, even, 10)
    assert np.abs(np.array(frequencies)[:, None] - [0.02, 0.09]).min(axis=0).max() < 1e-3
    plain, better = (
        np.exp(Predictor(even, 10, k).fitted(v).cost / 3990) for k in ((), frequencies)
    )
    assert plain > 1.5
    assert better == pytest.approx(1, abs=0.1)  # The variance of the hiss.


def test_white_noise_earns_no_resonator():
    assert (
        resonator_frequencies(
            np.random.default_rng(0).standard_normal((4000, 2)), np.ones((4000, 1)), 5
        )
        == ()
    )


def test_the_peaks_are_the_tones_loudest_first():
    t = np.arange(2000)[:, None]
    found = windowed_peaks(np.sin(0.3 * t) * [1, 0] + np.sin(1.1 * t) * [2, -4])
    assert_allclose(found[:2], [1.1, 0.3], atol=3e-4)
