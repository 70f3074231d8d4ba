"""Exported C against the Python controller that it came from."""

import copy
import json
import re

import control
import numpy as np
import pytest
from chips import STRICT, Chip, make, prepare, run
from helpers import CASES, ROOT, cart, load_case, random_case
from loops import LOOPS, PID, load_loop, servo

import olcontrol
from olcontrol._engine.status import MODES
from olcontrol.cli import main

LIMITS = {"u_min": -1.5, "u_max": 1.2, "du_max": 0.8}


def state_feedback():
    case = random_case(3)
    options = {"delay": 1, "signals": 2, "variants": [(case.A, 0.8 * case.B)]} | LIMITS
    return case.design(**options), case.A, case.B, np.eye(3), "x_ref"


def output_feedback():
    loop = servo()
    controller = loop.improve(signals=2, lags=8, variants=[1.2 * loop.sys], **LIMITS)
    return controller, loop.sys.A, loop.sys.B, loop.sys.C, "y_ref"


@pytest.mark.parametrize("kind", [state_feedback, output_feedback])
def test_c_carries_on_from_python_through_all_that_a_robot_does(kind, tmp_path):
    """The actuator reverses and triples half way, so that safety has to act in both."""
    python, A, B, C, reference = kind()
    rng, x, chip, sent, modes = np.random.default_rng(0), np.zeros(len(A)), None, None, set()
    for t in range(1500):
        chip = Chip(python, tmp_path) if t == 200 else chip
        y = None if t % 37 == 5 else C @ x
        given = {"applied": sent, "signals": None if y is None else [np.sin(t / 6), rng.normal()]}
        given["u_ref"] = np.full(B.shape[1], 0.05) if 300 < t < 400 else None
        target = np.full(len(C), 0.1) if 300 < t < 500 else None
        if t in (600, 650):
            python.pause() if t == 600 else python.resume()
            chip.call("pause" if t == 600 else "resume")
        u = python.step(y, **given, **{reference: target})
        if chip:
            np.testing.assert_allclose(chip.step(y, **given, y_ref=target), u, atol=1e-6)
            own, status = chip.status, vars(python.status)
            modes.add(MODES[own["mode"]])
            assert MODES[own.pop("mode")] == status["mode"]
            assert bool(own.pop("last_event")) <= bool(status["reason"])
            assert own == pytest.approx({name: status[name] for name in own}, abs=1e-6)
        sent = np.minimum(u, 1.0)
        x = A @ x + B @ (sent * (-3 if 800 < t < 1000 else 1) + 0.3 * np.sin(t / 6 - 1))
        x = np.clip(x + 0.01 * rng.normal(size=len(x)), -50, 50)
    assert {"learning", "paused", "fallback"} <= modes


@pytest.mark.parametrize("precision", ["float", "double"])
def test_a_bad_value_returns_an_error_and_loses_nothing(precision, tmp_path):
    case = cart()
    python = case.design(signals=1)
    case.run(python, signals=case.d)
    chip = Chip(python, tmp_path, precision)
    good = {"y": [0.1, 0], "applied": [0], "y_ref": [0, 0], "u_ref": [0], "signals": [1]}
    u = chip.step(**good)
    assert chip.code(**good | {"signals": None}) == -2
    before = chip.state.raw
    for name, value in good.items():
        for bad in (np.nan, np.inf, -np.inf, 1e30 if precision == "float" else 1e200):
            assert chip.code(**good | {name: [*value[:-1], bad]}) == -1
    assert chip.u == u
    after = chip.step(**good)
    chip.state.raw = before
    assert chip.step(**good) == after


def reference_problem(name):
    problem = load_case(name) if name in CASES else load_loop(name)
    controller = problem.design() if name in CASES else problem.improve()
    return problem, controller, problem.cost if name in CASES else problem.costs


@pytest.mark.parametrize("name", [*CASES, *LOOPS])
@pytest.mark.slow
def test_closed_loop_cost_agrees_with_pythons(name, tmp_path):
    problem, controller, cost = reference_problem(name)
    expected = np.sum(cost(copy.deepcopy(controller)))
    for precision, tolerance in (("double", 1e-3), ("float", 0.03)):
        folder = prepare(tmp_path / precision, problem, controller, precision)
        assert make(folder, "host", "EXTRA=-O1")["cost"] == pytest.approx(expected, rel=tolerance)


@pytest.mark.slow
def test_float_keeps_its_saving_for_ten_million_steps_with_silences(tmp_path):
    case = cart(10_000)
    d = np.vstack([case.d, 0 * case.d, 0 * case.d, 1e3 * case.d[:5000], 0 * case.d[:5000]])
    found = make(prepare(tmp_path, case, case.design(), d=d), "host", "EXTRA=-DPASSES=250")
    assert found["cost of the last pass"] == pytest.approx(case.cost(case.design(), d), rel=0.03)


@pytest.mark.parametrize(
    "compiler", ["gcc -std=c99", "clang -std=c99", "g++ -x c++ -std=c++11", "clang++ -x c++"]
)
@pytest.mark.slow
def test_two_controllers_compile_cleanly_into_one_program(compiler, tmp_path):
    """Both are named after parts, whose own names they must not take."""
    sources = [
        output_feedback()[0].export(tmp_path, "engine", "float")[1],
        cart().design().export(tmp_path, "status", "double")[1],
    ]
    (tmp_path / "main.c").write_text(
        '#include "engine.h"\n#include "status.h"\n'
        "static engine_state a; static status_state b;\n"
        "int main(void) { engine_real y = 1, u; status_real x[2] = {1, 0}, v = 0;\n"
        "engine_init(&a); status_init(&b);\n"
        "int first = engine_step(&a, &y, &u), second = status_step(&b, x, &v);\n"
        "return !(first == ENGINE_NO_SIGNALS && second == 0 && v < 0);}\n"
    )
    flags = [*STRICT, "-Wshadow", "-O2", "-lm", "-o", tmp_path / "both"]
    run(*compiler.split(), tmp_path / "main.c", *sources, *flags)
    assert run(tmp_path / "both") == ""


@pytest.mark.parametrize("measured", [False, True])
def test_sanitizers_find_nothing_and_the_size_printed_is_right(measured, tmp_path, capsys):
    problem = servo() if measured else cart()
    prepare(tmp_path, problem, problem.improve(**LIMITS) if measured else problem.design())
    printed = re.search(r"([\d,]+) bytes of RAM", capsys.readouterr().out)[1]
    found = make(tmp_path, "host", "EXTRA=-O1 -fsanitize=address,undefined -fno-sanitize-recover")
    assert found["state bytes"] == int(printed.replace(",", ""))
    assert found["saving"] > 0.3


def test_no_heap_no_mutable_globals_and_only_three_headers(tmp_path):
    header, source = output_feedback()[0].export(tmp_path, "wing")
    included = re.findall(r"#include <(.*)>", header.read_text() + source.read_text())
    assert sorted(included) == ["math.h", "stdint.h", "string.h"]
    run("gcc", "-c", "-Wdouble-promotion", "-fno-stack-protector", source, "-o", tmp_path / "o")
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "o").splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    allowed = {"sqrtf", "logf", "expf", "fabsf", "memcpy", "memset"}
    assert {name for kind, name in symbols if kind == "U"} <= allowed
    assert ["t", "ftrl_continue_solve"] in symbols


@pytest.mark.parametrize("name", ["", "2nd", "a-b", "../x", "wing\n", "flügel", "int", "math", 3])
def test_a_name_that_c_cannot_take_is_refused(name, tmp_path):
    with pytest.raises(ValueError, match=r"name is .*; use "):
        cart().design().export(tmp_path, name)
    assert not list(tmp_path.iterdir())


def test_labels_stay_inside_their_comments(tmp_path):
    loop, label = servo(), "gap */ #error out /* ??/\n\\ µm"
    sys = control.ss(loop.sys, outputs=[label], inputs=["force\\"])
    header, source = olcontrol.improve(sys, loop.base, 1, 1, lags=1).export(tmp_path)
    run("gcc", "-std=c99", *STRICT, "-fsyntax-only", source)
    assert re.search(r"/\* y\[0\]: gap [^*\n]*error out[^*\n]* \*/\n", header.read_text())


def test_other_refusals_name_the_cure(tmp_path):
    with pytest.raises(ValueError, match=r"callable.*a gain or a python-control system"):
        olcontrol.improve(servo().sys, PID(), 1, 1).export(tmp_path)
    controller = cart().design()
    with pytest.raises(ValueError, match="precision is 'half'; pass 'float' or 'double'"):
        controller.export(tmp_path, precision="half")
    assert controller.export(tmp_path) == controller.export(tmp_path)
    (tmp_path / "main.c").write_text("mine")
    with pytest.raises(ValueError, match="not an earlier export"):
        controller.export(tmp_path, "main")
    assert (tmp_path / "main.c").read_text() == "mine"


def test_the_command_exports_a_model_or_a_saved_controller(tmp_path, capsys):
    model = {"A": [[0.9]], "B": [[1]], "C": [[1]], "F": [[1]], "dt": 0.1}
    (tmp_path / "model.json").write_text(json.dumps(model))
    saved = ROOT / "tests" / "fixtures" / "controller_v1.npz"
    for path in (tmp_path / "model.json", saved):
        assert main(["export", str(path), "--out", str(tmp_path), "--name", "a", "--json"]) == 0
        run("gcc", *STRICT, "-fsyntax-only", json.loads(capsys.readouterr().out)["source"])
    assert main(["export", str(saved), "--lags", "3"]) == 1
    assert "--lags is for a model" in capsys.readouterr().err
