"""A mass or a drive under a PID, whose slew limit leaves little to spare."""

import numpy as np
import pytest
from plain_loops import slewed_drive

SEEDS = range(1000, 1030)


def share(seed, declared=False, reported=False, **options):
    drawn, _, slew, run = slewed_drive(seed)
    controller = drawn.learner(du_max=slew if declared else None, **options)
    return run(lambda y, own, last: controller.step(y, applied=last if reported else None)[0])


@pytest.mark.parametrize("authority", [None, 1e9])
def test_a_declared_limit_leaves_most_of_the_saving(authority):
    shares = [share(seed, declared=True, authority=authority) for seed in SEEDS]
    assert np.median(shares) < 0.3
    assert np.percentile(shares, 90) < 1.5


def test_a_limit_that_shows_in_applied_leaves_most_of_the_saving():
    shares = [share(seed, reported=True) for seed in SEEDS]
    assert np.median(shares) < 0.15
    assert np.percentile(shares, 95) < 5


def test_with_any_authority_a_limit_that_nobody_reported_seldom_loses_the_loop():
    assert sum(share(seed, authority=1e9) > 100 for seed in SEEDS) < 10
