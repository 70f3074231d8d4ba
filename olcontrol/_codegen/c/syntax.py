"""How C spells names, numbers, comments and long lines."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable

import numpy as np

WIDTH = 100
INDENT = "    "
_RESERVED = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept
    const constexpr continue decltype default delete do double else enum explicit export extern
    false float for friend goto if inline int long mutable namespace new noexcept not not_eq nullptr
    operator or or_eq private protected public register requires restrict return short signed sizeof
    static struct switch template this throw true try typedef typeid typename typeof union unsigned
    using virtual void volatile while xor xor_eq
"""
KEYWORDS = frozenset(_RESERVED.split())  # Of C and of C++.


def identifier(name: str) -> str:
    """A Python name, changed if C or C++ reserves it."""
    return f"{name}_" if name in KEYWORDS else name


def names_in(code: str) -> set[str]:
    """The identifiers that code mentions, members and comments apart."""
    return set(re.findall(r"(?<![\w.])(?<!->)[A-Za-z_]\w*", re.sub(r"(?s)/\*.*?\*/", "", code)))


def literal(value: float, single: bool) -> str:
    """The shortest constant that reads back as this value."""
    if isinstance(value, int):
        return str(int(value))
    if np.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    limits = np.finfo(np.float32 if single else np.float64)
    value = min(max(value, float(limits.min)), float(limits.max))
    value = value if abs(value) >= float(limits.tiny) else 0.0
    return f"{np.float32(value)!s}f" if single else repr(float(value))


def inert(text: str) -> str:
    """A user's text, such that it cannot end a comment, join lines or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 _.,:;()\[\]<>+=%^'-]", "_", text.replace("/", " per "))[:200]


def comment(text: str) -> str:
    """A block comment of the first paragraph of our own text."""
    words = " ".join(text.split("\n\n")[0].replace("``", "`").split())
    return "\n".join(textwrap.wrap(f"/* {words} */", WIDTH, subsequent_indent="   "))


def folded(line: str) -> str:
    """A line of code, broken at spaces if it is too long."""
    indent = " " * (len(line) - len(line.lstrip())) + 2 * INDENT
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(line, WIDTH, subsequent_indent=indent, **options)  # type: ignore[arg-type]


def table(kind: str, name: str, rows: Iterable[Iterable[str]]) -> str:
    """A constant array, each row of which starts a line."""
    listed = [list(row) for row in rows]
    body = "\n".join(folded(INDENT + ", ".join(row) + ",") for row in listed)
    return f"static const {kind} {name}[{sum(map(len, listed))}] = {{\n{body}\n}};"
