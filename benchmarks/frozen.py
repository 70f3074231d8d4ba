"""What a frozen law of `improve` or `design` costs in C, on its model and on wrong plants."""

import contextlib
import io
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from common import in_parallel, table

# isort: split
from chips import frozen_share
from mishaps import HEALTHY, detuned, marginal, overlooked, twinned

SEEDS = range(4000, 4050)


def share(family, seed):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        return frozen_share(family, seed, Path(folder))


def main():
    rows = []
    for family in (*HEALTHY, marginal, overlooked, detuned, twinned):
        shares = np.array(in_parallel(share, product([family], SEEDS)))
        shares = shares[~np.isnan(shares)]
        sizes = (f"{each:.3g}" for each in (np.median(shares), shares.mean(), shares.max()))
        rows.append([family.__name__, len(shares), *sizes, np.sum(shares > 3)])
    table(["frozen", "plants", "median", "mean", "worst", "above 3"], rows)


if __name__ == "__main__":
    main()
