"""Cost on random plants under synthetic disturbances: healthy, and behind a random fault.

The first seed is the argument. Seeds below 1000 were used to choose constants.
"""

import sys

import numpy as np
from common import table
from generated import trial as drawn

from olcontrol import Fault

COUNT = 200


def random_fault(rng, start):
    """None of the ledger's built-in faults, but for a dead actuator and short delays."""
    kinds = [
        {"gain": rng.uniform(0.2, 3)},
        {"gain": 0},
        {"lag": rng.uniform(0.3, 0.9)},
        {"delay": int(rng.integers(1, 4))},
        {"dynamics": rng.uniform(0.85, 1.15)},
    ]
    return Fault(start=start, **kinds[rng.integers(len(kinds))])


def measure(seed):
    """Healthy share of the base's cost, the price of safety, and the share under a fault."""
    trial, rng = drawn(seed), np.random.default_rng([seed, 1])
    base, unguarded = trial.cost(trial.plain()), trial.learner()
    unguarded._parts.guarded = 0
    own = trial.cost(trial.learner())
    fault = random_fault(rng, int(rng.integers(2)) * trial.d.shape[1] // 2)
    faulty = trial.cost(trial.plain(), fault=fault)
    held = faulty < 30 * base  # Nothing is asked where the base itself fails.
    share = trial.cost(trial.learner(), fault=fault) / faulty if held else np.nan
    return own / base, own / trial.cost(unguarded), share


def main(first=1000):
    results = np.array([measure(seed) for seed in range(first, first + COUNT)])
    names = "healthy, over the base", "healthy, over no safety", "faulty, over the base"
    rows = []
    for name, column in zip(names, results.T, strict=True):
        column = column[~np.isnan(column)]
        spread = np.percentile(column, [10, 50, 90, 99, 100])
        rows.append([name, len(column), *spread, *(np.sum(column > level) for level in (1.05, 2))])
    table(["cost", "plants", "10%", "median", "90%", "99%", "worst", "above 1.05", "above 2"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
