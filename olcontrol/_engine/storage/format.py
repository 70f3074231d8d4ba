"""The saved controller: an .npz archive of plain arrays, described in docs/saved-files.md."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from olcontrol._checks import Array
from olcontrol._engine.config import (
    FEWEST_DIRECTIONS,
    MOST_DIRECTIONS,
    MOST_LAGS,
    MOST_SIGNALS,
    Config,
)
from olcontrol._engine.safety.shadows import MAX_EXTRA_DELAY
from olcontrol._engine.state import Engine
from olcontrol._engine.storage import migration
from olcontrol._engine.storage.keys import saved_state
from olcontrol._runtime import archive
from olcontrol._runtime.callable_base.copies import Function
from olcontrol._runtime.callable_base.saving import numbers_of, require_savable, restore_numbers
from olcontrol._runtime.problem import Loop, Problem
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.lqr import Regulator
from olcontrol.linear.outputs import as_measured_plant
from olcontrol.linear.plant import Plant, checked_plant
from olcontrol.linear.robustness_penalty import Penalty

_LIMITS = ("u_min", "u_max", "du_max")
_OPTIONAL = ("authority", "envelope", "periods", "offset")


def _named(prefix: str, holder: Any, names: Any) -> dict[str, Array]:
    return {prefix + name: getattr(holder, name) for name in names}


def saved(config: Config, engine: Engine) -> dict[str, Any]:
    """The config and each part's state. A callable base is left out."""
    problem, plant = config.problem, config.problem.plant
    arrays: dict[str, Any] = {
        "E": np.zeros((plant.n, 0)) if plant.E is None else plant.E,
        "variants": np.array(list(config.variants), str),
        **_named("", plant, ("A", "B", "dt")),
        **_named("", problem.regulator, "QRKP"),
        **_named("", problem, (*_LIMITS, "delay")),
        **_named("", config, ("forgetting", "signals", "lags", "faults", "outputs", "inputs")),
        **_named("", config, ("named", "directions", "direct", "smooth")),
        **_named("", config, [name for name in _OPTIONAL if getattr(config, name) is not None]),
        **_named("leak.", config.penalty, "ABKS"),
        **saved_state(engine),
    }
    for i, variant in enumerate(config.variants.values()):
        arrays |= _named(f"variant{i}.", variant, "AB") | {f"variant{i}.C": variant.sensor}
    if problem.loop:
        arrays |= {"C": plant.sensor, **_named("loop.", problem.loop, "QL")}
        if isinstance(base := problem.loop.base, LinearController):
            arrays |= _named("base.", base, "ABCD")
    return arrays | {"version": archive.VERSION}


def write(
    path: str | os.PathLike[str], config: Config, engine: Engine, bases: list[Function]
) -> None:
    """Save all that, and the numbers in each copy of a callable base."""
    arrays, plant = saved(config, engine), config.problem.plant
    if not isinstance(base := config.problem.base, LinearController):
        require_savable(base, bases[0], plant.p, plant.m)
    for i, duplicate in enumerate(bases):
        arrays |= {f"copy{i}.{name}": value for name, value in numbers_of(duplicate).items()}
    archive.write(path, arrays)


def check_base(path: str | os.PathLike[str], arrays: dict[str, Array], base: Any) -> None:
    """A base must be given if the file sits on a callable, and only then."""
    needed = "loop.L" in arrays and not any(name.startswith("base.") for name in arrays)
    if needed and not callable(base):
        raise ValueError(
            f"base is {base!r}, but {path} was saved on top of a callable, whose code no file "
            "holds; pass it again: olcontrol.load(path, base=my_controller)."
        )
    if base is not None and not needed:
        raise ValueError(f"base is given, but {path} holds its own; leave base out.")


def config_from(arrays: dict[str, Array], base: Function | None) -> Config:
    """The design, exactly as saved: nothing is solved again."""

    def matrices(prefix: str, names: str) -> list[Array]:
        return [np.array(arrays[prefix + name], float) for name in names]

    if any(value.dtype.kind == "f" and np.isnan(value).any() for value in arrays.values()):
        raise ValueError("it holds a NaN")
    dt, E = arrays["dt"].item(), arrays["E"] if arrays["E"].size else None
    plant, loop = checked_plant(arrays["A"], arrays["B"], E, dt, None), None
    if arrays["version"] == 1:
        return migration.config_from(arrays, Regulator(plant, *matrices("", "QRKP")))

    def measured(prefix: str) -> Plant:
        A, B, C = matrices(prefix, "ABC")
        return as_measured_plant(Plant(A, B, None, dt, C))

    if "loop.L" in arrays:
        Q, L = matrices("loop.", "QL")
        plant, loop = measured(""), Loop(Q, L, base or LinearController(*matrices("base.", "ABCD")))
    lower, upper, slew = (arrays[name] for name in _LIMITS)
    regulator = Regulator(plant, *matrices("", "QRKP"))
    signals, (own, told) = int(arrays["signals"]), arrays["lags"].astype(int).tolist()
    faults = arrays["faults"].reshape(-1, 3)
    if not (0 <= signals <= MOST_SIGNALS and 0 < min(own, told) <= max(own, told) <= MOST_LAGS):
        raise ValueError("its signals or lags are out of range")
    if not np.isin(faults[:, 2], range(MAX_EXTRA_DELAY + 1)).all() or arrays["delay"] < 0:
        raise ValueError("a delay in it is out of range")
    return Config(
        Problem(regulator, lower, upper, int(arrays["delay"]), slew, loop),
        float(arrays["forgetting"]),
        signals,
        (own, told),
        {str(name): measured(f"variant{i}.") for i, name in enumerate(arrays["variants"])},
        faults,
        Penalty(*matrices("leak.", "ABKS")),
        tuple(map(str, arrays["outputs"])),
        tuple(map(str, arrays["inputs"])),
        bool(arrays["named"]),
        int(np.clip(arrays.get("directions", 0), FEWEST_DIRECTIONS, MOST_DIRECTIONS)),
        direct=bool(arrays.get("direct", False)),
        smooth=bool(arrays.get("smooth", False)),
        **{name: np.array(arrays[name], float) for name in _OPTIONAL if name in arrays},
    )


def restore(
    arrays: dict[str, Array], config: Config, engine: Engine, bases: list[Function]
) -> None:
    """Copy the saved state in. Kernels check no bounds, so whatever indexes is checked here."""
    if arrays["version"] == 1:
        migration.restore(arrays, engine, config)
    else:
        if arrays["version"] == 2:
            arrays = migration.from_version_2(arrays)
        if arrays["version"] <= 3:
            arrays = migration.from_version_3(arrays, engine)
        if arrays["version"] <= 4:
            arrays = migration.from_version_4(arrays, engine)
        if arrays["version"] <= 5:
            arrays = migration.from_version_5(arrays, engine)
        if arrays["version"] <= 6:
            arrays = migration.from_version_6(arrays, engine)
        archive.restore(saved_state(engine), arrays)
    if arrays["version"] <= 5:
        migration.skip_start(engine)
    if arrays["version"] <= 6:
        migration.start_guard(engine)
    engine.require_in_range()
    for i, duplicate in enumerate(bases):
        own = {k.partition(".")[2]: v for k, v in arrays.items() if k.startswith(f"copy{i}.")}
        restore_numbers(duplicate, own)
