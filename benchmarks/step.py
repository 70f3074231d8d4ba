"""Time the public step beside a bare -K @ x and one TinyMPC solve on the quadrotor."""

import numpy as np
from common import SHARED, hardware, mean_time, own_states, quadrotor, table, timed, tinympc_step
from loops import load_loop

REPEATS = 15


def afresh(clock, step, states):
    """Time a whole run from a controller's first step, when it solves most often."""
    if hasattr(step, "__self__"):
        step.__self__.reset()
    return clock(step, states)


def with_noise(case):
    """A controller, and what it measures with noise of 2% of each state's RMS."""
    controller, seen, rng = case.design(), [], np.random.default_rng(0)
    sizes = 0.02 * np.sqrt(np.mean(np.square(own_states(case, controller)), axis=0))
    x = np.zeros(len(case.A))
    for d in case.d.T:
        seen.append(x + sizes * rng.standard_normal(len(x)))
        x = case.A @ x + case.B @ controller.step(seen[-1]) + case.E @ d
    return controller.step, seen


def headphone():
    loop = load_loop("anc_headphone")
    controller = loop.improve(variants=loop.variants)
    return controller.step, list(loop.run(controller, d=loop.d[:12_000]).y.T.copy())


def main():
    hardware()
    case = quadrotor()
    free, told = case.design(), case.design(E=case.E)
    states, K = own_states(case, free), free.K
    contenders = {
        "TinyMPC": (tinympc_step(case), states),
        "-K @ x": (lambda x: -K @ x, states),
        "step, E not given": (free.step, states),
        "step, E given": (told.step, own_states(case, told)),
        "step, noise on every sensor": with_noise(case),
    }
    if (SHARED / "loops").is_dir():
        contenders["anc_headphone, told its variants"] = headphone()
    # Contenders take turns, so that a change in the machine's load falls on all of them.
    found = {name: [] for name in contenders}
    for _ in range(REPEATS):
        for name, (step, inputs) in contenders.items():
            mean, times = (afresh(clock, step, inputs) for clock in (mean_time, timed))
            found[name].append([mean, np.median(times), np.percentile(times, 99.9)])
    peer = np.array(found["TinyMPC"])[:, 1:2]
    rows = [
        [name, *np.median(runs, axis=0), *np.median(runs / peer, axis=0)[[0, 2]]]
        for name, runs in found.items()
    ]
    ratios = ["mean / TinyMPC's median", "99.9% / TinyMPC's median"]
    table(["microseconds", "mean", "median", "99.9%", *ratios], rows)


if __name__ == "__main__":
    main()
