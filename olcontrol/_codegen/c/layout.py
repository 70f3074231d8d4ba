"""A controller's state in C: its structs, their size, and the statements that fill them."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.program import Program
from olcontrol._codegen.part import Field, Part


def _members(part: Part) -> list[tuple[Field, int]]:
    """The fields that change, with their sizes. Small ones go first, for short offsets."""
    fields = [field for field in part.fields.values() if field.role != "setting"]
    sized = [(field, max(part.cells[field.name].size, 1) if field.shape else 1) for field in fields]
    return sorted(sized, key=lambda pair: (pair[0].role == "part", len(pair[0].shape)))


def structs(program: Program) -> str:
    """A struct for each class of part."""
    blocks = []
    for kind, part in program.parts.items():
        lines = []
        for field, size in _members(part):
            inner, length = field.role == "part", f"[{size}]" if field.shape else ""
            held = program.tag(field.kind) if inner else program.types.get(field.kind, program.real)
            lines.append(f"{syntax.INDENT}{held} {syntax.identifier(field.name)}{length};\n")
        about = syntax.comment(inspect.getdoc(inspect.getmodule(kind)) or "")
        blocks.append(f"{about}\n{program.tag(kind)} {{\n{''.join(lines)}}};")
    return "\n\n".join(blocks)


def record(part: Part, single: bool) -> np.dtype[Any]:
    """The struct as NumPy would lay it out, which is how C does."""
    real = "f4" if single else "f8"
    members: list[Any] = []
    for field, size in _members(part):
        if field.role == "part":
            members.append((field.name, record(part.cells[field.name], single)))
        else:
            kind = {"int": "i4", "Count": "i8", "Total": "f8"}.get(field.kind, real)
            members.append((field.name, kind, (size,)))
    return np.dtype(members, align=True)


def filling(program: Program, top: Part, access: str, prefix: str = "first_") -> str:
    """Statements that turn a zeroed struct into the state of ``top``."""
    lines = []
    for path, part, field in top.walk("state"):
        value = getattr(part, field.name)
        target = access + ".".join(map(syntax.identifier, path.split(".")))
        if not np.any(value):
            continue
        if field.shape:
            source = program.table(prefix + path.replace(".", "_"), value)
            lines.append(f"memcpy({target}, {source}, sizeof {source});")
        else:
            single = program.single and field.kind != "Total"
            lines.append(f"{target} = {value if field.whole else syntax.literal(value, single)};")
    return "\n".join(syntax.folded(syntax.INDENT + line) for line in lines)
