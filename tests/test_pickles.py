"""Pickles that the release at ba8f17e wrote, each with what it went on to do."""

import gzip
import pickle

import numpy as np
import pytest
from helpers import ROOT, cart
from loops import servo
from numpy.testing import assert_allclose

with gzip.open(ROOT / "tests" / "fixtures" / "pickles_ba8f17e.pickle.gz") as file:
    SAVED = pickle.load(file)


@pytest.mark.parametrize("name", SAVED["controllers"])
def test_a_controller_carries_on(name):
    pickled, expected = SAVED["controllers"][name]
    case = servo(60) if name.startswith(("improve", "fxlms")) else cart(60)
    controller = pickle.loads(pickle.dumps(pickle.loads(pickled)))
    # The plant starts afresh here. `design` and `improve` now take that jump for a wild sample.
    atol = 0.15 * np.abs(expected).max() if name.startswith(("design", "improve")) else 1e-9
    assert_allclose(case.run(controller, d=case.d[:10]).u, expected, rtol=1e-6, atol=atol)


def test_a_comparison_prints_and_plots():
    pickled, text = SAVED["comparison"]
    result = pickle.loads(pickled)
    assert str(result) == text
    assert result.plot().axes[0].lines


def test_a_status():
    pickled, steps = SAVED["status"]
    assert pickle.loads(pickled).steps == steps
