"""What each rule of the watchdog is worth: take it out, and run the same plants again.

    python benchmarks/watchdog_rules.py [FIRST_SEED [PLANTS_OF_EACH_FAMILY [RULE ...]]]

Each cell is the change in the geometric mean cost, in percent, with its standard error.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context

import cloudpickle
import numpy as np
from common import SHARED, table
from loops import load_loop
from mishaps import HEALTHY, WRONG, twinned

from olcontrol._engine.controller import learning_controller

NEVER = 1e100
# The values of its constants at which each rule never acts.
RULES = {
    "slow rise of the level": {"watchdog.MAX_RISE": NEVER},
    "onset": {"watchdog.ONSET_LEVEL": NEVER},
    "effort limit": {"watchdog.EFFORT_LIMIT": NEVER},
    "lower alarm after a mismatch": {"watchdog.CONFIRMED_ALARM_LEVEL": 50.0},
    "alarm needs cost": {"watchdog.ALARM_COST": 0.0},
    "or effort": {"watchdog.ALARM_EFFORT": NEVER},
    "ringing alarm": {"watchdog.RINGING_ALARM": NEVER, "watchdog.PROVEN_ALARM": NEVER},
    "higher once proven": {"watchdog.PROVEN_ALARM": 5.0},
    "outlast ringing": {"watchdog.RINGING_STEPS": 0},
    "unless a tone": {"watchdog.STEADY": 0.0},
    "grown alone": {"watchdog.ROUGHER": NEVER, "watchdog.LOUDER": NEVER},
    "pure is not smooth": {"watchdog.PURE_GAIN": NEVER},
    "spectral change": {"spectral_change.SHIFT": NEVER},
    "refit after a long test": {"spectral_change.REFIT_STEPS": 10**9},
    "fade out": {"watchdog.FADE_STEPS": 1.0},
    "length by settling time": {"watchdog.PER_SETTLING": 0.0},
    "length by rise time": {"watchdog.PER_RISE": 0.0},
    "allowance for size": {"watchdog.SIZE_ALLOWANCE": 0.0},
    "wait for ringing": {"watchdog.RINGING_FACTOR": 1.0},
    "back-off": {"watchdog.BACKOFF": 0.0},
    "repeated alarm": {"watchdog.REPEAT_STEPS": 0.0},
    "margin after a test": {"watchdog.LEVEL_MARGIN": 1.0},
    "least length": {"watchdog.LEAST_STEPS": 0.0},
    "mild change": {"watchdog.MILD_STEPS": -1},
    "short tests while smooth": {"watchdog.SMOOTH_TESTS": 0.0},
    "hold after a mismatch": {"watchdog.HOLD": NEVER},
    "ramp back": {"watchdog.RAMP_STEPS": 1.0},
    "notch": {"watchdog.NOTCH": 0.0},
}
STARTS = {"hdd_dual_stage": 1, "anc_headphone": 1, "steering_mirror": 6}


def trials(seeds):
    """Each as its group, the trial, the real plant's arguments and the controller's design."""
    for family in HEALTHY + WRONG:
        group = "healthy" if family in HEALTHY else "twinned" if family is twinned else "wrong"
        for trial, real in map(family, seeds):
            try:
                if trial.cost(trial.plain(), **real) < 30 * trial.cost(trial.plain()):
                    yield group, trial, real, trial.learner()._config
            except ValueError:  # The base does not even stabilise the model.
                continue
    for name, starts in STARTS.items() if (SHARED / "loops").is_dir() else ():
        for start in range(starts):
            loop = load_loop(name).started_at(seeds[0] + 3000 * start)
            for group, variants in (("measured", None), ("declared", loop.variants))[
                : 2 - bool(start)
            ]:
                config = loop.improve(variants=variants)._config
                yield from ((group, loop, {"sys": each}, config) for each in loop.variants.values())


def log_costs(constants, pickled):
    """In a new process, since constants are compiled in."""
    import numba

    for path, value in constants.items():
        module, name = path.split(".")
        setattr(import_module(f"olcontrol._engine.safety.{module}"), name, value)
    with tempfile.TemporaryDirectory() as numba.config.CACHE_DIR:
        runs = cloudpickle.loads(pickled)
        costs = [trial.costs(learning_controller(c), **real).sum() for _, trial, real, c in runs]
    return np.log(np.minimum(costs, NEVER))


def main(first=6000, count=60, *names):
    runs = list(trials(range(int(first), int(first) + int(count))))
    rules = {name: RULES[name] for name in names or RULES}
    groups, pickled = np.array([run[0] for run in runs]), cloudpickle.dumps(runs)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        whole, *others = pool.map(log_costs, [{}, *rules.values()], [pickled] * (len(rules) + 1))
    kinds, rows = list(dict.fromkeys(groups)), []
    for name, costs in zip(rules, others, strict=True):
        changes = [np.clip(costs - whole, -20, 20)[groups == kind] for kind in kinds]
        cells = ((100 * np.expm1(c.mean()), 100 * c.std() / np.sqrt(len(c))) for c in changes)
        rows.append([name, *(f"{mean:+.0f} ({error:.0f})" for mean, error in cells)])
    table(["without", *(f"{kind}, {np.sum(groups == kind)} runs" for kind in kinds)], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
