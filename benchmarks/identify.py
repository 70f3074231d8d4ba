"""Fits on measured records; and from a dithered log to a controller, on loops and random plants.

python benchmarks/identify.py [fits | loops | plants]
"""

import sys
import warnings
from itertools import product

import control
import numpy as np
import pandas as pd
from common import SHARED, in_parallel, require_data, table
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


def shares(loop, gaussian=False):
    """Of the base's cost: with the identified model, and with the true one."""
    costs = cost_from_log(loop, gaussian), loop.costs(loop.improve()).sum()
    return np.array(costs) / loop.base_costs().sum()


def cost_from_log(loop, gaussian):
    """NaN if the log or its model is refused."""
    dither = loop.dither(0)
    if gaussian:
        dither = np.abs(dither) * np.random.default_rng(0).standard_normal(dither.shape)
    logged = loop.logged(dither)
    try:
        model = olcontrol.identify(*logged, loop.sys.dt, progress=False)
        made = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
        return loop.costs(made).sum()
    except ValueError:
        return np.nan


def both_ways(name, seed):
    """Of the base's cost, from one log: with `improve`, and with an add-on that starts from it."""
    loop = load_loop(name)
    u, y = loop.logged(loop.dither(seed))
    model = olcontrol.identify(u, y, dt := loop.sys.dt, progress=False)
    improved = olcontrol.improve(model.sys, loop.base, loop.Q, loop.R, variants=model.variants)
    closed = model.sys if loop.base is None else control.feedback(model.sys, loop.base)
    steps = np.clip(-4 / np.log(np.abs(closed.poles()).max()), 10, 4999)
    given = {"authority": 3 * np.abs(u - u.mean(axis=0)).max(axis=0), "settling": steps * dt}
    given |= {"dt": dt, "Q": loop.Q, "R": loop.R, "model": closed, "realtime": False}
    addon, base = olcontrol.attach(y.shape[1], u.shape[1], **given), loop.alone()
    attached = loop.stage_costs(*loop.by_hand(lambda t, y: base(y) + addon.step(y)))
    return np.array([loop.costs(improved).sum(), attached.sum()]) / loop.base_costs().sum()


def on_loop(name):
    loop = load_loop(name)
    improved, attached = np.transpose(in_parallel(both_ways, product([name], DITHERS)))
    known = loop.costs(loop.improve()).sum() / loop.base_costs().sum()
    return [name, np.median(improved), improved.max(), attached[0], known]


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


def fits():
    require_data()
    table(["record", "order", "our fit", "the peer's"], map(measured, PEERS))


def loops():
    require_data()
    header = ["loop", "improve: median", "worst", "attach, first log", "the true model"]
    table(header, map(on_loop, LOOPS))


def plants():
    header = ["refused", "median", "worst", "above 1.01", "above 1.1", "above 2"]
    table(["random plants", "count", *header], on_random_plants())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["fits", "loops", "plants"]:
        globals()[name]()
