"""Single precision gives what double does, or `export` says so."""

import subprocess

import control
import numpy as np
import pytest
from chips import Chip, need, run
from helpers import cart

import olcontrol
from olcontrol._engine import config
from olcontrol.firmware.rounding import addon_fault
from olcontrol.linear.base_controller import LinearController
from olcontrol.linear.realisation import conditioned

s, DT = control.tf("s"), 1e-3
STAGE = 2e4 / ((s + 50) * (s**2 + 8 * s + 400))
BASE = (1 + 3 / s) * (s**2 + s + 400) / (s**2 + 30 * s + 400) / (s / 90 + 1)
PLANT, NOTCHED = STAGE.sample(DT), BASE.sample(DT, "tustin")


def test_conditioning_keeps_the_response_and_rounding_keeps_the_poles():
    given = control.ss(NOTCHED)
    law = conditioned(LinearController(given.A, given.B, given.C, given.D))[0]
    z = np.exp(1j * np.geomspace(1e-3, 3, 9))
    assert control.ss(law.A, law.B, law.C, law.D, DT)(z) == pytest.approx(NOTCHED(z), rel=1e-4)
    rounded = np.linalg.eigvals(law.A.astype(np.float32).astype(float))
    assert np.sort(rounded) == pytest.approx(np.sort(NOTCHED.poles()), abs=1e-6)


def test_sampled_transfer_functions_cost_the_same_in_float(tmp_path):
    controller = olcontrol.improve(PLANT, NOTCHED, 1, 0.01, lags=8)
    d = np.sin(np.arange(6000) / 90) + np.random.default_rng(0).normal(0, 0.01, 6000)
    own, wanted = (
        olcontrol.simulate(PLANT, each, d, F=1).cost(1, 0.01)
        for each in (Chip(controller, tmp_path, "float"), controller)
    )
    assert own == pytest.approx(wanted, rel=0.1)


def test_where_float_will_not_do_export_writes_double_or_refuses(tmp_path, monkeypatch, capsys):
    """Files from before version 6 hold their designs in companion form."""
    monkeypatch.setattr(config, "in_conditioned_states", lambda problem: problem)
    controller = olcontrol.improve(
        STAGE.sample(DT / 4), BASE.sample(DT / 4, "tustin"), 1, 0.01, lags=8
    )
    with pytest.raises(ValueError, match=r"will not do.*precision='double'"):
        controller.export(tmp_path, precision="float")
    assert not list(tmp_path.iterdir())
    assert "typedef double" in controller.export(tmp_path)[0].read_text()
    assert "double" in capsys.readouterr().out


def test_where_float_will_do_it_is_the_default(tmp_path):
    assert "typedef float" in cart().design().export(tmp_path)[0].read_text()


def test_float_will_not_do_for_an_add_on_with_a_large_offset_in_a_signal():
    K, x = np.array([[1.0, -1.0]]), np.random.default_rng(0).normal(size=(100, 2))
    assert "Subtract any offset" in addon_fault(K, (1e7 + x).T @ (1e7 + x))
    assert not addon_fault(K, x.T @ x)


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
def test_options_that_hide_nan_are_refused(flag, tmp_path):
    need("gcc")
    source = cart().design().export(tmp_path)[1]
    done = subprocess.run(["gcc", flag, "-fsyntax-only", source], capture_output=True, text=True)
    assert "must see NaN" in done.stderr


def test_nan_is_caught_where_the_compiler_leaves_no_macro(tmp_path):
    source = cart().design().export(tmp_path, "k")[1]
    (tmp_path / "main.c").write_text(
        '#include <math.h>\n#include "k.h"\nstatic k_state s;\n'
        "int main(void) { float y[2] = {NAN, 0}, u; k_init(&s); return k_step(&s, y, &u) + 1; }\n"
    )
    run("clang", "-O2", "-fno-honor-nans", "-c", source, "-o", tmp_path / "k.o")
    run("clang", tmp_path / "main.c", tmp_path / "k.o", "-lm", "-o", tmp_path / "k")
    assert run(tmp_path / "k") == ""
