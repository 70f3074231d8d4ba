"""A plant, its weights, limits, base and variants from a JSON, .npz or MATLAB file."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.files import loops
from olcontrol.files.picker import Picker, stated_period
from olcontrol.files.source import identify
from olcontrol.files.variables import is_numeric, named, owner_of, read_variables
from olcontrol.linear.model_warnings import looks_continuous, warn
from olcontrol.linear.plant import Plant, checked_plant


@dataclass(frozen=True, eq=False)
class Model:
    """What `read_model` found.

    Attributes
    ----------
    sys : Plant
        The sampled plant, with ``A``, ``B``, ``E`` and ``dt``, and ``C`` and ``F`` if outputs are
        measured. Pass it to `design`, `improve` or `compare`.
    Q, R : ndarray
        The weights; the identity if none were given.
    u_min, u_max : ndarray or None
        The input limits.
    notes : list of str
        Which variables were used.
    base : control.StateSpace, ndarray, None or "lqr"
        For `improve` and `compare`. It is "lqr" if the state is measured.
    variants : dict of str to Plant
        What the real plant might be instead.
    """

    sys: Plant
    Q: Array
    R: Array
    u_min: Array | None
    u_max: Array | None
    notes: list[str]
    base: Any = "lqr"
    variants: dict[str, Plant] = field(default_factory=dict)


def read_model(
    path: str | os.PathLike[str],
    *,
    dt: float | None = None,
    discrete: float | None = None,
    A: str | None = None,
    B: str | None = None,
    E: Any = None,
    Q: Any = None,
    R: Any = None,
    u_min: Any = None,
    u_max: Any = None,
    C: Any = None,
    F: Any = None,
    base: Any = None,
    variants: str | None = None,
) -> Model:
    """Read a model. The keywords are the flags of ``olcontrol compare``, as errors spell them.

    Parameters
    ----------
    path : path
        A JSON, .npz or .mat file.
    dt : float, optional
        The model is continuous: sample it at this period.
    discrete : float, optional
        The model is discrete already, with this period.
    A, B, C, E, F, Q, R, u_min, u_max : optional
        A variable's name, "name:1,3" for some of its columns, or the values themselves. "none"
        ignores the file's E, F or limits. Weights and limits in a .mat file are used only if named,
        or if outputs are measured and they have the right size.
    base : optional
        A variable's name, a gain, "none" for no controller, or "lqr" to measure the state. By
        default outputs are measured if the file has C and also F, a base or a Q of their size.
    variants : str, optional
        "none" ignores the file's variants.

    Returns
    -------
    Model
        The plant, whatever else the file holds, and notes on how it was read.

    See Also
    --------
    read_record : For signals.
    """
    file, kind = identify(path)
    if kind not in ("text", "npz", "mat"):
        raise ValueError(f"{file} is no model ({kind}); a model is a JSON, .npz or .mat file.")
    own, held, others = loops.separate(read_variables(file, kind), base)
    picker = Picker(file, own)
    a, b = picker.pick("A", A, required=True), picker.pick("B", B, required=True)
    e = picker.pick("E", E)
    if kind == "mat" and E is None and e is not None and e.shape == a.shape:
        raise ValueError(
            f"{file} has a square E, which may be a mass matrix (E x' = A x + B u). If so, save "
            "E\\A and E\\B instead; pass --E E if disturbances enter there, or --E none."
        )
    time_base, period = _time_base(picker, dt, discrete, A, a)
    plant = checked_plant(a, b, e, time_base, period)
    measured = loops.measures_outputs(picker, plant, bool(held), kind, C, F, base)
    if measured:
        plant = _labelled(loops.with_outputs(picker, plant, C, F), own)
    law = loops.read_base(picker, held, base, time_base) if measured else "lqr"
    plants = loops.read_variants(picker, others, variants, (a, b), plant, time_base)
    asked = {"Q": Q, "R": R, "u_min": u_min, "u_max": u_max}
    sizes = {"Q": (plant.p, plant.p), "R": (plant.m, plant.m)}
    chosen = {}
    for key, choice in asked.items():
        fits = measured and np.shape(own.get(key, 0) if kind == "mat" else 0) == sizes.get(key)
        chosen[key] = (
            picker.pick(key, choice) if choice is not None or kind != "mat" or fits else None
        )
    how = "sampled at" if time_base == 0 else "discrete with"
    outputs = f"{plant.p} outputs, " if measured else ""
    notes = [
        f"Model: {file.name}, {plant.n} states, {plant.m} inputs, {outputs}{how} dt = {plant.dt}. "
        f"Used {', '.join(picker.used)}."
    ]
    if not measured and base is None and named(own, "C"):
        notes.append("C was not used: the state is measured. For the outputs, pass --base.")
    weights = []
    for name, size in (("Q", plant.p), ("R", plant.m)):
        if chosen[name] is None:
            unused = f"; the file's {name} was not used" if named(picker.variables, name) else ""
            notes.append(f"{name} is the identity{unused}. Set it with --{name}.")
        weight = 1.0 if chosen[name] is None else chosen[name]
        weights.append(_checks.semidefinite(weight, name, size, definite=name == "R"))
    return Model(
        plant, weights[0], weights[1], chosen["u_min"], chosen["u_max"], notes, law, plants
    )


def _labelled(plant: Plant, variables: dict[str, Any]) -> Plant:
    """With the names that `identify` saved, where there is one for each signal."""
    found: dict[str, Any] = {}
    for key, count in (("input_labels", plant.m), ("output_labels", plant.p)):
        if isinstance(names := variables.get(key), list):
            labels = tuple(str(name).replace(".", "_") for name in names)
            found |= {key: labels} if len(set(labels)) == len(labels) == count else {}
    return replace(plant, **found)


def _period_names(picker: Picker, A: str | None) -> list[str]:
    """The variables that state the sample time of A itself."""
    names, own = picker.nearest("dt", "Ts"), named(picker.variables, A or "A")[:1]
    series = {
        owner_of(name)
        for name, value in picker.variables.items()
        if is_numeric(value) and max(value.shape, default=1) > 1
    }
    names = [
        name
        for name in names
        if owner_of(name) in {"", picker.owner} or owner_of(name) not in series
    ]
    # Beside both A and its sampled form Ad, a Ts is the latter's.
    return [] if own == ["A"] and "Ad" in picker.variables else names


def _time_base(
    picker: Picker, dt: Any, discrete: Any, A: str | None, a: Array
) -> tuple[float | bool, float | None]:
    """python-control's time base for the file's matrices, and the period to run at."""
    if dt is not None and discrete is not None:
        raise ValueError("--dt is for a continuous model and --discrete is not; give one of them.")
    flag = "--dt" if discrete is None else "--discrete"
    given = dt if discrete is None else discrete
    period = None if given is None else _checks.positive(given, flag)
    names = _period_names(picker, A)
    stated = {stated_period(picker, name) for name in names}
    if len(stated) > 1:
        raise ValueError(f"{picker.path} has different sample times in {names}; keep one.")
    if not stated:
        if period is None:
            raise ValueError(
                f"{picker.path} does not say whether it is continuous or discrete. Pass --dt DT to "
                "sample a continuous model, or --discrete DT if it is already sampled."
            )
        return (0.0 if discrete is None else period), period
    time_base = stated.pop()
    picker.used.append(f"{names[0]} = {time_base}")
    if time_base == 0 and dt is None:
        raise ValueError(
            f"{picker.path} is continuous ({names[0]} = 0); pass --dt DT to sample it."
        )
    if time_base is not True and time_base and period and abs(period / time_base - 1) > 1e-6:
        raise ValueError(
            f"{flag} is {period:g}, but {picker.path} says that it is sampled at {time_base:g}. "
            f"Leave {flag} out; if the matrices are continuous, set {names[0]} to 0."
        )
    if time_base and dt is not None and a.ndim == 2 and len(a) == len(a.T) and looks_continuous(a):
        warn(
            f"--dt says that A is continuous, and it looks so, but {names[0]} in {picker.path} "
            f"says that it is discrete, and was followed. If that is wrong, set {names[0]} to 0."
        )
    return time_base, period
