"""Where C and Python differ, the translation keeps Python's meaning or refuses."""

from __future__ import annotations

import ctypes

import numpy as np
import pytest
from chips import STRICT, run
from hypothesis import given
from hypothesis import strategies as st

from olcontrol._codegen.c import syntax
from olcontrol._codegen.c.functions import translate
from olcontrol._codegen.c.program import Program
from olcontrol._codegen.part import Matrix, Part, Vector, setting, state


class Box(Part):
    n: int = setting()
    grid: Matrix = setting("n", "n")
    seen: int = state()


def tail(values: Vector) -> float:
    return values[len(values) - 1]


def awkward(box: Box, a: int, b: int) -> float:
    double = a / b - (a - b) * -(-a) + a // b % 3  # noqa: B002 (C must not see --a)
    if 0 < a < b or (a == 7 and not b > 2):
        double -= 1.0 / (2.0 * b)
    elif box.n == 0:
        double = 0.0
    else:
        double += tail(box.grid[a % 3, : 1 + b % 3])
    return max(double, -5.0, min(a, b) * 0.5 if a > b else -20.0)


def note(box: Box) -> bool:
    box.seen += 1
    return box.seen > 3


def settled(box: Box) -> int:
    return 1 if note(box) and box.n == 0 else 2


def test_a_call_is_kept_in_a_condition_that_the_design_settles():
    program = Program(Box(n=3), "t", "double", ())
    assert "seen += 1" in program.text(program.reached(f"{translate(program, settled).name}()"))


def test_arithmetic_means_the_same(tmp_path):
    box = Box(n=3, grid=np.arange(9.0).reshape(3, 3))
    program = Program(box, "t", "double", ())
    entry = f"double entry(int a, int b) {{ return {translate(program, awkward).name}(a, b); }}\n"
    code = f"typedef double t_real;\n{program.text(program.reached(entry))}\n{entry}"
    (tmp_path / "t.c").write_text(code)
    run("cc", *STRICT, "-shared", "-fPIC", tmp_path / "t.c", "-o", tmp_path / "t.so")
    function = ctypes.CDLL(str(tmp_path / "t.so")).entry
    function.restype = ctypes.c_double
    for a in range(9):
        assert [function(a, b) for b in range(1, 9)] == [awkward(box, a, b) for b in range(1, 9)]


def power(x: float) -> float:
    return x**2


def leaks(x: float) -> float:
    if x > 0.0:
        y = x
    return y


def changes_kind(x: float) -> float:
    total = 0
    total += x
    return total


def column(rows: Matrix) -> float:
    return tail(rows[0:, 1])


@pytest.mark.parametrize("kernel", [power, leaks, changes_kind, column])
def test_what_would_mean_something_else_is_refused(kernel):
    with pytest.raises(NotImplementedError, match=f"in {kernel.__name__} is outside the subset"):
        translate(Program(Box(n=1), "t", "double", ()), kernel)


@given(st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False, width=32))
def test_literals_read_back_exactly(value):
    assert np.float32(syntax.literal(value, True).removesuffix("f")) == value
    assert float(syntax.literal(value, False)) == value
