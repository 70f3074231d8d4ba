"""What an authority costs `improve` and `design`, and what a tight slew limit does."""

from itertools import product

import numpy as np
from common import in_parallel, table
from generated import peak_input
from mishaps import HEALTHY, twinned
from plain_loops import slewed_drive

import olcontrol

SEEDS = range(4000, 4100)
# The authority, as a multiple of the learner's largest input.
FACTORS = {"none": None, "never met": 1e6, "2": 2, "0.5": 0.5}
# What the controller is told of the slew limit, and its authority as a multiple of the drive's own.
CONTROLLERS = {
    "improve": ("nothing", None),
    "improve, authority never met": ("nothing", 1e6),
    "improve, authority": ("nothing", 1),
    "attach": ("nothing", 1),
    "attach, du_max": ("du_max", 1),
    "improve, du_max": ("du_max", None),
    "improve, du_max and authority": ("du_max", 1),
    "improve, applied": ("applied", None),
    "improve, applied and authority": ("applied", 1),
}
LOST = 100  # A loop is lost if it costs so many times the base.


def authority_shares(family, seed):
    trial, real = family(seed)
    peak, base = peak_input(trial), trial.cost(trial.plain(), **real)
    limits = (None if factor is None else factor * peak for factor in FACTORS.values())
    return [trial.cost(trial.learner(authority=each), **real) / base for each in limits]


def slewed_share(name, seed):
    trial, authority, slew, share = slewed_drive(seed)
    told, factor = CONTROLLERS[name]
    if name.startswith("attach"):
        du_max = slew / 2 if told == "du_max" else None  # The rest is left to the PID.
        options = {"authority": authority, "du_max": du_max, "realtime": False}
        addon = olcontrol.attach(1, 1, settling=200, dt=1, **options)
        return share(lambda y, own, last: own + addon.step(y)[0])
    controller = trial.learner(
        authority=None if factor is None else factor * authority,
        du_max=slew if told == "du_max" else None,
    )
    reported = told == "applied"
    return share(lambda y, own, last: controller.step(y, applied=last if reported else None)[0])


def main():
    rows = []
    for family in (*HEALTHY, twinned):
        shares = np.transpose(in_parallel(authority_shares, product([family], SEEDS)))
        rows.append([family.__name__, *(f"{np.median(s):.3g} ({s.max():.3g})" for s in shares)])
    table(["median (worst)", *FACTORS], rows)
    found = {
        name: np.array(in_parallel(slewed_share, product([name], SEEDS))) for name in CONTROLLERS
    }
    rows = [[name, np.sum(s < 1), np.sum(s > 3), np.sum(s > LOST)] for name, s in found.items()]
    table([f"{len(SEEDS)} drives", "below 1", "above 3", "lost"], rows)


if __name__ == "__main__":
    main()
