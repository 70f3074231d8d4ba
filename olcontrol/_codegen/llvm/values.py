"""What a kernel's variables are in LLVM. A number is an i64 or a double; a bool is an i64 too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

WORD, REAL, BYTES = ir.IntType(64), ir.DoubleType(), ir.IntType(8).as_pointer()
ADJACENT = WORD(8)  # The stride of a vector, in bytes.


@dataclass(frozen=True)
class View:
    """A vector or a matrix: a pointer, and for each axis a size and a stride in bytes."""

    data: Any
    shape: tuple[Any, ...]
    strides: tuple[Any, ...]


@dataclass(frozen=True)
class Piece:
    """A part: its class, and a pointer to its header."""

    kind: Any
    data: Any


@dataclass(frozen=True)
class Place:
    """A number in memory. Places in different regions are known not to overlap."""

    data: Any
    kind: Any
    region: str = ""  # "settings", "fields" or "arrays"; none for a local variable.


@dataclass(frozen=True)
class Primitive:
    """An operation that is written straight in LLVM, so neither C nor plain Python has it."""

    build: Callable[..., Any]


def words(value: Any) -> list[Any]:
    """All that is not known of a value until it is run."""
    if isinstance(value, View):
        return [value.data, *value.shape, *(s for s in value.strides if s is not ADJACENT)]
    return [value.data if isinstance(value, Piece) else value]


def like(value: Any, new: list[Any]) -> Any:
    """A value of the same kind, whose `words` are taken from the front of ``new``."""
    first = new.pop(0)
    if isinstance(value, View):
        shape = tuple(new.pop(0) for _ in value.shape)
        return View(first, shape, tuple(s if s is ADJACENT else new.pop(0) for s in value.strides))
    return Piece(value.kind, first) if isinstance(value, Piece) else first


def is_known(*numbers: Any) -> bool:
    """Whether these are all constants."""
    return all(isinstance(number, ir.Constant) for number in numbers)


def converted(builder: Any, number: Any, kind: Any) -> Any:
    """The number as a WORD or a REAL."""
    if number.type == kind:
        return number
    return builder.sitofp(number, REAL) if kind == REAL else builder.fptosi(number, WORD)


def _pointer(builder: Any, place: Place) -> Any:
    return builder.bitcast(place.data, place.kind.as_pointer())


def _tagged(builder: Any, access: Any, region: str) -> Any:
    """Without these tags, each store to an array would make LLVM read every size again."""
    if region:
        node = builder.module.add_metadata
        scalar = node([region, node(["olcontrol"]), WORD(0)])
        access.set_metadata("tbaa", node([scalar, scalar, WORD(0)]))
    return access


def read(builder: Any, place: Place) -> Any:
    """What a place holds."""
    return _tagged(builder, builder.load(_pointer(builder, place), align=8), place.region)


def write(builder: Any, place: Place, number: Any) -> None:
    """Put a number in a place."""
    number = converted(builder, number, place.kind)
    _tagged(builder, builder.store(number, _pointer(builder, place), align=8), place.region)
