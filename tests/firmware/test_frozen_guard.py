"""A frozen law of `improve` or `design`, on plants that are not the model it was learned on."""

import numpy as np
import pytest
from chips import frozen_share
from mishaps import marginal, shaken, twinned


@pytest.mark.parametrize(("family", "count"), [(marginal, 30), (twinned, 12)])
def test_in_c_it_loses_no_loop_that_the_base_holds(family, count, tmp_path_factory):
    seeds = range(1000, 1000 + count)
    shares = [frozen_share(family, seed, tmp_path_factory.mktemp("chip")) for seed in seeds]
    assert np.nanmax(shares) < 200


def test_under_bursts_a_paused_law_saves_not_much_less_than_a_learner():
    lost = []
    for seed in range(1000, 1030):
        drawn = shaken(seed)[0]
        learning = drawn.cost(controller := drawn.learner())
        controller.pause()
        lost.append((drawn.cost(controller) - learning) / drawn.cost(drawn.plain()))
    assert np.mean(lost) < 0.2
