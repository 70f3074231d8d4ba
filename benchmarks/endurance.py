"""Ten million steps of silences and changes of regime; and a late step against an early one."""

import copy
import resource

import numpy as np
from common import hardware, mean_time, quadrotor, table

from olcontrol import disturbances
from olcontrol.controllers import design_lqr

STRETCH = 100_000
WINDOW = 1000


def regimes(case):
    record = np.tile(case.d, STRETCH // case.d.shape[1] + 1)[:, :STRETCH]
    return {
        "record": lambda seed: record,
        "silence": lambda seed: 0 * record,
        "record x 1e6": lambda seed: 1e6 * record,
        "white noise": lambda seed: disturbances.white(STRETCH, 3, seed=seed),
        "bias": lambda seed: disturbances.bias(STRETCH, 3, seed=seed),
        "sinusoids x 1e-6": lambda seed: 1e-6 * disturbances.sinusoids(STRETCH, 3, seed=seed),
    }


def carry_on(case, controller, d, x):
    """Run from the state x; return the run and the state after it."""
    run = case.run(controller, d, x0=x)
    return run, case.A @ run.x[:, -1] + case.B @ run.u[:, -1] + case.E @ d[:, -1]


def endure(case):
    makers, generator = regimes(case), np.random.default_rng(0)
    players = {"ftrl": case.design(), "lqr": case.design(design_lqr)}
    states, shares, memory = dict.fromkeys(players), {name: [] for name in makers}, []
    for seed in range(100):
        name, costs = generator.choice(list(makers)), {}
        for key, controller in players.items():
            run, states[key] = carry_on(case, controller, makers[name](seed), states[key])
            costs[key] = run.stage_costs(case.Q, case.R)[STRETCH // 2 :].sum()
            arrays = controller._parts.arrays("state").values()
            if run.diverged or not all(np.isfinite(array).all() for array in arrays):
                raise SystemExit(f"{key} is not finite in stretch {seed}.")
        if name != "silence":
            shares[name].append(costs["ftrl"] / costs["lqr"])
        memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    rows = [[name, len(found), max(found)] for name, found in shares.items() if found]
    table(["regime", "stretches", "worst share of LQR, second half"], rows)
    print(players["ftrl"].status)
    print(f"Peak memory after 1e6 steps {memory[9]} MB, after 1e7 steps {memory[-1]} MB.\n")


def early_and_late(case):
    controller, x, snapshots = case.design(), None, []
    d = np.tile(case.d, 1_100_000 // case.d.shape[1])
    for begin, end in ((0, 1000), (1000, 1_000_000)):
        _, x = carry_on(case, controller, d[:, begin:end], x)
        ahead = case.run(copy.deepcopy(controller), d[:, end : end + WINDOW], x0=x)
        snapshots.append((copy.deepcopy(controller), list(ahead.x.T.copy())))
    times = np.array(
        [[mean_time(copy.deepcopy(c).step, xs) for c, xs in snapshots] for _ in range(99)]
    )
    early, late = np.median(times, axis=0)
    ratio = np.median(times[:, 1] / times[:, 0])
    print(f"Mean step at t = 1e3: {early:.2f} us; at t = 1e6: {late:.2f} us; ratio {ratio:.2f}.")


if __name__ == "__main__":
    hardware()
    endure(quadrotor())
    early_and_late(quadrotor())
