"""What an authority costs on a plant whose model is right, and how the correction meets it."""

import numpy as np
import pytest
from generated import peak_input
from mishaps import healthy, restless, shaken


@pytest.mark.parametrize("family", [healthy, restless, shaken])
def test_an_authority_that_is_never_met_costs_little_of_the_saving(family):
    lost = []
    for seed in range(1000, 1024):
        drawn = family(seed)[0]
        limited, free = (drawn.cost(drawn.learner(authority=each)) for each in (1e9, None))
        lost.append((limited - free) / drawn.cost(drawn.plain()))
    assert np.mean(lost) < 0.08


def test_a_tight_authority_starts_no_lasting_swings():
    shares = []
    for seed in range(1001, 1121, 2):
        drawn = healthy(seed)[0]
        controller = drawn.learner(authority=0.3 * peak_input(drawn))
        shares.append(drawn.cost(controller) / drawn.cost(drawn.plain()))
    assert np.percentile(shares, 95) < 1.5
