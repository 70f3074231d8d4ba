"""A kernel's expressions, in C. What the design fixes is worked out here, not on the target."""

from __future__ import annotations

import ast
import builtins
import inspect
import math
from collections import ChainMap
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from olcontrol._codegen import algebra
from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.program import SINGLE, Program
from olcontrol._codegen.c.values import (
    AND,
    CHOICE,
    ONE,
    OR,
    UNARY,
    ZERO,
    Number,
    Piece,
    View,
    binary,
    logical,
    widest,
)
from olcontrol._codegen.llvm.expressions import refuse

SYMBOLS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_LIBRARY: dict[Any, str] = {math.sqrt: "sqrt", math.log: "log", math.exp: "exp", abs: "fabs"}


def stem(module: Any) -> str:
    """The last word of a module's name."""
    return str(module.__name__.rpartition(".")[2])


class Expressions(ast.NodeVisitor):
    """``visit`` gives a `Number`, a `View` or a `Piece`, or a module or function of Python's."""

    def __init__(self, program: Program, source: Any, call: Callable[..., Number]) -> None:
        self.program, self.source, self.call = program, source, call
        self.scope: ChainMap[str, Any] = ChainMap()

    def generic_visit(self, node: ast.AST) -> Any:
        return refuse(node, self.source)

    def _global(self, module: Any, name: str, node: ast.AST) -> Any:
        value = getattr(module, name, getattr(builtins, name, None))
        if not isinstance(value, int | float):
            return value or self.generic_visit(node)
        if name in SINGLE:
            value = SINGLE[name] if self.program.single else getattr(algebra, name)
            return self.program.constant(name, value)
        return self.program.constant(f"{stem(module).upper()}_{name}", value)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id in self.scope:
            return self.scope[node.id]
        if node.id in self.source.__code__.co_varnames:  # C's variables end with their block.
            return self.generic_visit(node)
        return self._global(inspect.getmodule(self.source), node.id, node)

    def visit_Constant(self, node: ast.Constant) -> Number:
        if not isinstance(node.value, int | float):
            self.generic_visit(node)
        return self.program.number(node.value)  # type: ignore[arg-type]

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        owner = self.visit(node.value)
        if inspect.ismodule(owner):
            return self._global(owner, node.attr, node)
        if not isinstance(owner, Piece):
            self.generic_visit(node)
        field, code = owner.kind.fields[node.attr], owner.access + syntax.identifier(node.attr)
        if field.role == "part":
            return Piece(field.kind, f"&{code}", f"{code}.", owner.root)
        if not self.program.is_member(field):
            return self.program.setting(owner.kind, field)
        if field.shape:
            return self.program.view(owner.kind, field, code, owner.root)
        return Number(code, field.kind, root=owner.root)

    def visit_Subscript(self, node: ast.Subscript) -> Number | View:
        view = self.visit(node.value)
        axes = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        offset, shape = view.offset, []
        for axis, size, stride in zip(axes, view.shape, (view.stride, ONE), strict=False):
            if isinstance(axis, ast.Slice):
                start = self.visit(axis.lower) if axis.lower else ZERO
                shape.append(binary(self.visit(axis.upper) if axis.upper else size, "-", start))
                if axis.step:
                    self.generic_visit(node)
            else:
                start = self.visit(axis)
                if shape:  # A column's entries are not adjacent.
                    self.generic_visit(node)
            offset = binary(offset, "+", binary(start, "*", stride))
        shape += view.shape[len(axes) :]
        if not shape:
            return Number(f"{view.array}[{offset.code}]", "float", root=view.root)
        stride = view.stride if len(shape) == 2 else ONE
        return replace(view, shape=tuple(shape), stride=stride, offset=offset)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Number:
        inner = self.visit(node.operand)
        if isinstance(node.op, ast.Not):
            known = None if inner.known is None else not inner.known
            return Number(f"!{inner.within(0)}", "int", UNARY, known)
        if not isinstance(node.op, ast.USub):
            self.generic_visit(node)
        known = None if inner.known is None else -inner.known
        return Number(f"-{inner.within(0)}", inner.kind, UNARY, known)

    def _symbol(self, operation: ast.AST, node: ast.AST) -> str:
        return SYMBOLS.get(type(operation)) or self.generic_visit(node)  # type: ignore[arg-type]

    def visit_BinOp(self, node: ast.BinOp) -> Number:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.Div) and widest(left, right) in ("int", "Count"):
            left = self._cast(left, "float")
        return binary(left, self._symbol(node.op, node), right)

    def visit_Compare(self, node: ast.Compare) -> Number:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        symbols = [self._symbol(operation, node) for operation in node.ops]
        return logical(AND, list(map(binary, sides, symbols, sides[1:])))

    def visit_BoolOp(self, node: ast.BoolOp) -> Number:
        operands = [self.visit(value) for value in node.values]
        return logical(AND if isinstance(node.op, ast.And) else OR, operands)

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        test, yes, no = (self.visit(each) for each in (node.test, node.body, node.orelse))
        if test.known is not None:
            return yes if test.known else no

        def choose(a: Number, b: Number) -> Number:
            code = f"{test.within(OR)} ? {a.within(OR)} : {b.code}"
            return a if a == b else Number(code, widest(a, b), CHOICE)

        if isinstance(yes, Number):
            return choose(yes, no)
        if not (isinstance(yes, View) and len(yes.shape) == 1):
            self.generic_visit(node)
        pointer = f"({test.within(OR)} ? {yes.code} : {no.code})"
        return View(pointer, (choose(yes.shape[0], no.shape[0]),))  # No root: it is only read.

    def _cast(self, number: Number, kind: str) -> Number:
        if number.kind == kind:
            return number
        return Number(f"({self.program.types[kind]}){number.within(UNARY)}", kind, UNARY)

    def _extreme(self, which: str, a: Number, b: Number) -> Number:
        """Python's min or max: the first, unless the second is strictly beyond it."""
        kind = widest(a, b)
        name, held = f"{which}_{'real' if kind == 'float' else kind}", self.program.types[kind]
        name = self.program.free(name)
        body = f"return b {'<' if which == 'min' else '>'} a ? b : a;"
        self.program.add_function(name, f"static {held} {name}({held} a, {held} b) {{ {body} }}")
        return Number(f"{name}({a.code}, {b.code})", kind)

    def visit_Call(self, node: ast.Call) -> Number:
        function, arguments = self.visit(node.func), [self.visit(each) for each in node.args]
        if node.keywords:
            self.generic_visit(node)
        if function is len:
            return arguments[0].shape[0]  # type: ignore[no-any-return]
        if function is int:
            return self._cast(arguments[0], "int")
        if function in (min, max):
            return reduce(lambda a, b: self._extreme(function.__name__, a, b), arguments)  # type: ignore[no-any-return]
        if function in _LIBRARY:
            name = _LIBRARY[function] + "f" * self.program.single
            return Number(f"{name}({self._cast(arguments[0], 'float').code})", "float")
        if not getattr(function, "__module__", "").startswith(
            ("olcontrol", self.source.__module__)
        ):
            self.generic_visit(node)
        return self.call(function, arguments)
