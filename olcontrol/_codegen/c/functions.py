"""A kernel as a C function.

An array becomes a pointer, and those of its sizes that the body uses. A pointer is const unless
something is written through it. What the design makes dead is left out.
"""

from __future__ import annotations

import ast
import inspect
import textwrap
from dataclasses import dataclass
from typing import Any

from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.expressions import SYMBOLS, Expressions, stem
from olcontrol._codegen.c.program import Program
from olcontrol._codegen.c.values import KINDS, ONE, ORDER, ZERO, Number, Piece, View, widest


@dataclass(frozen=True)
class _Line:
    """A pointer's declaration has ``const`` put in later. ``sets`` marks a line as droppable."""

    depth: int
    code: str
    sets: str = ""
    pointer: bool = False


def translate(program: Program, kernel: Any) -> Function:
    """Add a kernel, and all that it calls, to the program."""
    if kernel not in program.functions:
        program.functions[kernel] = Function(program, kernel)
    return program.functions[kernel]  # type: ignore[no-any-return]


class Function(ast.NodeVisitor):
    """Translates when it is made. ``visit`` takes statements."""

    def __init__(self, program: Program, source: Any) -> None:
        self._program, self._module = program, inspect.getmodule(source)
        self._values = Expressions(program, source, self._call)
        self._lines: list[_Line] = []
        self._depth, self._calls = 1, 0
        self._parents: dict[str, str] = {}  # What each local pointer points into.
        self._written: set[str] = set()
        tree: Any = ast.parse(textwrap.dedent(inspect.getsource(source))).body[0]
        self.name = program.free(f"{stem(self._module)}_{tree.name.lstrip('_')}")
        self._kind = ast.unparse(tree.returns).replace("bool", "int")
        offered = [
            (place, *each)
            for place, argument in enumerate(tree.args.args)
            for each in self._receive(argument.arg, ast.unparse(argument.annotation))
        ]
        about = ast.get_docstring(tree)
        self._statements(tree.body[about is not None :])
        lines = self._living()
        used = syntax.names_in("\n".join(line.code for line in lines))
        self._parameters = [
            (place, size, line) for place, size, line in offered if line.sets in used
        ]
        listed = ", ".join(self._qualified(line) for _, _, line in self._parameters) or "void"
        head = f"static {program.types.get(self._kind, 'void')} {self.name}({listed})"
        body = (syntax.INDENT * line.depth + self._qualified(line) for line in lines)
        text = "\n".join(map(syntax.folded, [head, "{", *body, "}"]))
        program.add_function(self.name, f"{syntax.comment(about)}\n{text}" if about else text)

    def _receive(self, name: str, annotation: str) -> list[tuple[str, _Line]]:
        """Bind a parameter. Return what C may need of it: (which size, if any; its declaration)."""
        model: Any = Number("", annotation.replace("bool", "int"))
        if annotation in ("Vector", "Matrix"):
            model = View("", (ZERO,) * (1 + (annotation == "Matrix")))
        elif model.kind not in KINDS:
            kind = getattr(self._module, annotation)
            # A kernel for a class that the program lacks runs on its top part, which stands in.
            model = Piece(
                kind if kind in self._program.parts else type(self._program.top), "", "", ""
            )
        return self._bind(name, model)

    def _bind(self, name: str, value: Number | View | Piece) -> list[tuple[str, _Line]]:
        """Make ``name`` a variable like ``value``, and return its declarations."""
        scope, own = self._values.scope, syntax.identifier(name)
        if isinstance(value, Number):
            scope[name] = Number(own, value.kind)
            return [("", _Line(self._depth, f"{self._program.types[value.kind]} {own}", own))]
        self._parents[own] = value.root
        if isinstance(value, Piece):
            scope[name] = Piece(value.kind, own, f"{own}->", own)
            return [("", _Line(self._depth, f"{self._program.tag(value.kind)} *{own}", own, True))]
        sizes = {size: Number(f"{own}_{size}") for size in value.sizes()}
        shape = tuple(sizes.values())[: len(value.shape)]
        scope[name] = View(own, shape, sizes.get("stride", ONE), root=own)
        lines = [(size, _Line(self._depth, f"int {n.code}", n.code)) for size, n in sizes.items()]
        return [("", _Line(self._depth, f"{self._program.real} *{own}", own, True)), *lines]

    def _qualified(self, line: _Line) -> str:
        return (
            f"const {line.code}" if line.pointer and line.sets not in self._written else line.code
        )

    def _living(self) -> list[_Line]:
        """The lines, less those that set what nothing reads."""
        lines = self._lines
        while True:
            read = set().union(*(syntax.names_in(line.code) - {line.sets} for line in lines))
            kept = [line for line in lines if not line.sets or line.sets in read]
            if len(kept) == len(lines):
                return kept
            lines = kept

    def _write(self, root: str) -> None:
        while root and root not in self._written:
            self._written.add(root)
            root = self._parents[root]

    def _call(self, source: Any, arguments: list[Any]) -> Number:
        callee, codes = translate(self._program, source), []
        for place, size, line in callee._parameters:
            codes.append((arguments[place].sizes()[size] if size else arguments[place]).code)
            if line.pointer and line.sets in callee._written:
                self._write(arguments[place].root)
                self._calls += 1
        return Number(f"{callee.name}({', '.join(codes)})", callee._kind)

    def _emit(self, code: str, sets: str = "") -> None:
        self._lines.append(_Line(self._depth, code, sets))

    def _statements(self, body: list[ast.stmt]) -> None:
        for statement in body:
            self.visit(statement)
            last = self._lines[-1:]
            if last and last[0].depth == self._depth and last[0].code.startswith("return"):
                return

    def _block(self, opening: str, body: list[ast.stmt], **variables: Number) -> None:
        outer = self._values.scope
        self._emit(f"{opening} {{")
        self._values.scope, self._depth = outer.new_child(variables), self._depth + 1
        self._statements(body)
        self._values.scope, self._depth = outer, self._depth - 1
        self._emit("}")

    def generic_visit(self, node: ast.AST) -> None:
        self._values.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> None:
        self._emit(f"{self._values.visit(node.value).code};")

    def visit_Return(self, node: ast.Return) -> None:
        self._emit(f"return {self._values.visit(node.value).code};" if node.value else "return;")

    def _store(self, node: ast.stmt, target: ast.expr, symbol: str, value: Any, pure: bool) -> None:
        place = self._values.visit(target)
        if not isinstance(place, Number) or (
            widest(place, value) != place.kind and place.kind in ("int", "Count")
        ):
            self.generic_visit(node)
        self._write(place.root)
        local = pure and isinstance(target, ast.Name)
        self._emit(f"{place.code} {symbol} {value.code};", place.code if local else "")

    def visit_Assign(self, node: ast.Assign) -> None:
        before, target = self._calls, node.targets[0]
        value = self._values.visit(node.value)
        pure = self._calls == before
        if len(node.targets) > 1:
            self.generic_visit(node)
        if not isinstance(target, ast.Name) or target.id in self._values.scope:
            return self._store(node, target, "=", value, pure)
        for size, line in self._bind(target.id, value):
            code = f"{line.code} = {(value.sizes()[size] if size else value).code};"
            self._lines.append(_Line(line.depth, code, line.sets if pure else "", line.pointer))

    def visit_AugAssign(self, node: ast.AugAssign) -> None:
        before, value = self._calls, self._values.visit(node.value)
        self._store(node, node.target, f"{SYMBOLS[type(node.op)]}=", value, self._calls == before)

    def visit_If(self, node: ast.If) -> None:
        test = self._values.visit(node.test)
        if test.known is not None:
            return self._statements(node.body if test.known else node.orelse)
        self._block(f"if ({test.code})", node.body)
        while rest := node.orelse:
            self._lines.pop()
            chained = len(rest) == 1 and isinstance(rest[0], ast.If)
            if not chained or (test := self._values.visit(rest[0].test)).known is not None:  # type: ignore[attr-defined]
                return self._block("} else", rest)
            node = rest[0]  # type: ignore[assignment]
            self._block(f"}} else if ({test.code})", node.body)

    def visit_While(self, node: ast.While) -> None:
        self._block(f"while ({self._values.visit(node.test).code})", node.body)

    def visit_For(self, node: Any) -> None:
        """The body must not change the bounds, which C works out each time round."""
        name = node.target.id
        if ast.unparse(node.iter.func) != "range" or name in self._values.scope:
            self.generic_visit(node)
        bounds = [self._values.visit(each) for each in node.iter.args]
        start, stop = [ZERO, *bounds][-2:]
        if len(bounds) > 2:
            self.generic_visit(node)
        if start.known is None or stop.known is None or start.known < stop.known:
            i = "turn" if name == "_" else syntax.identifier(name)
            opening = f"for (int {i} = {start.code}; {i} < {stop.within(ORDER - 1)}; {i}++)"
            self._block(opening, node.body, **{name: Number(i)})
