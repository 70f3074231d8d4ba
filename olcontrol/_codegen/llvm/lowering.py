"""A kernel, and all that it calls, as functions of one LLVM module.

Numba would type and optimise each kernel by itself, and then again inside each caller, which for
the engine's hundred kernels takes several times as long. Their annotations make that needless.
"""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from olcontrol._codegen.llvm import values
from olcontrol._codegen.llvm.expressions import Expressions
from olcontrol._codegen.llvm.values import BYTES, REAL, WORD, Piece, Place, View

_NUMBERS = {"int": WORD, "bool": WORD, "Count": WORD, "float": REAL, "Total": REAL}


def call_kernel(builder: Any, kernel: Any, arguments: list[Any]) -> Any:
    """Call a kernel from the builder's module, adding it to that if it is new."""
    source = kernel.native
    *kinds, result = source.__annotations__.values()
    given = [
        _received(builder, value, _NUMBERS.get(kind) or source.__globals__.get(kind))
        for value, kind in zip(arguments, kinds, strict=True)
    ]
    words = [word for value in given for word in values.words(value)]
    name = f"{source.__module__}.{source.__name__}"
    if name not in builder.module.globals:
        signature = ir.FunctionType(_NUMBERS.get(result, ir.VoidType()), [w.type for w in words])
        function = ir.Function(builder.module, signature, name)
        function.linkage = "internal"
        function.attributes.add("nounwind")
        function.attributes.add("optsize")  # Unrolling only slows loops as short as ours.
        if source.__module__.endswith(".algebra"):  # Most callers fix a branch or a length.
            function.attributes.add("alwaysinline")
        _Statements(function, source, given)
    return builder.call(builder.module.globals[name], words)


def _received(builder: Any, value: Any, kind: Any) -> Any:
    """An argument as its annotation has it. Python passes a part as its address."""
    if isinstance(value, View | Piece):
        return value
    if hasattr(kind, "fields"):
        return Piece(kind, builder.inttoptr(value, BYTES))
    return values.converted(builder, value, REAL if kind is REAL else WORD)


class _Statements(ast.NodeVisitor):
    """Fills a function when it is made."""

    def __init__(self, function: Any, source: Any, given: list[Any]) -> None:
        tree: Any = ast.parse(textwrap.dedent(inspect.getsource(source))).body[0]
        self._variables = ir.IRBuilder(function.append_basic_block())
        self._builder = ir.IRBuilder(first := function.append_basic_block())
        self._values = Expressions(self._builder, source, call_kernel)
        self._result, words = function.function_type.return_type, list(function.args)
        for argument, value in zip(tree.args.args, given, strict=True):
            self._declare(argument.arg, values.like(value, words))
        self._block(tree.body[ast.get_docstring(tree) is not None :], self._fall_off)
        ir.IRBuilder(function.entry_basic_block).branch(first)

    def generic_visit(self, node: ast.AST) -> None:
        self._values.generic_visit(node)

    def _fall_off(self) -> None:
        nothing = isinstance(self._result, ir.VoidType)
        (self._builder.ret_void if nothing else self._builder.unreachable)()

    def _declare(self, name: str, value: Any) -> None:
        if not isinstance(value, View | Piece):
            place = Place(self._variables.alloca(value.type), value.type)
            values.write(self._builder, place, value)
            value = place
        self._values.scope[name] = value

    def _block(self, body: list[ast.stmt], finish: Callable[[], Any], **variables: Any) -> None:
        outer = self._values.scope
        self._values.scope = outer.new_child(variables)
        for statement in body:
            self.visit(statement)
        if not self._builder.block.is_terminated:
            finish()
        self._values.scope = outer

    def _test(self, node: ast.expr) -> Any:
        return self._values.truth(self._values.value(node))

    def _store(self, node: ast.stmt, place: Any, value: Any) -> None:
        if not isinstance(place, Place) or (place.kind, value.type) == (WORD, REAL):
            self.generic_visit(node)
        values.write(self._builder, place, value)

    def visit_Expr(self, node: ast.Expr) -> None:
        self._values.visit(node.value)

    def visit_Return(self, node: ast.Return) -> None:
        if node.value is None:
            return self._fall_off()
        value = self._values.value(node.value)
        self._builder.ret(values.converted(self._builder, value, self._result))

    def visit_Assign(self, node: ast.Assign) -> None:
        target, value = node.targets[0], self._values.value(node.value)
        if len(node.targets) > 1:
            self.generic_visit(node)
        if isinstance(target, ast.Name) and target.id not in self._values.scope:
            return self._declare(target.id, value)
        self._store(node, self._values.visit(target), value)

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        place = self._values.visit(node.target)
        old = values.read(self._builder, place)
        self._store(node, place, self._values.arithmetic(node, old, self._values.value(node.value)))

    def visit_If(self, node: ast.If) -> None:
        builder, test = self._builder, self._test(node.test)
        *starts, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(test, *starts)
        for start, body in zip(starts, (node.body, node.orelse), strict=True):
            builder.position_at_end(start)
            self._block(body, lambda: builder.branch(after))
        builder.position_at_end(after)

    def _loop(self, test: Callable[[], Any], body: Callable[[Any], None]) -> None:
        builder = self._builder
        head, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(test(), inside, after)
        builder.position_at_end(inside)
        body(lambda: builder.branch(head))
        builder.position_at_end(after)

    def visit_While(self, node: ast.While) -> None:
        self._loop(lambda: self._test(node.test), lambda again: self._block(node.body, again))

    def visit_For(self, node: Any) -> None:
        if ast.unparse(node.iter.func) != "range" or len(node.iter.args) > 2:
            self.generic_visit(node)
        builder = self._builder
        start, stop = [WORD(0), *map(self._values.value, node.iter.args)][-2:]
        if values.is_known(start, stop):  # Such loops are short, and LLVM is told to unroll none.
            for now in range(start.constant, stop.constant):
                self._block(node.body, lambda: None, **{node.target.id: WORD(now)})
            return
        counter = Place(self._variables.alloca(WORD), WORD)
        values.write(builder, counter, start)

        def body(again: Callable[[], Any]) -> None:
            now = values.read(builder, counter)
            values.write(builder, counter, builder.add(now, WORD(1), flags=["nsw"]))
            self._block(node.body, again, **{node.target.id: now})

        self._loop(lambda: builder.icmp_signed("<", values.read(builder, counter), stop), body)
