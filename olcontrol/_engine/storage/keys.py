"""The key under which each field is saved. Keys never change, so some differ from the names."""

from __future__ import annotations

from typing import Any

from olcontrol._engine.state import Engine

_PARTS = {
    "trim": "reference",
    "transient": "start",
    "statistics": "learner",
    "ftrl": "leader",
    "robustness": "caution",
    "antiwindup": "governor",
    "dead_actuator": "alibi",
    "whitening": "novelty",
    "spectral_change": "timbre",
}
_FIELDS = {
    "trim": {"value": "trim"},
    "channels": {"outlier_run": "wild_run"},
    "statistics": {"notch_scale": "depth", "covariance": "spread", "cross_term": "lean"},
    "ftrl": {"new_energy": "news", "notch_scale": "depth", "covariance": "spread"},
    "limiter": {"step_limit": "stride"},
    "mixture": {"savings": "winnings"},
    "antiwindup": {"nonzero": "owing", "slew_rate": "pace", "lag_steps": "behind"},
    "spectral_change": {"steps_left": "probation", "recent": "shrill", "refitted": "fresh"},
    "probe": {"active_steps": "listening", "correlations": "echoes", "chi_squared": "evidence"},
    "watchdog": {
        "base_cost": "claimed",
        "effort": "stake",
        "verified": "vetted",
        "rise_time": "rising",
        "fits": "reviews",
        "log_residual": "fresh",
        "prediction_gain": "purity",
        "usual_gain": "usual_purity",
        "first_peak": "early",
        "test_peak": "loudest",
        "late_peak": "lately",
        "change": "shrill",
        "change_peak": "shrillest",
        "backoff": "doubt",
        "extra_steps": "relapse",
        "mismatches": "convictions",
    },
}


def key_of(name: str) -> str:
    """For a field's dotted name."""
    *parts, field = name.split(".")
    field = _FIELDS.get(parts[-1], {}).get(field, field) if parts else field
    return ".".join(["state", *(_PARTS.get(part, part) for part in parts), field])


def saved_state(engine: Engine) -> dict[str, Any]:
    """Writable views of the engine's state, by key."""
    return {key_of(name): view for name, view in engine.arrays("state").items()}
