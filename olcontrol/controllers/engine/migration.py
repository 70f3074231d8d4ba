"""Read older formats into today's parts.

Version 4 had no timbre, and one field for the watchdog's `excess` and `paid`.

Version 3 had no samples waiting to be added to V.

Version 2 had another watchdog, and kept its notches inside V, where they stay.

Version 1 held the same sums and gains, for `design` alone, in other orders. It had no shadows and
no ledger: those start now, from the saved state and the saved level of the cost.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol.controllers.engine import ledger
from olcontrol.controllers.engine.assembly import join, views
from olcontrol.controllers.engine.blueprint import Blueprint, draw_up
from olcontrol.controllers.engine.channels import WINDOW
from olcontrol.controllers.engine.watchdog import LONG, SENTENCE
from olcontrol.controllers.engine.whole import Engine
from olcontrol.controllers.problem import Problem
from olcontrol.dac.bank import FILTERS
from olcontrol.linear.lqr import Regulator

_LANES = 8  # Version 1 kept this many candidates, and this many signals' banks to a block.
_KEPT = [0, 1, 2, 3, 4, 5, 7]  # Its candidates that remain. The other's weight goes to the last.


def _with_zeros(arrays: dict[str, Array], engine: Engine, *added: str) -> dict[str, Array]:
    """The arrays, and zeros for the state whose names begin so."""
    state = engine.arrays("state").items()
    return arrays | {f"state.{k}": np.zeros_like(v) for k, v in state if k.startswith(added)}


def from_version_4(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 5 has them. No timbre is known until the next onset or long look."""
    arrays = _with_zeros(arrays, engine, "timbre.", "watchdog.shrill", "watchdog.shrillest")
    return arrays | {"state.watchdog.paid": arrays["state.watchdog.excess"]}


def from_version_3(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 4 has them."""
    return _with_zeros(arrays, engine, "learner.waiting", "learner.pending")


def from_version_2(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays as version 3 has them. A look that was under way begins again."""
    dog = {name.rpartition(".")[2]: v for name, v in arrays.items() if ".watchdog." in name}
    looking = int(dog["mode"] != 0)
    changed = {
        "watchdog.mode": looking,
        "watchdog.timer": dog["timer"] * (1 - looking),
        "watchdog.vetted": dog["level"],
        "watchdog.freshest": dog["fresh"],
        "watchdog.purity": dog["total"] - dog["fresh"],
        "watchdog.usual_purity": dog["usual_total"] - dog["usual_fresh"],
        "watchdog.record": dog["wary"] * SENTENCE,
        **{f"watchdog.{k}": 0.0 for k in ("rising", "early", "loudest", "lately", "relapse")},
        "learner.notches": np.zeros_like(arrays["state.learner.phi"]),
        "learner.depth": 0.0,
        "leader.depth": 0.0,
    }
    return arrays | {f"state.{name}": np.asarray(value) for name, value in changed.items()}


def blueprint_from(arrays: dict[str, Array], regulator: Regulator) -> Blueprint:
    """The blueprint that `design` would draw up around the gain that version 1 saved."""
    limits, slew = (arrays[f"settings.u_{end}"] for end in ("min", "max")), len(regulator.K)
    delay = int(arrays["settings.delay"])
    if delay < 0:
        raise ValueError("its delay is negative")
    problem = Problem(regulator, next(limits), next(limits), delay, np.full(slew, np.inf))
    return draw_up(problem, float(arrays["settings.forgetting"]))


def restore(arrays: dict[str, Array], engine: Engine, blueprint: Blueprint) -> None:
    """Fill a fresh engine from the state that version 1 saved."""
    old = {name[6:]: value for name, value in arrays.items() if name.startswith("state.")}
    if not 0 <= old["rank"] <= len(old["d"]):
        raise ValueError("its rank is out of range")
    _restore_loop(old, engine, blueprint.problem)
    _restore_learning(old, engine, blueprint)
    _restore_safety(old, engine)


def _restore_loop(old: dict[str, Any], engine: Engine, problem: Problem) -> None:
    plant, actuator, estimator = problem.plant, engine.actuator, engine.estimator
    actuator.steps, actuator.saturations = int(old["steps"]), int(old["saturated"])
    actuator.line = np.r_[old["acting"], old["prediction"][plant.n :]]
    # Any last state that gives the saved prediction will do.
    unforced = old["prediction"][: plant.n] - plant.B @ old["acting"]
    estimator.x, estimator.blind = np.linalg.lstsq(plant.A, unforced)[0], int(old["blind"])
    estimator.recent = (old["d"] @ old["basis"])[: plant.n]
    if (energy := np.trace(old["spread"])) > 0:
        estimator.power = 100 * old["level"]
        estimator.agreement = estimator.power * old["lag_product"] / energy
    # Candidate 0 was LQR, so its offset is where shadow 0 would be by now, one step ahead.
    twins, ahead = engine.shadows, -old["offsets"][: plant.n, 0]
    twins.lines = actuator.line
    twins.delta[0, plant.m :] = np.linalg.lstsq(plant.A, ahead, 1e-3)[0]
    engine.paused = int(old["paused"])


def _restore_learning(old: dict[str, Any], engine: Engine, blueprint: Blueprint) -> None:
    channels, learner, mixture = engine.channels, engine.learner, engine.mixture
    m, n, p = engine.m, engine.n, channels.p
    channels.rank = r = min(int(old["rank"]), len(old["spread"]), channels.capacity)
    channels.basis[:r], channels.dual[:, :r] = old["basis"][:r, :p], old["dual"][:p, :r]
    channels.level, channels.outliers = old["level"], int(old["outliers"])
    channels.samples = min(int(old["level_count"]), WINDOW)
    size = r * FILTERS
    c, f, j = np.indices((r, FILTERS, m)).reshape(3, -1)
    places = ((c * m + j) // _LANES * FILTERS + f) * _LANES + (c * m + j) % _LANES
    learner.count, learner.phi[:size] = old["count"], old["phi"][:size]
    learner.V[:size, :size] = np.triu(old["V"][:size, :size]).T
    learner.spread[:r, :r] = np.triu(old["spread"][:r, :r]).T
    learner.C[: size * m], learner.Y[: r * m] = old["C"][places], old["Y"][:n, : r * m].T
    learner.Z[:, : size * m] = views(join(blueprint))[0] @ old["Z"][:, places]
    gains = old["gains"][:size].reshape(size, m, _LANES)[:, :, _KEPT]
    engine.leader.gains[:size] = gains.transpose(0, 2, 1).reshape(size, len(_KEPT) * m)
    mixture.offsets, mixture.departures = old["offsets"][:, _KEPT].T, old["departure"][_KEPT]
    mixture.losses, mixture.gap = old["losses"][_KEPT], old["gap"]
    mixture.weights = old["weights"][_KEPT]
    mixture.weights[-1] += old["weights"][6]
    mixture.winnings = old["losses"][0] - old["weights"] @ old["losses"]


def _restore_safety(old: dict[str, Any], engine: Engine) -> None:
    books, dog, level = engine.ledger, engine.watchdog, float(old["recent_lqr_cost"])
    books.cost, books.base_cost, books.paid = old["cost"], old["lqr_cost"], old["recent_cost"]
    books.budgets[:] = ledger.CREDIT / (1 - ledger.RECENT) * level
    dog.convictions, dog.age = int(old["guard_events"]), min(int(old["cost_count"]), LONG)
    dog.level = dog.vetted = dog.usual = dog.claimed = level
    dog.cost, dog.energy, dog.peak = old["recent_cost"], old["level"], old["level"]
    dog.record = SENTENCE * int(old["mode"] != 0)
