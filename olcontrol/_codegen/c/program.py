"""The definitions of one C file. Only those that the entry points reach are written."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.values import ONE, Number, View
from olcontrol._codegen.part import Field, Part

# The limits of `algebra` in single precision. Their squares must be ordinary numbers too.
SINGLE = {"LARGEST": 1e15, "SMALLEST": 1e-17, "EPSILON": float(np.finfo(np.float32).eps)}
_CONSTANTS, _TABLES, _FUNCTIONS = range(3)
_SHARED = 16  # Equal arrays of at least this size are stored once.


class Program:
    """For one controller. Its settings become constants, and its state the members of structs.

    Several programs can share a file if each has its own ``suffix``. Settings that are named in
    ``varying`` become members too, so that the same code serves controllers that differ in them.
    """

    def __init__(
        self,
        top: Part,
        name: str,
        precision: str,
        taken: Iterable[str],
        suffix: str = "",
        varying: tuple[str, ...] = (),
    ) -> None:
        self.suffix, self._varying = suffix, varying
        self.top, self.name, self.single = top, name, precision == "float"
        self.real = f"{name}_real"
        self.types = {"int": "int", "Count": "int64_t", "float": self.real, "Total": "double"}
        self.parts: dict[Any, Part] = {}  # One of each class, the inner ones first.
        self.functions: dict[Any, Any] = {}  # By kernel, those translated so far.
        self._taken = set(taken)
        self._definitions: dict[str, tuple[int, str]] = {}
        self._tables: dict[bytes, str] = {}
        self._bytes: dict[str, int] = {}
        self._collect(top)

    def _collect(self, part: Part) -> None:
        for field in part.fields.values():
            if field.role == "part":
                self._collect(getattr(part, field.name))
        first = self.parts.setdefault(type(part), part).arrays("setting")
        if not all(np.array_equal(first[key], own) for key, own in part.arrays("setting").items()):
            raise NotImplementedError(f"two of {type(part).__name__} differ in their settings")

    def tag(self, kind: Any) -> str:
        """The C type of a class of part."""
        return f"struct {self.name}_{kind.__name__.lower()}{self.suffix}"

    def is_member(self, field: Field) -> bool:
        """Whether the field is in its part's struct."""
        return field.role != "setting" or field.name in self._varying

    def free(self, name: str) -> str:
        """This name with the suffix, changed if the header uses it."""
        name += self.suffix
        return f"{name}_" if name in self._taken else name

    def _define(self, name: str, section: int, text: str) -> None:
        if self._definitions.setdefault(name, (section, text)) != (section, text):
            raise NotImplementedError(f"two things would be called {name} in C")

    def add_function(self, name: str, text: str) -> None:
        """Define a function, after all that it calls."""
        self._define(name, _FUNCTIONS, text)

    def number(self, value: float) -> Number:
        """A literal."""
        kind = "int" if isinstance(value, int) else "float"
        return Number(syntax.literal(value, self.single), kind, known=value)

    def constant(self, name: str, value: float) -> Number:
        """A named number."""
        name, plain = self.free(name), self.number(value)
        text = f"static const {self.types[plain.kind]} {name} = {plain.code};"
        self._define(name, _CONSTANTS, text)
        return Number(name, plain.kind, known=value)

    def table(self, name: str, values: Any, kind: str = "float") -> str:
        """The name of a constant array of these values. C has no empty one."""
        values = np.atleast_2d(values if values.size else 0.0)
        name, single = self.free(name), self.single and kind == "float"
        if values.size >= _SHARED:
            name = self._tables.setdefault(kind.encode() + values.tobytes(), name)
        if name not in self._definitions:
            rows = ([syntax.literal(value, single) for value in row] for row in values.tolist())
            self._define(name, _TABLES, syntax.table(self.types[kind], name, rows))
            self._bytes[name] = values.size * (4 if single or kind == "int" else 8)
        return name

    def setting(self, kind: Any, field: Field) -> Number | View:
        """What the design fixed a field at."""
        name, value = f"{kind.__name__.lower()}_{field.name}", getattr(self.parts[kind], field.name)
        if field.shape:
            return self.view(kind, field, self.table(name, value), root="")
        return self.constant(name, value)

    def view(self, kind: Any, field: Field, array: str, root: str) -> View:
        """The whole of an array field that C calls ``array``."""
        sizes: Any = tuple(self.setting(kind, kind.fields[size]) for size in field.shape)
        return View(array, sizes, sizes[1] if len(sizes) > 1 else ONE, root=root)

    def reached(self, code: str) -> list[str]:
        """The names of the definitions that ``code`` needs, in an order that C accepts."""
        found: set[str] = set()
        waiting = syntax.names_in(code)
        while waiting := (waiting & self._definitions.keys()) - found:
            found |= waiting
            texts = (self._definitions[name] for name in waiting)
            waiting = set().union(*(syntax.names_in(t) for part, t in texts if part == _FUNCTIONS))
        constants = sorted(name for name in found if self._definitions[name][0] < _FUNCTIONS)
        constants.sort(key=lambda name: self._definitions[name][0])
        return constants + [name for name in self._definitions if name in found - set(constants)]

    def text(self, names: list[str]) -> str:
        """Those definitions."""
        chosen = (self._definitions[name] for name in names)
        return "\n".join(text if part == _CONSTANTS else f"\n{text}" for part, text in chosen)

    def table_bytes(self, names: list[str]) -> int:
        """The size of the arrays among them."""
        return sum(self._bytes.get(name, 0) for name in names)
