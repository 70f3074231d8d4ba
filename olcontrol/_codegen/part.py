"""A part of a controller: named numbers and arrays, seen alike from Python, LLVM and C.

A subclass declares its fields. A `setting` is fixed by the design, `state` is what is saved, and
`scratch` means nothing between steps. An array's dimensions name ``int`` settings of the same
part. A field annotated with another part holds that part.
"""

from __future__ import annotations

import copy
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from olcontrol._checks import Array
from olcontrol._codegen.llvm.lanes import LANES

Vector = Array
Matrix = Array
Count = int  # An int that C keeps in 64 bits.
Total = float  # A float that C keeps in double precision.

_WORDS = {"int": 1, "Count": 1, "float": 1, "Total": 1, "Vector": 2, "Matrix": 4}


@dataclass(frozen=True)
class Field:
    """One field. ``most`` bounds an int that kernels index with: a number, or another field."""

    role: str
    shape: tuple[str, ...] = ()
    most: str | int | None = None
    name: str = ""
    kind: Any = None  # The annotation's name, or a part's class.
    word: int = 0  # Its place in the part's header.

    @property
    def whole(self) -> bool:
        """Whether it is an integer."""
        return self.kind in ("int", "Count")

    def __get__(self, part: Any, owner: Any = None) -> Any:
        if part is None:
            return self
        value = part.cells[self.name]
        return value if self.shape or self.role == "part" else value.item()

    def __set__(self, part: Any, value: Any) -> None:
        part.cells[self.name][...] = value


def setting(*shape: str) -> Any:
    """A field that the design fixes."""
    return Field("setting", shape)


def state(*shape: str, most: str | int | None = None) -> Any:
    """A field that carries over from step to step. It starts at zero."""
    return Field("state", shape, most)


def scratch(*shape: str) -> Any:
    """A field that is written before it is read in every step."""
    return Field("scratch", shape)


class Part:
    """Zeroed storage for the declared fields. Reading an array gives a view; assigning copies."""

    fields: ClassVar[dict[str, Field]] = {}
    words: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls.fields = dict(cls.fields)  # Inherited fields come first, so they keep their places.
        for name, kind in cls.__annotations__.items():
            field = vars(cls).get(name, Field("part"))
            if field.role == "part":
                kind = getattr(sys.modules[cls.__module__], kind)
            cls.fields[name] = replace(field, name=name, kind=kind, word=cls.words)
            setattr(cls, name, cls.fields[name])
            cls.words += kind.words if field.role == "part" else _WORDS[kind]

    def __init__(self, **values: Any) -> None:
        """Take the sizes, the inner parts, and any other fields that are not zero."""
        self.cells: dict[str, Any] = {}
        header = np.zeros(self.words, np.int64)
        for name, field in self.fields.items():
            if field.role == "part":
                self.cells[name] = inner = values.pop(name)
                header[field.word : field.word + inner.words] = inner.header
            elif field.shape:
                shape = [values[size] for size in field.shape]
                self.cells[name] = view = _padded_zeros(shape)
                words = [
                    view.ctypes.data,
                    *shape,
                    8 * LANES * -(-shape[-1] // LANES),
                ]  # Its stride.
                header[field.word : field.word + 2 * len(shape)] = words[: 2 * len(shape)]
        self._move_to(header)
        for name, value in values.items():
            self.cells[name][...] = value

    def _move_to(self, header: Any) -> None:
        self.header, self.address = header, header.ctypes.data
        for name, field in self.fields.items():
            if field.role == "part":
                self.cells[name]._move_to(header[field.word : field.word + field.kind.words])
            elif not field.shape:
                word = header[field.word : field.word + 1].reshape(())
                self.cells[name] = word if field.whole else word.view(float)

    def walk(self, *roles: str, prefix: str = "") -> Iterator[tuple[str, Any, Field]]:
        """(dotted name, owning part, field) for the fields of these roles, inner parts included."""
        for name, field in self.fields.items():
            if field.role == "part":
                yield from self.cells[name].walk(*roles, prefix=f"{prefix}{name}.")
            elif field.role in roles:
                yield prefix + name, self, field

    def arrays(self, *roles: str) -> dict[str, Any]:
        """Writable views of the fields of these roles, by dotted name."""
        return {name: part.cells[field.name] for name, part, field in self.walk(*roles)}

    def clear(self) -> None:
        """Zero all but the settings."""
        for view in self.arrays("state", "scratch").values():
            view[...] = 0

    def cleared_copy(self, kept: tuple[str, ...]) -> Self:
        """A copy with the settings and the state of these names. All else is zero."""
        duplicate = copy.deepcopy(self)
        duplicate.clear()
        old, new = self.arrays("state"), duplicate.arrays("state")
        for name in kept:
            new[name][...] = old[name]
        return duplicate

    def require_in_range(self) -> None:
        """Refuse counters that no run could have produced. Kernels check no index."""
        for name, part, field in self.walk("state"):
            most = getattr(part, field.most) if isinstance(field.most, str) else field.most
            if field.whole and not 0 <= (value := getattr(part, field.name)) <= (
                np.inf if most is None else most
            ):
                raise ValueError(f"its {name} is {value}, which is out of range")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), self.cells)


def flattened(values: dict[str, Any], prefix: str = "") -> dict[str, Array]:
    """By dotted name, the fields of a part that was unpickled as plain data."""
    found: dict[str, Array] = {}
    for name, value in values.items():
        value = value.cells if isinstance(value, Part) else value
        if isinstance(value, dict):
            found |= flattened(value, f"{prefix}{name}.")
        else:
            found[prefix + name] = np.asarray(value)
    return found


def _rebuilt(kind: type[Part], values: dict[str, Any]) -> Part | dict[str, Any]:
    """A part with other fields than today's stays plain data, for its controller to migrate."""
    fields = getattr(kind, "fields", {})
    parts = [values.get(name) for name, field in fields.items() if field.role == "part"]
    if values.keys() - fields.keys() or not all(isinstance(each, Part) for each in parts):
        return values
    scalars = {name: v.item() for name, v in values.items() if getattr(v, "ndim", None) == 0}
    # A size that a later release has added is zero.
    sizes = {size: 0 for field in fields.values() for size in field.shape}
    return kind(**sizes | values | scalars)


def _padded_zeros(shape: list[int]) -> Array:
    """Aligned rows of whole lanes, with lanes to spare, since `gemv` reads past an end."""
    stride = -(-shape[-1] // LANES) * LANES
    size = int(np.prod(shape[:-1])) * stride
    # np.full, unlike np.zeros, touches every page now rather than inside the control loop.
    raw = np.full(size + 3 * LANES, 0.0)
    rows = raw[-raw.ctypes.data // 8 % LANES :][:size].reshape(*shape[:-1], stride)
    return rows[..., : shape[-1]]
