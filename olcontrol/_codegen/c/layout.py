"""A controller's state in C: its structs, their size, and the statements that fill them."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.program import Program
from olcontrol._codegen.part import Field, Part


def _members(program: Program, part: Part) -> list[tuple[Field, int]]:
    """The fields that change, with their sizes. Small ones go first, for short offsets."""
    fields = [field for field in part.fields.values() if program.is_member(field)]
    sized = [(field, max(part.cells[field.name].size, 1) if field.shape else 1) for field in fields]
    return sorted(sized, key=lambda pair: (pair[0].role == "part", len(pair[0].shape)))


def structs(program: Program) -> str:
    """A struct for each class of part."""
    blocks = []
    for kind, part in program.parts.items():
        lines = []
        for field, size in _members(program, part):
            inner, length = field.role == "part", f"[{size}]" if field.shape else ""
            held = program.tag(field.kind) if inner else program.types.get(field.kind, program.real)
            lines.append(f"{syntax.INDENT}{held} {syntax.identifier(field.name)}{length};\n")
        about = syntax.comment(inspect.getdoc(inspect.getmodule(kind)) or "")
        blocks.append(f"{about}\n{program.tag(kind)} {{\n{''.join(lines)}}};")
    return "\n\n".join(blocks)


def record(program: Program, part: Part) -> np.dtype[Any]:
    """The struct as NumPy would lay it out, which is how C does."""
    real = "f4" if program.single else "f8"
    members: list[Any] = []
    for field, size in _members(program, part):
        if field.role == "part":
            members.append((field.name, record(program, part.cells[field.name])))
        else:
            kind = {"int": "i4", "Count": "i8", "Total": "f8"}.get(field.kind, real)
            members.append((field.name, kind, (size,)))
    return np.dtype(members, align=True)


def filling(program: Program, tops: list[Part], access: str, prefix: str = "first_") -> str:
    """Statements that turn a zeroed struct into ``tops[k]``. One top alone needs no k in C."""
    lines, each = [], [top.arrays("state", "setting") for top in tops]
    for path, _, field in tops[0].walk("state", "setting"):
        values = np.array([arrays[path] for arrays in each])
        if not (program.is_member(field) and values.any()):
            continue
        target = access + ".".join(map(syntax.identifier, path.split(".")))
        name, same = prefix + path.replace(".", "_"), (values == values[0]).all()
        if field.shape:
            table = program.table(name, values[0] if same else values.reshape(len(tops), -1))
            source = table if same else f"&{table}[{values[0].size} * k]"
            lines.append(f"memcpy({target}, {source}, sizeof {target});")
        elif same:
            single = program.single and field.kind != "Total"
            lines.append(f"{target} = {syntax.literal(values[0].item(), single)};")
        else:
            lines.append(f"{target} = {program.table(name, values, field.kind)}[k];")
    return "\n".join(syntax.folded(syntax.INDENT + line) for line in lines)
