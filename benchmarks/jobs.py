"""The loops on other people's simulators: stock, each job's rival, and olcontrol. Seeds 0 to 9.

    python benchmarks/jobs.py [JOB [CONTROLLER ...]]

The quadrotor and the aircraft take about five minutes for each controller, on two cores.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import count

import numpy as np
from common import require_data, table
from simulators import job

import olcontrol

SEEDS, ORDERS = range(10), [1, 2, 3, 12]


def attached(task, seed, **options):
    addon = olcontrol.attach(**task.SETTINGS, seed=seed, realtime=False, **options)
    return lambda error, signals=None: addon.step(error, signals=signals)


class Enough(Exception):
    """It ends a run early, and holds the model."""


@cache
def learned_model(name):
    """That of an add-on on another seed, after 12 settling times or 3000 steps."""
    task, steps = job(name), count()
    addon = olcontrol.attach(**task.SETTINGS, seed=100, realtime=False)
    enough = max(12 * task.SETTINGS["settling"] / task.SETTINGS["dt"], 3000)

    def step(error, signals=None):
        if next(steps) >= enough:
            raise Enough(addon.model)
        return addon.step(error, signals=signals)

    try:
        task.run(step, next(iter(task.SCENARIOS)), 100)
    except Enough as ended:
        return ended.args[0]


def improved(task, **limits):
    return olcontrol.improve(task.linearised(), None, task.SETTINGS["Q"], 1e-4, **limits).step


CONTROLLERS = {
    "stock": lambda task, seed: lambda error, signals=None: np.zeros(task.SETTINGS["inputs"]),
    "rival": lambda task, seed: task.rival(),
    "attach": attached,
    # The model's gain is 30% too low on even seeds, and 30% too high on odd ones.
    "rough_model": lambda task, seed: attached(
        task, seed, model=(0.7 + 0.6 * (seed % 2)) * learned_model(task.name)
    ),
    "wrong_sign": lambda task, seed: attached(task, seed, model=-learned_model(task.name)),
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
    "aircraft": ["stock", "rival", "attach", "rough_model", "wrong_sign"],
    "heater": ["stock", "rival", "attach", "rough_model", "wrong_sign"],
    "servo": ["stock", "rival", "attach", "rough_model", "wrong_sign"],
    "cabin": ["rival", "attach"],
    "optics": ["stock", "rival", "attach"],
}


def figures(name, scenario, controller, seed):
    return job(name).run(CONTROLLERS[controller](job(name), seed), scenario, seed)


def main(names, controllers):
    require_data()
    for name in names:
        rows, first = [], next(iter(job(name).SCENARIOS))
        for scenario in job(name).SCENARIOS:
            for controller in controllers or JOBS[name]:
                if controller in ("rough_model", "wrong_sign") and scenario != first:
                    continue
                with ProcessPoolExecutor() as pool:
                    calls = [pool.submit(figures, name, scenario, controller, s) for s in SEEDS]
                found = {key: [call.result()[key] for call in calls] for key in calls[0].result()}
                cells = [f"{np.median(each):.3g} ({np.max(each):.3g})" for each in found.values()]
                rows.append([scenario, controller, *cells])
        table([f"{name}: median (worst)", "controller", *found], rows)


if __name__ == "__main__":
    main(sys.argv[1:2] or JOBS, sys.argv[2:])
