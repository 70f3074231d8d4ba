"""Read older formats into today's parts.

Version 6 had no guard, and kept the saving as two totals. Its limiter rested the correction.

Version 5 had no forecaster, limiter or origin. It kept one fading score for the watchdog's and the
probe's evidence against the model.

Version 4 had no spectral change test.

Version 3 had no samples waiting to be added to V.

Version 2 had another watchdog, and kept its notches inside V, where they stay.

Version 1 held the same sums and gains, for `design` alone, in other orders. It had no shadows and
no ledger: those start now, from the saved state and the saved level of the cost.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.part import flattened
from olcontrol._engine.config import Config, configure
from olcontrol._engine.learning.build import augment, projections
from olcontrol._engine.learning.channels import WINDOW
from olcontrol._engine.safety import ledger
from olcontrol._engine.safety.probe import REJECTED_STEPS
from olcontrol._engine.safety.watchdog import CONFIRMED_STEPS, LONG
from olcontrol._engine.state import Engine
from olcontrol._engine.storage.keys import key_of, saved_state
from olcontrol._runtime.problem import Problem
from olcontrol.dac.bank import FILTERS
from olcontrol.linear.lqr import Regulator

_REJECTED, _CONFIRMED = 1.25, 5.0  # The thresholds on the score of version 5.
_LANES = 8  # Version 1 kept this many candidates, and this many signals' banks to a block.
_KEPT = [0, 1, 2, 3, 4, 5, 7]  # Its candidates that remain. The other's weight goes to the last.


def _with_zeros(arrays: dict[str, Array], engine: Engine, *added: str) -> dict[str, Array]:
    """The arrays, and zeros for the state whose names begin so."""
    state, starts = saved_state(engine).items(), tuple(f"state.{name}" for name in added)
    return arrays | {key: np.zeros_like(view) for key, view in state if key.startswith(starts)}


def from_pickle(state: dict[str, Any]) -> tuple[Config, dict[str, Array]]:
    """The config and the arrays in a pickle of version 5 or 6. See `old_pickles`."""
    found = flattened(state["_parts"])
    if "_config" in state:
        arrays = {key_of(name): value for name, value in found.items()}
        return state["_config"], arrays | {"version": np.asarray(6)}
    fields = dict(vars(state["_blueprint"]))
    arrays = {f"state.{name}": value for name, value in found.items()}
    return Config(penalty=fields.pop("leak"), **fields), arrays | {"version": np.asarray(5)}


def from_version_6(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 7 has them. A rest begins again, and the saving is measured anew."""
    added = ("lowest", "highest", "first_residual")
    arrays = _with_zeros(
        arrays, engine, "guard.", "offset.", *(f"watchdog.{name}" for name in added)
    )
    changed = {
        "guard.outliers.runs": np.full(1, arrays["state.channels.wild_run"], float),
        "guard.outliers.count": arrays["state.channels.outliers"],
        "guard.limits.authority_share": arrays["state.limiter.reach"],
        "guard.share": arrays["state.limiter.share"],
        "guard.rests": arrays["state.limiter.rests"],
        "guard.resting": int(arrays["state.limiter.resting"] > 0),
    }
    return arrays | {f"state.{name}": np.asarray(value) for name, value in changed.items()}


def start_guard(engine: Engine) -> None:
    """Give the guard of a controller from before version 7 the levels that its watchdog knew."""
    known, usual = engine.guard.levels, engine.watchdog.usual
    known.mean, known.latest, known.ceiling, known.peak = usual, usual, 2 * usual, 10 * usual
    known.heard, known.since = engine.watchdog.age, LONG


def from_version_5(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 6 has them. The forecaster joins the mixture with no weight."""
    added = (
        "frame.",
        "forecaster.",
        "limiter.",
        "mixture.played",
        "watchdog.persistence",
        "alibi.recent",
        "alibi.before",
        "alibi.shown",
        "alibi.risen",
    )
    arrays = _with_zeros(arrays, engine, *added)
    score = arrays["state.watchdog.record"]
    changed = {
        "watchdog.confirmed": CONFIRMED_STEPS * (score > _CONFIRMED),
        "probe.rejected": REJECTED_STEPS * (score > _REJECTED),
        "probe.energy": arrays["state.watchdog.dither"],
        "limiter.share": 1.0,
        "limiter.reach": 1.0,
        "limiter.rests": 0,
        "limiter.resting": 0,
        "leader.gains": np.pad(arrays["state.leader.gains"], ((0, 0), (0, engine.m))),
    }
    work = arrays["state.leader.work"]
    changed["leader.work"] = np.pad(work, ((0, 0), (0, engine.ftrl.wide - work.shape[1])))
    for name in ("offsets", "previous", "departures", "losses", "weights"):
        old = arrays[f"state.mixture.{name}"]
        changed[f"mixture.{name}"] = np.concatenate([old, old[:1] * (name != "weights")])
    return arrays | {f"state.{name}": np.asarray(value) for name, value in changed.items()}


def skip_start(engine: Engine) -> None:
    """Let a controller from before version 6 carry on at full strength."""
    engine.limiter.age = engine.limiter.start * (engine.channels.level > 0)
    engine.limiter.step_limit = engine.ledger.budgets[0]
    engine.mixture.played = engine.mixture.weights


def from_version_4(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 5 has them. The spectral change test waits for the next onset."""
    arrays = _with_zeros(arrays, engine, "timbre.", "watchdog.shrill")
    return arrays | {"state.watchdog.paid": arrays["state.watchdog.excess"]}


def from_version_3(arrays: dict[str, Array], engine: Engine) -> dict[str, Array]:
    """The arrays as version 4 has them."""
    return _with_zeros(arrays, engine, "learner.waiting", "learner.pending")


def from_version_2(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays as version 3 has them. A test that was under way begins again."""
    monitor = {name.rpartition(".")[2]: v for name, v in arrays.items() if ".watchdog." in name}
    looking = int(monitor["mode"] != 0)
    changed = {
        "watchdog.mode": looking,
        "watchdog.timer": monitor["timer"] * (1 - looking),
        "watchdog.vetted": monitor["level"],
        "watchdog.purity": monitor["total"] - monitor["fresh"],
        "watchdog.usual_purity": monitor["usual_total"] - monitor["usual_fresh"],
        "watchdog.record": monitor["wary"] * _CONFIRMED,
        **{f"watchdog.{k}": 0.0 for k in ("rising", "early", "loudest", "lately", "relapse")},
        "learner.notches": np.zeros_like(arrays["state.learner.phi"]),
        "learner.depth": 0.0,
        "leader.depth": 0.0,
    }
    return arrays | {f"state.{name}": np.asarray(value) for name, value in changed.items()}


def config_from(arrays: dict[str, Array], regulator: Regulator) -> Config:
    """The config that `design` would make for the gain that version 1 saved."""
    limits, slew = (arrays[f"settings.u_{end}"] for end in ("min", "max")), len(regulator.K)
    delay = int(arrays["settings.delay"])
    if delay < 0:
        raise ValueError("its delay is negative")
    problem = Problem(regulator, next(limits), next(limits), delay, np.full(slew, np.inf))
    return replace(configure(problem, float(arrays["settings.forgetting"])), directions=12)


def restore(arrays: dict[str, Array], engine: Engine, config: Config) -> None:
    """Fill a fresh engine from the state that version 1 saved."""
    old = {name[6:]: value for name, value in arrays.items() if name.startswith("state.")}
    if not 0 <= old["rank"] <= len(old["d"]):
        raise ValueError("its rank is out of range")
    _restore_loop(old, engine, config.problem)
    _restore_learning(old, engine, config)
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
    copies, ahead = engine.shadows, -old["offsets"][: plant.n, 0]
    copies.lines = actuator.line
    copies.delta[0, plant.m :] = np.linalg.lstsq(plant.A, ahead, 1e-3)[0]
    engine.paused = int(old["paused"])


def _restore_learning(old: dict[str, Any], engine: Engine, config: Config) -> None:
    channels, statistics, mixture = engine.channels, engine.statistics, engine.mixture
    m, n, p = engine.m, engine.n, channels.p
    channels.rank = r = min(int(old["rank"]), len(old["spread"]), channels.capacity)
    channels.basis[:r], channels.dual[:, :r] = old["basis"][:r, :p], old["dual"][:p, :r]
    channels.level, engine.guard.outliers.count = old["level"], int(old["outliers"])
    channels.samples = min(int(old["level_count"]), WINDOW)
    size = r * FILTERS
    c, f, j = np.indices((r, FILTERS, m)).reshape(3, -1)
    places = ((c * m + j) // _LANES * FILTERS + f) * _LANES + (c * m + j) % _LANES
    statistics.count, statistics.phi[:size] = old["count"], old["phi"][:size]
    statistics.V[:size, :size] = np.triu(old["V"][:size, :size]).T
    statistics.covariance[:r, :r] = np.triu(old["spread"][:r, :r]).T
    statistics.C[: size * m], statistics.Y[: r * m] = old["C"][places], old["Y"][:n, : r * m].T
    statistics.Z[:, : size * m] = projections(augment(config))[0] @ old["Z"][:, places]
    gains = old["gains"][:size].reshape(size, m, _LANES)[:, :, _KEPT]
    engine.ftrl.gains[:size, :-m] = gains.transpose(0, 2, 1).reshape(size, len(_KEPT) * m)
    kept = [*_KEPT, 0]  # The forecaster starts as the base, with no weight.
    mixture.offsets, mixture.departures = old["offsets"][:, kept].T, old["departure"][kept]
    mixture.losses, mixture.gap = old["losses"][kept], old["gap"]
    mixture.weights = np.r_[old["weights"][_KEPT], 0]
    mixture.weights[-2] += old["weights"][6]
    mixture.savings = old["losses"][0] - old["weights"] @ old["losses"]


def _restore_safety(old: dict[str, Any], engine: Engine) -> None:
    totals, monitor, level = engine.ledger, engine.watchdog, float(old["recent_lqr_cost"])
    totals.paid = old["recent_cost"]
    totals.budgets[:] = ledger.CREDIT / (1 - ledger.RECENT) * level
    monitor.mismatches, monitor.age = int(old["guard_events"]), min(int(old["cost_count"]), LONG)
    monitor.level = monitor.verified = monitor.usual = monitor.base_cost = level
    monitor.cost, monitor.energy, monitor.peak = old["recent_cost"], old["level"], old["level"]
    engine.probe.rejected = REJECTED_STEPS * int(old["mode"] != 0)
