"""Cost on random plants under synthetic disturbances: healthy, and unlike their models.

The first seed is the argument. Seeds below 1000 were used to choose constants.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from common import in_parallel, table
from mishaps import HEALTHY, WRONG

COUNT = 200
LATE, LONG = 8000, 24_000  # The long run is between these steps.


def healthy(family, seed):
    """The share of the base's cost, the cost over that with no safety, and what that adds."""
    trial, _ = family(seed)
    unguarded = trial.learner()
    unguarded._parts.guarded = 0
    base, own, bare = map(trial.cost, (trial.plain(), trial.learner(), unguarded))
    return own / base, own / bare, (own - bare) / base


def wrong(family, seed):
    """The share of the base's cost: in the first run, and in the long run.

    The disturbance is played forwards and backwards in turn. Nothing is asked where the base fails.
    """
    trial, real = family(seed)
    steps = trial.d.shape[1]
    long = replace(trial, d=np.pad(trial.d, [(0, 0), (0, LONG - steps)], "reflect"))
    try:
        base = long.costs(long.plain(), **real)
    except ValueError:  # It does not even stabilise the model.
        return np.nan, np.nan
    usual, paid = trial.cost(trial.plain()), long.costs(long.learner(), **real)
    return tuple(
        paid[part].sum() / base[part].sum() if base[part].mean() < 30 * usual / steps else np.nan
        for part in (slice(steps), slice(LATE, None))
    )


def spread(name, values):
    values = np.array(values)[~np.isnan(values)]
    above = (np.sum(values > level) for level in (1.05, 2))
    return [name, len(values), *np.percentile(values, [10, 50, 90, 99, 100]), *above]


def main(first=4000):
    seeds, header = range(first, first + COUNT), ["plants", "10%", "median", "90%", "99%", "worst"]
    header += ["above 1.05", "above 2"]
    found, missed = (
        {each.__name__: np.transpose(in_parallel(run, product([each], seeds))) for each in families}
        for run, families in ((healthy, HEALTHY), (wrong, WRONG))
    )
    rows = [[*spread(name, s[0]), np.nanmean(s[0])] for name, s in (found | missed).items()]
    table(["over the base", *header, "mean"], rows)
    rows = [[*spread(name, late), np.sum(late > 1.2)] for name, (_, late) in missed.items()]
    table(["in the long run", *header, "above 1.2"], rows)
    rows = [[*spread(name, prices), added.mean()] for name, (_, prices, added) in found.items()]
    table(["over no safety", *header, "mean share added"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
