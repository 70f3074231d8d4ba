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
        # Fixed work, about as long as the noisy step: its 99.9th percentile is the machine's.
        "-K @ x, three times": (lambda x: (-K @ x, -K @ x, -K @ x), states),
        "step, E not given": (free.step, states),
        "step, E given": (told.step, own_states(case, told)),
        "step, noise on every sensor": with_noise(case),
    }
    if (SHARED / "loops").is_dir():
        contenders["anc_headphone, told its variants"] = headphone()
    # Contenders take turns, so that a change in the machine's load falls on all of them.
    means, times = ({name: [] for name in contenders} for _ in range(2))
    for _ in range(REPEATS):
        for name, (step, inputs) in contenders.items():
            means[name].append(afresh(mean_time, step, inputs))
            times[name].append(afresh(timed, step, inputs))
    peer, rows = np.median(times["TinyMPC"], axis=1), []
    for name in contenders:
        tails = np.percentile(times[name], 99.9, axis=1)
        # Every run does the same work at the same step, but is interrupted at other steps.
        own = np.percentile(np.median(np.array(times[name]) / peer[:, None], axis=0), 99.9)
        ratios = np.median(means[name] / peer), np.median(tails / peer), own
        rows.append([name, np.median(means[name]), np.median(tails), *ratios])
    header = ["mean / TinyMPC's median", "99.9% / TinyMPC's median", "the same, uninterrupted"]
    table(["microseconds", "mean", "99.9%", *header], rows)


if __name__ == "__main__":
    main()
