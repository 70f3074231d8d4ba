"""`attach` on the seven loops and on random plants, and its speed.

python benchmarks/attach.py [loops | families | zeros | settings | slew | models |
                             sensitivity | speed]
"""

import sys
import time
import tracemalloc
from itertools import product

import control
import numpy as np
from common import (
    in_parallel,
    mean_time,
    own_states,
    quadrotor,
    require_data,
    table,
    timed,
    tinympc_step,
)
from mishaps import (
    HEALTHY,
    WRONG,
    detuned,
    drifting,
    healthy,
    inverse,
    notched,
    restless,
    swelling,
    twinned,
)
from plain_loops import no_correction, rudder
from random_loops import closed
from simulators import job

import olcontrol
from olcontrol._addon import worker
from olcontrol._forecast import hidden_modes

SEEDS = range(2000, 2020)


def attach(loop, **options):
    return olcontrol.attach(**loop | options, realtime=False)


def loop_share(name, seed, limit=None):
    addon = attach(job("loops").settings(name), seed=seed, max_sensitivity=limit)
    return job("loops").run(addon.step, name)


def loops():
    """The share of the base's cost over the last half. Ten seeds give no steady median."""
    require_data()
    names = list(job("loops").AUTHORITY)
    late = [each["late"] for each in in_parallel(loop_share, product(names, range(40)))]
    late = np.reshape(late, (len(names), -1))
    table(["", *names], [["median", *np.median(late, axis=1)], ["worst", *late.max(axis=1)]])


def family_shares(family, seed):
    """With a settling time of 50 steps, as on the seven loops; and with the true one."""
    loop = closed(family, seed)
    given = [loop.settings() | {"settling": 50}, loop.settings()] if loop else []
    return [loop.share(attach(each, seed=seed)) for each in given]


def families():
    rows = []
    for family in (*HEALTHY, swelling, inverse, *WRONG):
        shares = np.array([s for s in in_parallel(family_shares, product([family], SEEDS)) if s])
        rows.append([family.__name__, len(shares), *np.percentile(shares, [50, 100], 0).T.ravel()])
    table(["family", "plants", "50 steps: median", "worst", "true settling: median", "worst"], rows)


def notched_share(seed, margin):
    """A generous authority makes effort cheap, which is when a zero gets cancelled."""
    hidden_modes.MARGIN, loop = margin, closed(notched, seed)
    return loop.share(attach(loop.settings(authority=10), settling=50, seed=seed))


def zeros():
    """With zeros just outside the unit circle: as it is, and with no pole moved."""
    rows = []
    for name, margin in ("as it is", hidden_modes.MARGIN), ("no pole moved", np.inf):
        shares = np.array(in_parallel(notched_share, product(range(2000, 2100), [margin])))
        rows.append([name, np.median(shares), np.sum(shares > 3), shares.max()])
    table([f"{len(shares)} plants", "median", "runs above 3", "worst"], rows)


def rudder_ratios(seed):
    """The peak error of the whole run, and the RMS error of its last half, over the PID's."""
    addon = attach({"outputs": 1, "inputs": 1}, authority=1.2, settling=75, dt=1, seed=seed)
    ours, alone = (rudder(each, 5000, seed, 0.038) for each in (addon.step, no_correction))
    return np.abs(ours).max() / np.abs(alone).max(), ours[2500:].std() / alone[2500:].std()


def slew():
    """Through a servo whose slew limit nobody reports."""
    peak, late = np.transpose(in_parallel(rudder_ratios, product(range(200, 260))))
    row = [len(peak), np.median(late), np.sum(late > 1.5), np.sum(peak > 5)]
    table(["runs", "late RMS: median", "above 1.5", "peak above 5"], [row])


FACTORS = {
    "as it is": (1, 1),
    "settling / 10": (0.1, 1),
    "settling * 10": (10, 1),
    "authority * 10": (1, 10),
}


def late_shares(family, seed):
    """Over the last half, on loops that settle soon enough for that to mean something."""
    loop = closed(family, seed)
    given = (
        [loop.settings(*each) for each in FACTORS.values()] if loop and loop.settling < 500 else []
    )
    return [loop.share(attach(each, seed=seed), 2000) for each in given]


def settings():
    calls = product([healthy, detuned], range(2000, 2030))
    shares = np.array([each for each in in_parallel(late_shares, calls) if each])
    spread = np.percentile(shares, [50, 90, 100], axis=0).T
    rows = [[name, *row] for name, row in zip(FACTORS, spread, strict=True)]
    table([f"{len(shares)} plants", "median", "90%", "worst"], rows)


def without_sharpest_mode(loop):
    """The loop's pulse responses, less its least damped oscillation."""
    poles, modes = np.linalg.eig(loop.A)
    sharpest = poles[np.argmax(np.abs(poles) * (np.abs(poles.imag) > 1e-6))]
    kept = ~(np.isclose(poles, sharpest) | np.isclose(poles, sharpest.conjugate()))
    terms = loop.C @ modes * kept, poles[:, None] ** np.arange(4000), np.linalg.solve(modes, loop.B)
    return np.pad(np.einsum("pn,nt,nm->pmt", *terms).real, [(0, 0), (0, 0), (1, 0)])


MODELS = {
    "none": lambda loop, seed: None,
    "gain off by 30%": lambda loop, seed: (0.7 + 0.6 * (seed % 2)) * loop.sys,
    "wrong sign": lambda loop, seed: -loop.sys,
    "sharpest mode missing": lambda loop, seed: without_sharpest_mode(loop),
}


def model_shares(family, seed):
    """On loops that have an oscillation, and more than that."""
    loop = closed(family, seed)
    if not (loop and np.linalg.eigvals(loop.A).imag.any() and without_sharpest_mode(loop).any()):
        return []
    given = [make(loop, seed) for make in MODELS.values()]
    return [loop.share(attach(loop.settings(), seed=seed, model=each)) for each in given]


def models():
    calls = product([healthy, drifting, detuned, twinned], SEEDS)
    shares = np.array([each for each in in_parallel(model_shares, calls) if each])
    spread = np.c_[np.percentile(shares, [50, 90, 100], axis=0).T, np.sum(shares > 2, axis=0)]
    rows = [[name, *row] for name, row in zip(MODELS, spread, strict=True)]
    table([f"{len(shares)} plants", "median", "90%", "worst", "runs above 2"], rows)


LIMITS = None, 10, 3


class Changing:
    """At step 2500 the add-on's gain changes by up to 2 either way, and its delay by up to 2."""

    def __init__(self, addon, seed):
        rng, self.addon, self.sent = np.random.default_rng(seed), addon, []
        self.gain, self.late = 2 ** rng.uniform(-1, 1), rng.integers(3)

    def step(self, error):
        self.sent.append(self.addon.step(error))
        return self.sent[-1] if len(self.sent) < 2500 else self.gain * self.sent[-1 - self.late]


def changed_shares(family, seed):
    """For each limit: over the 1000 steps before the change, and over the 1500 after it."""
    loop, shares = closed(family, seed), []
    for limit in LIMITS if loop else ():
        addon = attach(loop.settings(), settling=50, seed=seed, max_sensitivity=limit)
        costs = loop.costs(*loop.run(Changing(addon, seed)))
        spans = slice(1500, 2500), slice(2500, None)
        shares.append([costs[span].sum() / loop.alone[span].sum() for span in spans])
    return shares


def sensitivity():
    calls = product([healthy, drifting, detuned, restless], SEEDS)
    before, after = np.array([each for each in in_parallel(changed_shares, calls) if each]).T
    columns = before.mean(1), np.median(after, axis=1), np.sum(after > 1.5, axis=1), after.max(1)
    header = [f"{before.shape[1]} plants", "before: mean", "after: median", "above 1.5", "worst"]
    table(header, [[str(limit), *row] for limit, *row in zip(LIMITS, *columns, strict=True)])
    require_data()
    names = list(job("loops").AUTHORITY)
    late = [each["late"] for each in in_parallel(loop_share, product(names, range(5), LIMITS))]
    medians = np.median(np.reshape(late, (len(names), 5, -1)), axis=1).T
    table(["limit", *names], [[str(k), *row] for k, row in zip(LIMITS, medians, strict=True)])


def speed(steps=12_800):
    """At the quadrotor's size. The errors are replayed, and each solve is given time to end."""
    one = control.ss(
        control.feedback(544 / control.tf([1, 46.6, 544, 0, 0], 1), control.tf([4, 6.5], 1))
    )
    axis = control.ss(one.A, one.B, np.vstack([one.C, one.C @ one.A]), 0).sample(0.01)
    loop, rng = control.append(axis, axis, axis), np.random.default_rng(0)
    gusts = olcontrol.disturbances.coloured(steps, 3, pole=0.999)
    d, entries = (
        np.vstack([gusts, 1e-3 * rng.normal(size=(6, steps))]),
        (np.pad(loop.B, [(0, 0), (0, 6)]), np.eye(6, 9, 3)),
    )
    addon = olcontrol.attach(6, 3, authority=6, settling=1.5, dt=0.01, Q=[1, 0] * 3)
    errors = list(olcontrol.simulate(loop, addon, d, E=entries[0], F=entries[1]).y.T.copy())
    addon.reset()
    times, others = [], time.process_time() - time.thread_time()
    for first in range(0, steps, 16):
        times.extend(timed(addon.step, errors[first : first + 16]))
        worker.Job(int).future.result()
    load = (time.process_time() - time.thread_time() - others) / (0.01 * steps)
    case = quadrotor()
    peer = mean_time(tinympc_step(case), own_states(case, case.design()))
    tracemalloc.start()
    held = []
    for _ in range(3):
        olcontrol.simulate(loop, addon, d, E=entries[0], F=entries[1])
        worker.Job(int).future.result()
        held.append(f"{tracemalloc.get_traced_memory()[0] / 1e3:.0f}")
    row = [np.mean(times) / peer, np.median(times) / peer, max(times), load, ", ".join(held)]
    header = ["mean step / TinyMPC", "median", "longest, us", "solves, share of a core at 100 Hz"]
    table([*header, f"kB after each {steps} steps"], [row])


if __name__ == "__main__":
    every = loops, families, zeros, settings, slew, models, sensitivity, speed
    for run in [globals()[name] for name in sys.argv[1:]] or every:
        run()
