"""What the reports read. `evaluation` and `identification` supply it."""

from __future__ import annotations

from typing import Any, Protocol

from olcontrol._checks import Array
from olcontrol._runtime.problem import Problem
from olcontrol.linear.margins import Sensitivity


class Comparison(Protocol):
    """The fields of `evaluation.Comparison`."""

    problem: Problem
    forgetting: float
    scores: dict[str, Any]
    trajectories: dict[str, Any]
    variants: dict[str, dict[str, float]]
    sensitivities: dict[str, Sensitivity]

    @property
    def notes(self) -> list[str]: ...

    @property
    def verdict(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...


class Model(Protocol):
    """The fields of `identification.IdentifiedModel`."""

    @property
    def sys(self) -> Any: ...

    @property
    def variants(self) -> list[Any]: ...

    @property
    def fit(self) -> float: ...

    @property
    def u_offset(self) -> Array: ...

    @property
    def y_offset(self) -> Array: ...

    @property
    def notes(self) -> list[str]: ...
