"""What a kernel's expression comes to in C: a number, a view of an array, or a part."""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass
from typing import Any

ATOM, UNARY, PRODUCT, SUM, ORDER, AND, OR, CHOICE = range(8)  # From the tightest binding.
KINDS = ("int", "Count", "float", "Total")  # Each holds those before it.
_OPERATIONS: dict[str, tuple[int, Any]] = {
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "//": (PRODUCT, operator.floordiv),  # No kernel divides a negative integer.
    "%": (PRODUCT, operator.mod),
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "<": (ORDER, operator.lt),
    "<=": (ORDER, operator.le),
    ">": (ORDER, operator.gt),
    ">=": (ORDER, operator.ge),
    "==": (ORDER, operator.eq),
    "!=": (ORDER, operator.ne),
}


@dataclass(frozen=True)
class Number:
    """``known`` is its value, if the design fixes that. ``root`` is the variable it lies behind."""

    code: str
    kind: str = "int"
    binding: int = ATOM
    known: float | None = None
    root: str = ""

    def within(self, binding: int) -> str:
        """The code, in brackets if it binds more loosely than this."""
        return self.code if self.binding <= binding else f"({self.code})"


_KERNEL_CALL = re.compile(r"\b(?!min_|max_|fabs|sqrt|exp|log)\w+\(")
ZERO, ONE = Number("0", known=0), Number("1", known=1)


@dataclass(frozen=True)
class View:
    """A vector, or a matrix whose rows are ``stride`` apart. It starts at array[offset]."""

    array: str
    shape: tuple[Number, ...]
    stride: Number = ONE
    offset: Number = ZERO
    root: str = ""

    @property
    def code(self) -> str:
        """A pointer to its first entry."""
        return self.array if self.offset == ZERO else f"&{self.array}[{self.offset.code}]"

    def sizes(self) -> dict[str, Number]:
        """What travels with the pointer, by the ending of its name in C."""
        rest = {"columns": self.shape[1], "stride": self.stride} if len(self.shape) == 2 else {}
        return {"len": self.shape[0]} | rest


@dataclass(frozen=True)
class Piece:
    """A part. ``code`` points to it, and ``access`` goes before the name of a member."""

    kind: Any
    code: str
    access: str
    root: str


def widest(*numbers: Number) -> str:
    """The kind that holds all of these."""
    return max((number.kind for number in numbers), key=KINDS.index)


def binary(left: Number, symbol: str, right: Number) -> Number:
    """An operation, in the order in which Python does it."""
    binding, function = _OPERATIONS[symbol]
    if right == ZERO and binding == SUM:
        return left
    if left == ZERO and symbol == "+":
        return right
    if symbol == "*" and ZERO in (left, right):
        return ZERO
    if symbol == "*" and ONE in (left, right):
        return left if right == ONE else right
    known = None if None in (left.known, right.known) else function(left.known, right.known)
    first = left.within(binding - (binding == ORDER))
    code = f"{first} {symbol.replace('//', '/')} {right.within(binding - 1)}"
    return Number(code, "int" if binding == ORDER else widest(left, right), binding, known)


def logical(binding: int, operands: list[Number]) -> Number:
    """AND or OR of conditions, less those that the design settles. Calls of kernels are kept."""
    decisive, left = binding == OR, list[Number]()
    for each in operands:
        if each.known is None:
            left.append(each)
        elif bool(each.known) == decisive:
            if not any(_KERNEL_CALL.search(earlier.code) for earlier in left):
                return ONE if decisive else ZERO
            return Number(f"((void)({logical(binding, left).code}), {int(decisive)})")
    if len(left) < 2:
        return left[0] if left else ZERO if decisive else ONE
    codes = [each.within(ORDER if decisive else AND) for each in left]
    return Number((" || " if decisive else " && ").join(codes), binding=binding)
