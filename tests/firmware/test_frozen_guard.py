"""A frozen law of `improve` or `design`, on plants that are not the model it was learned on."""

import numpy as np
import pytest
from chips import frozen_share
from mishaps import marginal, shaken, twinned


@pytest.mark.parametrize("family", [marginal, twinned])
def test_in_c_it_loses_no_loop_that_the_base_holds(family, tmp_path_factory):
    seeds = range(1000, 1012)
    shares = [frozen_share(family, seed, tmp_path_factory.mktemp("chip")) for seed in seeds]
    assert np.nanmax(shares) < 200


def test_paused_it_keeps_most_of_its_saving_under_bursts():
    shares = []
    for seed in range(1000, 1030):
        drawn = shaken(seed)[0]
        drawn.cost(controller := drawn.learner())
        controller.pause()
        shares.append(drawn.cost(controller) / drawn.cost(drawn.plain()))
    assert np.mean(shares) < 0.45
