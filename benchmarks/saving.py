"""`status.saving` against a paired run with no correction, at the end of a run on random plants.

Seeds below 1000 were used to choose constants.
"""

from itertools import product

import numpy as np
from common import in_parallel, table
from helpers import recent_saving
from mishaps import HEALTHY, WRONG
from random_loops import closed

import olcontrol


def with_model(family, seed):
    """The reported saving and the true one. Nothing is asked where the base itself fails."""
    trial, real = family(seed)
    try:
        alone = trial.costs(trial.plain(), **real)
    except ValueError:  # It does not even stabilise the model.
        return None
    if not alone.sum() < 30 * trial.cost(trial.plain()):
        return None
    controller = trial.learner()
    paid = trial.costs(controller, **real)
    return controller.status.saving, recent_saving(paid, alone)


def attached(family, seed):
    """The same for an add-on that is told 50 steps of settling time."""
    if not (loop := closed(family, seed)):
        return None
    addon = olcontrol.attach(**loop.settings() | {"settling": 50}, seed=seed)
    paid = loop.costs(*loop.run(addon))
    return addon.status.saving, recent_saving(paid, loop.alone)


def row(name, function, families, count):
    found = in_parallel(function, product(families, range(2000, 2000 + count)))
    claimed, true = np.transpose([each for each in found if each])
    errors = (claimed - true)[claimed != 0]
    return [name, len(true), len(true) - len(errors), np.sum(errors > 0.2), np.sum(errors < -0.2)]


if __name__ == "__main__":
    rows = [
        row("a right model", with_model, HEALTHY, 100),
        row("a wrong model", with_model, WRONG, 100),
        row("attach", attached, HEALTHY, 25),
    ]
    table(["", "runs", "not known", "over 0.2 too high", "over 0.2 too low"], rows)
