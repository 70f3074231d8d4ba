"""The loops on other people's simulators: stock, each job's rival, and olcontrol. Seeds 0 to 9.

    python benchmarks/jobs.py [JOB [CONTROLLER ...]]

The quadrotor takes about five minutes for each controller, on two cores.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import require_data, table
from simulators import job

import olcontrol

SEEDS, ORDERS = range(10), [1, 2, 3, 12]


def attached(task, seed):
    addon = olcontrol.attach(**task.SETTINGS, seed=seed, realtime=False)
    return lambda error: addon.step(error)


def improved(task, **limits):
    return olcontrol.improve(task.linearised(), None, task.SETTINGS["Q"], 1e-4, **limits).step


CONTROLLERS = {
    "stock": lambda task, seed: lambda error: np.zeros(task.SETTINGS["inputs"]),
    "rival": lambda task, seed: task.rival(),
    "attach": attached,
    "harmonics": lambda task, seed: (
        olcontrol.attach(**task.SETTINGS, seed=seed, realtime=False, harmonics=ORDERS).step
    ),
    "improve": lambda task, seed: improved(task, authority=6),
    "improve_limits": lambda task, seed: improved(task, u_min=-6, u_max=6),
}
JOBS = {
    "quadrotor": ["stock", "rival", "attach", "improve", "improve_limits"],
    "arm": ["stock", "rival", "attach"],
    "motor": ["stock", "rival", "attach", "harmonics"],
    "reactor": ["stock", "attach"],
}


def figures(name, scenario, controller, seed):
    return job(name).run(CONTROLLERS[controller](job(name), seed), scenario, seed)


def main(names, controllers):
    require_data()
    for name in names:
        rows = []
        for scenario in job(name).SCENARIOS:
            for controller in controllers or JOBS[name]:
                with ProcessPoolExecutor() as pool:
                    calls = [pool.submit(figures, name, scenario, controller, s) for s in SEEDS]
                found = {key: [call.result()[key] for call in calls] for key in calls[0].result()}
                cells = [f"{np.median(each):.3g} ({np.max(each):.3g})" for each in found.values()]
                rows.append([scenario, controller, *cells])
        table([f"{name}: median (worst)", "controller", *found], rows)


if __name__ == "__main__":
    main(sys.argv[1:2] or JOBS, sys.argv[2:])
