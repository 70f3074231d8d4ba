"""Cost under model errors, as a share of LQR's on the same faulty plant (first 2500 rows)."""

from dataclasses import replace
from functools import cache

import numpy as np
from common import CASES, Case, load_case, plants, table

from olcontrol import Fault, disturbances
from olcontrol.controllers import design_lqr

ROWS = 2500
FAULTS = {
    "none": {},
    **{f"gain {gain}": {"gain": gain} for gain in (0, 0.4, 0.7, 1.5, 2, 3)},
    "A - I 10% smaller": {"dynamics": 0.9},
    "A - I 10% larger": {"dynamics": 1.1},
    "lag 0.5": {"lag": 0.5},
    "lag 0.85": {"lag": 0.85},
    "1 step late": {"delay": 1},
    "2 steps late": {"delay": 2},
    "noise 2%": {"noise": 0.02},
    "noise 10%": {"noise": 0.1},
}
TWO_FAULTS = {f"gain 0, noise {noise:.0%}": {"gain": 0, "noise": noise} for noise in (0.02, 0.1)}


@cache
def controllers(case):
    return case.design(design_lqr), case.design()


def fresh(controller):
    controller.reset()
    return controller


def share(case, options, start):
    """Noise is relative to each state's RMS under LQR. None where LQR itself is unstable."""
    d, (plain, learner) = case.d[:, :ROWS], controllers(case)
    healthy = case.run(fresh(plain), d)
    noise = options.get("noise", 0) * np.sqrt(np.mean(healthy.x**2, axis=1))
    fault = Fault(**options | {"noise": noise, "start": start * d.shape[1] // 2})
    lqr = case.run(fresh(plain), d, fault=fault)
    costs = lqr.stage_costs(case.Q, case.R)
    if lqr.diverged or costs[-100:].mean() > 1e3 * healthy.stage_costs(case.Q, case.R).mean():
        return None
    return case.cost(fresh(learner), d, fault=fault) / costs.sum()


def main():
    cases = {name: load_case(name) for name in CASES}
    for start, when in enumerate(("from the start", "from half way")):
        rows = [
            [fault, *(share(case, options, start) or "-" for case in cases.values())]
            for fault, options in FAULTS.items()
        ]
        table([f"fault, {when}", *cases], rows)
        shares = [cell for row in rows for cell in row[1:] if cell != "-"]
        print(
            f"Worst: {max(shares):.3g}. Above 1: {np.sum(np.array(shares) > 1)} of {len(shares)}.\n"
        )
    rows = [
        [
            fault,
            *(
                max(share(case, options, start) or 0 for start in (0, 1)) or "-"
                for case in cases.values()
            ),
        ]
        for fault, options in TWO_FAULTS.items()
    ]
    table(["two faults, the worse start", *cases], rows)
    print("The published plants with Q = I and R = I, under synthetic disturbances:\n")
    table(
        ["plant", "runs", "above 1", "above 2", "worst", "under"],
        [survey(*item) for item in plants().items()],
    )


def survey(name, plant):
    """Every fault, from the start and from half way, on coloured noise and on waves with a bias."""
    plant = replace(plant, E=plant.B if plant.E is None else plant.E)
    size = ROWS, plant.E.shape[1]
    waves = 1 + disturbances.sinusoids(*size) + disturbances.white(*size, std=0.05)
    cases = [Case(plant, 1, 1, d) for d in (disturbances.coloured(*size, seed=1), waves)]
    runs = [
        (share(c, FAULTS[fault], start), fault)
        for c in cases
        for fault in FAULTS
        for start in (0, 1)
    ]
    runs = [run for run in runs if run[0] is not None]
    return [name, len(runs), *(sum(run[0] > level for run in runs) for level in (1, 2)), *max(runs)]


if __name__ == "__main__":
    main()
