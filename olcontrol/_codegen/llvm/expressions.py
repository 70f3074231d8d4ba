"""A kernel's expressions, in LLVM."""

from __future__ import annotations

import ast
import builtins
import inspect
import math
import operator
from collections import ChainMap
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from olcontrol._codegen.llvm import values
from olcontrol._codegen.llvm.values import ADJACENT, REAL, WORD, Piece, Place, View, is_known

# For whole numbers, and for floats. As in C, // and % are for numbers that are not negative.
_ARITHMETIC = {
    ast.Add: ("add", "fadd"),
    ast.Sub: ("sub", "fsub"),
    ast.Mult: ("mul", "fmul"),
    ast.Div: ("", "fdiv"),
    ast.FloorDiv: ("sdiv", ""),
    ast.Mod: ("srem", ""),
}
_ORDER = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_LIBRARY: dict[Any, str] = {math.sqrt: "sqrt", math.log: "log", math.exp: "exp", abs: "fabs"}


def refuse(node: ast.AST, kernel: Any) -> Any:
    """Stop at what neither LLVM nor C is written for."""
    raise NotImplementedError(
        f"`{ast.unparse(node)}` in {kernel.__name__} is outside the subset of Python that "
        "kernels keep to; see docs/development.md."
    )


class Expressions(ast.NodeVisitor):
    """``visit`` gives a `Place` where there is one; `value` reads it."""

    def __init__(self, builder: Any, kernel: Any, call: Callable[..., Any]) -> None:
        self.builder, self.kernel, self.call = builder, kernel, call
        self.scope: ChainMap[str, Any] = ChainMap()

    def generic_visit(self, node: ast.AST) -> Any:
        return refuse(node, self.kernel)

    def value(self, node: ast.AST) -> Any:
        """A number, a `View` or a `Piece`; or a module or function of Python's."""
        found = self.visit(node)
        return values.read(self.builder, found) if isinstance(found, Place) else found

    def truth(self, number: Any) -> Any:
        """Whether a number is other than zero, as one bit."""
        return self.compare("!=", number, WORD(0))

    def _unified(self, a: Any, b: Any) -> list[Any]:
        kind = a.type if a.type == b.type else REAL
        return [values.converted(self.builder, each, kind) for each in (a, b)]

    def compare(self, symbol: str, a: Any, b: Any) -> Any:
        """One bit. As in Python, a NaN is unequal to everything, and in no order."""
        a, b = self._unified(a, b)
        if a.type == WORD:
            return self.builder.icmp_signed(symbol, a, b)
        test = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        return test(symbol, a, b)

    def arithmetic(self, node: Any, a: Any, b: Any) -> Any:
        """The operator of ``node`` on two numbers."""
        whole, real = _ARITHMETIC.get(type(node.op)) or self.generic_visit(node)
        a, b = self._unified(a if whole else values.converted(self.builder, a, REAL), b)
        if a.type == WORD:
            if is_known(a, b) and hasattr(operator, whole):
                return WORD(getattr(operator, whole)(a.constant, b.constant))
            return getattr(self.builder, whole)(a, b)
        return getattr(self.builder, real or self.generic_visit(node))(a, b, flags=["contract"])

    def _choose(self, test: Any, *options: Callable[[], Any]) -> Any:
        """Work out only the first option if the bit ``test`` is set, or else only the second."""
        builder, ends = self.builder, []
        *starts, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(test, *starts)
        for start, option in zip(starts, options, strict=True):
            builder.position_at_end(start)
            ends.append((option(), builder.block))
        mixed = len({str(values.words(value)[0].type) for value, _ in ends}) > 1
        rows = []
        for value, block in ends:
            builder.position_at_end(block)
            rows.append(values.words(values.converted(builder, value, REAL) if mixed else value))
            builder.branch(after)
        builder.position_at_end(after)
        joined = [builder.phi(word.type) for word in rows[0]]
        for row, (_, block) in zip(rows, ends, strict=True):
            for phi, word in zip(joined, row, strict=True):
                phi.add_incoming(word, block)
        return values.like(ends[0][0], joined)

    def _constant(self, value: Any) -> Any:
        if isinstance(value, int | float):
            return REAL(value) if isinstance(value, float) else WORD(int(value))
        return value

    def visit_Constant(self, node: ast.Constant) -> Any:
        return self._constant(node.value)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.scope:
            return self.scope[node.id]
        if node.id in self.kernel.__code__.co_varnames:  # A variable ends with its block.
            self.generic_visit(node)
        return self._constant(ChainMap(self.kernel.__globals__, vars(builtins))[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        owner, builder = self.visit(node.value), self.builder
        if inspect.ismodule(owner):
            return self._constant(getattr(owner, node.attr))
        field = owner.kind.fields[node.attr]
        count = 2 * len(field.shape) or 1
        header = [builder.gep(owner.data, [WORD(8 * (field.word + i))]) for i in range(count)]
        if field.role == "part":
            return Piece(field.kind, header[0])
        if not field.shape:
            region = "settings" if field.role == "setting" else "fields"
            return Place(header[0], WORD if field.whole else REAL, region)
        kinds = [values.BYTES] + [WORD] * (count - 1)
        data, *sizes = (
            values.read(builder, Place(word, kind, "settings"))
            for word, kind in zip(header, kinds, strict=True)
        )
        return View(data, tuple(sizes[: len(field.shape)]), (*sizes[2:], ADJACENT))

    def visit_Subscript(self, node: ast.Subscript) -> Place | View:
        view, builder = self.visit(node.value), self.builder
        axes = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        data, kept = view.data, []
        for axis, size, stride in zip(axes, view.shape, view.strides, strict=False):
            if isinstance(axis, ast.Slice) and not axis.step:
                start = self.value(axis.lower) if axis.lower else WORD(0)
                stop = self.value(axis.upper) if axis.upper else size
                kept.append((builder.sub(stop, start), stride))
            else:  # A column's entries are not adjacent.
                start = self.generic_visit(node) if kept else self.value(axis)
            data = builder.gep(data, [builder.mul(start, stride)])
        kept += list(zip(view.shape, view.strides, strict=True))[len(axes) :]
        if not kept:
            return Place(data, REAL, "arrays")
        return View(data, tuple(size for size, _ in kept), tuple(stride for _, stride in kept))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        inner = self.value(node.operand)
        if isinstance(node.op, ast.Not):
            return self.builder.zext(self.builder.not_(self.truth(inner)), WORD)
        if not isinstance(node.op, ast.USub):
            self.generic_visit(node)
        return self.builder.neg(inner) if inner.type == WORD else self.builder.fneg(inner)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return self.arithmetic(node, self.value(node.left), self.value(node.right))

    def visit_Compare(self, node: ast.Compare) -> Any:
        sides = [self.value(side) for side in (node.left, *node.comparators)]
        symbols = [_ORDER.get(type(each)) or self.generic_visit(node) for each in node.ops]
        bits = map(self.compare, symbols, sides, sides[1:])
        return self.builder.zext(reduce(self.builder.and_, bits), WORD)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        first, *rest = node.values
        later = rest[0] if len(rest) == 1 else ast.BoolOp(node.op, rest)
        found = self.value(first)
        options: list[Any] = [partial(self.value, later), lambda: found]
        order = 1 if isinstance(node.op, ast.And) else -1
        return self._choose(self.truth(found), *options[::order])

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        options = (partial(self.value, each) for each in (node.body, node.orelse))
        return self._choose(self.truth(self.value(node.test)), *options)

    def _extreme(self, symbol: str, a: Any, b: Any) -> Any:
        """Python's min or max: the first, unless the second is strictly beyond it."""
        a, b = self._unified(a, b)
        return self.builder.select(self.compare(symbol, b, a), b, a)

    def visit_Call(self, node: ast.Call) -> Any:
        function, builder = self.visit(node.func), self.builder
        arguments = [self.value(each) for each in node.args]
        if function is len:
            return arguments[0].shape[0]
        if function is int:
            return values.converted(builder, arguments[0], WORD)
        if function in (min, max):
            return reduce(partial(self._extreme, "<" if function is min else ">"), arguments)
        if function in _LIBRARY:
            known = builder.module.declare_intrinsic(f"llvm.{_LIBRARY[function]}", [REAL])
            return builder.call(known, [values.converted(builder, arguments[0], REAL)])
        if hasattr(function, "build"):
            return function.build(builder, *arguments)
        if node.keywords or not hasattr(function, "native"):
            self.generic_visit(node)
        return self.call(builder, function, arguments)
