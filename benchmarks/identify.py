"""Fits on measured records; and from a dithered log to a controller, on loops and random plants."""

import warnings

import control
import numpy as np
import pandas as pd
from common import SHARED, require_data, table
from loops import LOOPS, load_loop, random_loop

import olcontrol

PEERS = {"steering_mirror": 92.9, "hair_dryer": 84.2, "cd_arm": 73.8, "flexible_arm": 88.1}
SEEDS = range(3001, 3121, 2)  # Odd seeds are measured at their outputs.
GAUSSIAN_SEEDS = range(3001, 3401, 2)
DITHERS = range(3000, 3003)


def measured(name):
    """The fit on the test file, from a zero state and without its first tenth."""
    train, test = (
        pd.read_csv(SHARED / "identification" / name / f"{k}.csv") for k in ("train", "test")
    )
    model = olcontrol.identify(train.filter(regex="^u"), train.filter(regex="^y"), 1)
    u, y = ((test - train.mean()).filter(regex=f"^{k}").to_numpy().T for k in "uy")
    error, skip = (
        y - control.forced_response(model.sys, U=u, squeeze=False).outputs,
        len(test) // 10,
    )
    fits = 1 - np.sqrt(np.mean(error[:, skip:] ** 2, axis=1)) / y[:, skip:].std(axis=1)
    return [name, model.order, f"{100 * fits.mean():.1f}", PEERS[name]]


def shares(loop, seeds=(0,), gaussian=False):
    """Of the base's cost: with the model identified under each dither, then with the true one."""
    costs = [cost_from_log(loop, seed, gaussian) for seed in seeds] + [
        loop.costs(loop.improve()).sum()
    ]
    return np.array(costs) / loop.base_costs().sum()


def cost_from_log(loop, seed, gaussian):
    """NaN if the log or its model is refused."""
    dither = loop.dither(seed)
    if gaussian:
        dither = np.abs(dither) * np.random.default_rng(seed).standard_normal(dither.shape)
    logged = loop.logged(dither)
    try:
        model = olcontrol.identify(*logged, loop.sys.dt, progress=False)
        made = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
        return loop.costs(made).sum()
    except ValueError:
        return np.nan


def on_loop(name):
    *own, known = shares(load_loop(name), DITHERS)
    return [name, np.median(own), np.max(own), known]


def on_random_plants():
    loops = list(map(random_loop, SEEDS))
    own, known = np.transpose(list(map(shares, loops)))
    closed = [loop for loop in map(random_loop, GAUSSIAN_SEEDS) if loop.base is not None]
    blurred = np.array([shares(loop, gaussian=True)[0] for loop in closed])
    names = "from a log", "with the true model", "under feedback, with a Gaussian dither"
    for name, each in zip(names, (own, known, blurred), strict=True):
        ran = each[~np.isnan(each)]
        above = [np.sum(ran > limit) for limit in (1.01, 1.1, 2)]
        yield [name, len(each), len(each) - len(ran), np.median(ran), ran.max(), *above]


def main():
    require_data()
    warnings.simplefilter("ignore")
    table(["record", "order", "our fit", "the peer's"], map(measured, PEERS))
    table(["loop", "from a log: median", "worst", "with the true model"], map(on_loop, LOOPS))
    header = ["refused", "median", "worst", "above 1.01", "above 1.1", "above 2"]
    table(["random plants", "count", *header], on_random_plants())


if __name__ == "__main__":
    main()
