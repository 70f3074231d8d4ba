"""The parts of a model file that describe a loop: C, F, the base and the variants."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from olcontrol import _checks
from olcontrol._checks import Array
from olcontrol.files.picker import Picker, stated_period
from olcontrol.files.variables import named
from olcontrol.linear.outputs import as_measured_plant
from olcontrol.linear.plant import Plant, Variant, checked_plant

Variables = dict[str, Any]


def separate(variables: Variables, base: Any) -> tuple[Variables, Variables, Variables]:
    """The plant's own variables, the base's and the variants'."""

    def under(name: str) -> Variables:
        return {key: value for key, value in variables.items() if key.partition(".")[0] == name}

    held = under(base if isinstance(base, str) and base not in ("none", "lqr") else "base")
    others = under("variants")
    own = {key: value for key, value in variables.items() if key not in held | others}
    return (own, held, others) if named(own, "A") or not (held or others) else (variables, {}, {})


def _shape(variables: Variables, name: str) -> tuple[int, ...]:
    found = named(variables, name)
    try:
        return np.shape(variables[found[0]]) if len(found) == 1 and found[0].endswith(name) else ()
    except ValueError:  # A ragged list, which is refused if it is ever used.
        return ()


def measures_outputs(
    picker: Picker, plant: Plant, has_base: bool, kind: str, C: Any, F: Any, base: Any
) -> bool:
    """A C alone does not say so: it comes with every state-space model."""
    if base is not None or C is not None or F is not None:
        return not (isinstance(base, str) and base == "lqr")
    sensor, through, weight = (_shape(picker.variables, name) for name in "CFQ")
    if not sensor:
        return False
    p = sensor[0] if len(sensor) == 2 else 1
    gain_like = kind == "mat" and plant.n > 1 and through == (plant.m, plant.n)
    weighs_outputs = kind != "mat" and weight == (p, p) and p != plant.n
    return has_base or weighs_outputs or (bool(through) and through[0] == p and not gain_like)


def with_outputs(picker: Picker, plant: Plant, C: Any, F: Any) -> Plant:
    """The plant with its C and F. C and D are taken from the same structure as A."""
    owner = picker.owner
    sensor = picker.pick("C", C, required=True)
    direct = owner + "D" if owner.endswith(".") else "D"
    if np.any(_checks.real_array(picker.variables.get(direct, 0), f"{picker.path}: {direct}")):
        raise ValueError(
            f"{picker.path}: {direct} is not zero, but y is measured before u is known. Save the "
            "sampled plant with one step of delay at its input: sys * tf(1, [1 0], Ts)."
        )
    return as_measured_plant(replace(plant, C=sensor, F=picker.pick("F", F)))


def read_base(picker: Picker, held: Variables, choice: Any, time_base: float | bool) -> Any:
    """A system in the file's time base unless it has its own, or a gain, or None."""
    import control

    if choice is not None and not isinstance(choice, str):
        picker.used.append("base as given")
        return _checks.real_array(choice, "--base")
    if choice == "none" or (choice is None and not held):
        return None
    name, own = choice or "base", Picker(picker.path, held)
    if not held:
        raise ValueError(
            f"{picker.path} has no variable {name!r}; give --base a variable, a gain, none or lqr."
        )
    picker.used.append(name if name == "base" else f"{name} as base")
    if name in held:
        return own.pick("base", name)
    periods = named(held, "dt", "Ts")
    period = stated_period(own, periods[0]) if periods else time_base
    fields = ("num", "den") if named(held, "num") else "ABCD"
    if missing := [key for key in fields if not named(held, key)]:
        raise ValueError(
            f"{picker.path}: {name} has no {missing[0]}; give it A, B, C and D, or num and den, or "
            "make it a gain matrix."
        )
    arrays = [own.pick(key, key) for key in fields]
    try:
        if len(arrays) == 2:
            return control.ss(control.tf(*map(np.ravel, arrays), period))
        return control.ss(*arrays, period) if arrays[0].size else arrays[3]
    except ValueError as error:
        raise ValueError(
            f"{picker.path}: {name} is no system ({error}); check its sizes."
        ) from None


def read_variants(
    picker: Picker,
    others: Variables,
    choice: str | None,
    model: tuple[Array, Array],
    plant: Plant,
    time_base: float | bool,
) -> dict[str, Plant]:
    """Each variant's A, B and C replace the model's. It has the model's time base, or its own."""
    if choice not in (None, "none"):
        raise ValueError(f"--variants is {choice!r}; pass none, or leave it out to use the file's.")
    groups: dict[str, Variables] = {}
    for key, value in ({} if choice else others).items():
        if "." in key:
            groups.setdefault(key.rpartition(".")[0], {})[key] = value
    found: dict[str, Plant] = {}
    for owner, variables in groups.items():
        own, label = Picker(picker.path, variables), variables.get(f"{owner}.name")
        name = str(np.ravel(label)[0]) if label is not None and np.size(label) else owner
        name = name.removeprefix("variants.") if name not in found else f"{name} ({owner})"
        A, B, C = (
            own.pick(key, key) if named(variables, key) else default
            for key, default in zip("ABC", (*model, plant.C), strict=True)
        )
        periods = named(variables, "dt", "Ts")
        period = stated_period(own, periods[0]) if periods else time_base
        try:
            variant = checked_plant(A, B, None, period, plant.dt)
            variant = as_measured_plant(replace(variant, C=None if plant.C is None else C))
            # The files of version 0.1 mark a required variant by the end of its name.
            required = bool(variables.get(f"{owner}.required", name.endswith(", required")))
            found[name] = Variant(**vars(variant), required=required)
        except ValueError as error:
            raise ValueError(f"{picker.path}, in the variant {name}: {error}") from None
    if found:
        picker.used.append(f"{len(found)} variant(s)")
    return found
