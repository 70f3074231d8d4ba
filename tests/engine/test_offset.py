"""Under a base that integrates, the saving and the zero offset hold at once."""

from dataclasses import replace

import numpy as np
import pytest
from generated import drive


def test_most_of_the_cost_of_a_drifting_load_is_saved():
    drives = map(drive, range(1000, 1020))
    shares = [drawn.cost(drawn.learner()) / drawn.cost(drawn.plain()) for drawn in drives]
    assert np.median(shares) < 0.02
    assert max(shares) < 0.2


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_a_constant_load_leaves_no_offset(seed):
    held = replace(drive(seed), d=np.ones((1, 12_000)), R=np.zeros((1, 1)))
    errors, alone = (
        np.sqrt(held.costs(each)) for each in (drive(seed).learner(), drive(seed).plain())
    )
    assert errors[-500:].max() < 1e-4 * alone.max()
