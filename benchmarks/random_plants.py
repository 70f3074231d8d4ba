"""Cost on random plants under synthetic disturbances: healthy, and unlike their models.

The first seed is the argument. Seeds below 1000 were used to choose constants.
"""

import sys

import numpy as np
from common import table
from mishaps import HEALTHY, WRONG

COUNT = 200


def healthy(family, seed):
    """The share of the base's cost, the cost over that with no safety, and what that adds."""
    trial, _ = family(seed)
    unguarded = trial.learner()
    unguarded._parts.guarded = 0
    base, own, bare = map(trial.cost, (trial.plain(), trial.learner(), unguarded))
    return own / base, own / bare, (own - bare) / base


def wrong(family, seed):
    """The share of the base's cost. Nothing is asked where the base itself fails."""
    trial, real = family(seed)
    try:
        base = trial.cost(trial.plain(), **real)
    except ValueError:  # It does not even stabilise the model.
        return np.nan
    held = base < 30 * trial.cost(trial.plain())
    return trial.cost(trial.learner(), **real) / base if held else np.nan


def spread(name, values):
    values = np.array(values)[~np.isnan(values)]
    above = (np.sum(values > level) for level in (1.05, 2))
    return [name, len(values), *np.percentile(values, [10, 50, 90, 99, 100]), *above]


def main(first=2000):
    seeds, header = range(first, first + COUNT), ["plants", "10%", "median", "90%", "99%", "worst"]
    header += ["above 1.05", "above 2"]
    found = {each.__name__: np.transpose([healthy(each, s) for s in seeds]) for each in HEALTHY}
    rows = [spread(name, shares) for name, (shares, _, _) in found.items()]
    rows += [spread(each.__name__, [wrong(each, s) for s in seeds]) for each in WRONG]
    table(["over the base", *header], rows)
    rows = [[*spread(name, prices), added.mean()] for name, (_, prices, added) in found.items()]
    table(["over no safety", *header, "mean share added"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
