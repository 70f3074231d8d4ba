"""Read an add-on of format version 6, which had a guard of its own, and kept whole rows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol._addon import phases, storage
from olcontrol._addon.config import Config
from olcontrol._addon.learned import damped_forecast
from olcontrol._addon.learner import Learner
from olcontrol._checks import Array
from olcontrol._codegen.part import flattened
from olcontrol._runtime.guard import levels, rests

_MOVED = {
    "guard.outliers.runs": "samples.run",
    "guard.outliers.count": "samples.outliers",
    "guard.limits.last": "v",
    "guard.levels.mean": "phases.alone",
    "guard.levels.ceiling": "phases.peak_cost",
    "guard.levels.peak": "phases.peak",
    "guard.levels.heard": "phases.alone_count",
    "guard.levels.latest": "phases.alone",
    "phases.heard": "phases.alone",
    "guard.rests": "phases.rests",
    "guard.cost": "phases.cost",
    "guard.modelled": "phases.alone",
    "guard.highest": "phases.highest",
}
_RENAMED = {
    "known.caution": "known.rate_factor",
    "known.reach": "known.horizon_factor",
    "batch.alone": "batch.base_cost",
}
_REASONS = {1: rests.OUTSIDE, 2: rests.COSTLY, 3: rests.NO_SAMPLES}
# What version 6 lacks, and so starts as in a new add-on. Any other key that is missing is damage.
_NEW = {
    "state": "guard. line. tally. recorder. effect waited samples.least",
    "known": "model_sums. K_delay record weights intervals delays period recorded delay_search "
    "memory_search drift reversal trust base_cost sensitivity_factor radius strikes confirmed",
    "batch": "follows strikes window modelled",
}
_ARGUMENTS = {"du_max": (), "max_sensitivity": np.inf, "model": (), "period": 1.0, "delays": ()}


def _as_record(rows: Array, config: Config) -> tuple[Array, Array]:
    """The samples of these rows (x, z) since the last that was dropped, and the first memory."""
    x, z = np.split(rows, [config.features], axis=1)
    newest = x[:, config.memory.starts[:-1]]
    first = np.flatnonzero(np.r_[True, (newest[1:, : config.forecast] != z[:-1]).any(axis=1)])[-1]
    v = newest[:, config.forecast :]
    record = np.column_stack([z, v, v, 0 * v, np.ones(len(z))])
    return record[first:], x[first] if len(x) else np.zeros(config.features)


def from_version_6(old: dict[str, Array]) -> dict[str, Array]:
    """The arrays as version 7 has them. A rest begins again, and the saving is measured anew.

    The lags stay as they were, since firmware may be waiting for later laws.
    """
    lags = [old["addon.lags"].item()] * 3
    arguments = _ARGUMENTS | {"lags": lags, "given_lags": lags, "exported": False}
    old = {_RENAMED.get(key, key): value for key, value in old.items()}
    old |= {f"addon.{name}": np.asarray(value) for name, value in arguments.items()}
    learner = Learner(config := storage.config_from(old))
    added = tuple(f"{group}.{name}" for group, names in _NEW.items() for name in names.split())
    added += ("batch.",) * ("batch.rows" not in old)
    new = {key: v for key, v in storage.saved(learner, None).items() if key.startswith(added)} | old
    resting, filled = old["state.phases.phase"] == phases.RESTING, int(old["state.filled"])
    if not 0 <= filled <= len(old["state.rows"]):
        raise ValueError(f"its state.filled is {filled}, which is out of range")
    record, first = _as_record(old["state.rows"][:filled], config)
    state: dict[str, Any] = {name: old[f"state.{was}"] for name, was in _MOVED.items()}
    state |= {
        "guard.levels.since": int(levels.HEARD) * learner.parts.guard.settling,
        "dither.reversal": 0.5,
        "guard.share": 1.0 - resting,
        "guard.resting": int(resting),
        "guard.reason": _REASONS.get(int(old["state.phases.reason"]), 0),
        "recorder.record": record,
        "recorder.recorded": len(record),
        "recorder.first": first,
    }
    if old["state.steered"].any():
        known = replace(learner.known, theta=old["known.theta"])
        state["samples.theta"] = damped_forecast(config, known)
    if "batch.rows" in old:
        new["batch.record"], new["batch.first"] = _as_record(old["batch.rows"], config)
    new |= {"solver.ready_at": np.array(0), "solver.late": np.array(0), "version": np.array(7)}
    return new | {f"state.{name}": np.asarray(value) for name, value in state.items()}


def from_pickle(state: dict[str, Any]) -> dict[str, Array]:
    """What the add-on of version 6 that was pickled with these attributes would have saved."""
    arrays = {f"state.{name}": value for name, value in flattened(state["_parts"]).items()}
    arrays |= storage.flattened("addon", state["_config"])
    arrays |= storage.flattened("known", state["_known"])
    batch = vars(state["_job"].arguments[-1]) if state["_job"] else {}
    return arrays | {f"batch.{name}": np.asarray(value) for name, value in batch.items()}
