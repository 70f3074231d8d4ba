"""Frozen laws in C: against the paused controller, within their budgets, and replaced."""

import copy
import struct
import zlib

import control
import numpy as np
import pytest
from chips import STRICT, Chip, make, prepare, run
from helpers import ROOT, cart
from loops import Loop, servo
from numpy.testing import assert_allclose

import olcontrol
from olcontrol.cli import main

SERVO = servo(3000)
SYS = control.ss(control.tf([0.05, 0.04], [1, -1.5, 0.6], 1))
CLOSED = Loop(SYS, None, np.eye(1), np.zeros((1, 1)), SYS.B, np.zeros((1, 1)), SERVO.d)


def attach(**options):
    return olcontrol.attach(1, 1, **{"authority": 4, "settling": 30, "dt": 1} | options)


KINDS = {
    "attach": (CLOSED, attach),
    "improve": (SERVO, lambda: SERVO.improve(lags=16, variants=[0.8 * SERVO.sys])),
    "limited": (SERVO, lambda: SERVO.improve(lags=16, authority=1, u_max=2, envelope=5)),
    "design": (cart(3000), lambda: cart().design(u_min=-3, u_max=3)),
}


def learned(kind):
    """The problem, the controller after it, and the plant's state then."""
    problem, controller = KINDS[kind][0], KINDS[kind][1]()
    one_more = problem.run(copy.copy(controller), d=np.pad(problem.d, ((0, 1), (0, 0))))
    problem.run(controller)
    return problem, controller, one_more.x[:, -1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("precision", ["float", "double"])
def test_it_costs_what_the_paused_controller_does(kind, precision, tmp_path):
    problem, controller, x0 = learned(kind)
    chip = Chip(controller, tmp_path, precision, learning=False)
    controller.pause()
    own, wanted = (
        problem.run(each, x0=x0).cost(problem.Q, problem.R) for each in (chip, controller)
    )
    assert own == pytest.approx(wanted, rel=0.02)
    assert chip.status["saving"] > 0.3
    chip.call("init_at_rest")
    late = problem.run(chip).stage_costs(problem.Q, problem.R)[1000:].mean()
    assert late < 1.2 * wanted / len(problem.d)


@pytest.mark.parametrize("kind", ["attach", "limited"])
def test_it_keeps_its_limits_and_its_handling_of_bad_samples(kind, tmp_path):
    _, controller, _ = learned(kind)
    chip = Chip(controller, tmp_path, learning=False)
    controller.pause()
    for t in range(400):
        y = None if t % 17 == 3 else [1e4 if t == 50 else 0.01 * np.sin(t) + 20 * (t > 300)]
        # After the wild sample Python's ledger acts too. Both keep within the authority.
        assert_allclose(
            u := chip.step(y), controller.step(y), atol=1e-6 if t < 50 or kind == "attach" else 2
        )
    assert chip.code([np.nan]) == -1
    assert chip.u == u
    assert chip.status["guard_events"] > 0
    assert chip.status["outliers"] > 0


def test_after_a_fault_a_frozen_add_on_tries_again(tmp_path):
    chip = Chip(learned("attach")[1], tmp_path)
    CLOSED.run(chip, sys=control.ss(SYS.A, -3 * SYS.B, SYS.C, 0, 1), d=CLOSED.d[:600])
    assert chip.status["guard_events"] > 0
    assert CLOSED.costs(chip)[-500:].sum() < 0.05 * CLOSED.base_costs()[-500:].sum()


@pytest.mark.parametrize("kind", KINDS)
def test_a_newer_law_is_taken_and_a_bad_block_is_refused(kind, tmp_path):
    problem, controller, _ = learned(kind)
    chip = Chip(controller, tmp_path, "float", learning=False)
    quicker = np.sin(np.arange(4000) / 2)[:, None] + 0.1 * np.resize(problem.d, (4000, 1))
    before = problem.run(chip, d=quicker).stage_costs(problem.Q, problem.R)[-500:].sum()
    problem.run(controller, d=quicker)
    block, state = controller.law_bytes(), chip.state.raw
    other = block[:4] + bytes(4) + block[8:-4]
    bad = {block[:-1]: -4, b"": -4, block[:20] + bytes([block[20] ^ 1]) + block[21:]: -4}
    bad |= {controller.law_bytes("double"): -5, other + struct.pack("<I", zlib.crc32(other)): -5}
    assert {each: chip.call("load_law", each, len(each)) for each in bad} == bad
    assert chip.state.raw == state
    assert chip.call("load_law", block, len(block)) == 0
    after = problem.run(chip, d=quicker).stage_costs(problem.Q, problem.R)[-500:].sum()
    assert after < before


def test_several_inputs_outputs_and_a_signal(tmp_path):
    addon = olcontrol.attach(2, 2, authority=3, settling=20, dt=1, signals=1, harmonics=[1])
    x, chip = np.zeros(2), None
    for t, noise in enumerate(np.random.default_rng(0).normal(0, 0.01, (1600, 2))):
        given = {"signals": [np.sin(t / 7 + 1)], "angle": t / 11 % (2 * np.pi)}
        if t == 1500:
            chip = Chip(addon, tmp_path)
            chip.call("pause")
            addon.pause()
        v = addon.step(x + noise, **given)
        if chip:
            assert_allclose(chip.step(x + noise, **given), v, atol=1e-9)
        x = 0.8 * x + 0.2 * (v + 0.3 * v[::-1] + [np.sin(t / 7), np.sin(t / 11)])
    assert np.abs(x).max() < 0.1


def test_a_law_for_another_design_is_refused(tmp_path):
    other = attach(authority=5)
    CLOSED.run(other)
    block = other.law_bytes("double")
    assert Chip(learned("attach")[1], tmp_path).call("load_law", block, len(block)) == -5


def test_the_saved_block_still_fits(tmp_path):
    fixtures = ROOT / "tests" / "fixtures"
    chip = Chip(olcontrol.load(fixtures / "addon_v6.npz"), tmp_path, "float")
    block = (fixtures / "addon_v6.law").read_bytes()
    assert chip.call("load_law", block, len(block)) == 0


def test_one_input_and_output_fit_2_kb_and_2000_instructions(tmp_path):
    found = make(prepare(tmp_path, CLOSED, learned("attach")[1]), "emulate")
    assert found["state bytes"] + found["stack bytes"] <= 2000
    assert found["worst instructions"] <= 2000


def test_four_harmonics_go_on_adapting_in_3000_instructions(tmp_path):
    addon, angles = attach(harmonics=[1, 2, 3, 12]), 0.05 * np.arange(3000)
    noise = 0.01 * np.random.default_rng(0).normal(size=3000)
    first, later = ((np.sin(k * angles) + noise)[:, None] for k in (1, 3))
    CLOSED.by_hand(lambda t, y: addon.step(y, angle=angles[t]), d=first)
    found = make(prepare(tmp_path, CLOSED, addon, d=later), "emulate", "EXTRA=-DSPEED=0.05")
    assert found["worst instructions"] <= 3000
    chip = Chip(addon, tmp_path, "float")
    assert chip.code([0.0]) == -3
    y = CLOSED.by_hand(lambda t, y: chip.step(y, angle=angles[t] % (2 * np.pi)), d=later)[0]
    assert np.std(y[-500:]) < 0.02


@pytest.mark.parametrize("kind", ["attach", "limited"])
def test_it_compiles_cleanly_as_c_and_cpp(kind, tmp_path):
    source = learned(kind)[1].export(tmp_path, learning=False)[1]
    for compiler in ("gcc -std=c99 -Wdouble-promotion", "clang++ -x c++"):
        assert not run(
            *compiler.split(), *STRICT, "-Wshadow", "-O2", "-c", source, "-o", tmp_path / "o"
        )


def test_refusals_name_the_cure(tmp_path):
    with pytest.raises(ValueError, match=r"no law to export yet; run it"):
        attach().export(tmp_path)
    with pytest.raises(ValueError, match="export with learning=False"):
        learned("attach")[1].export(tmp_path, learning=True)
    with pytest.warns(UserWarning, match="learned nothing yet"):
        cart().design().export(tmp_path, learning=False)


@pytest.mark.parametrize("name", ["addon_v6", "controller_v5"])
def test_the_command(name, tmp_path):
    saved = ROOT / "tests" / "fixtures" / f"{name}.npz"
    assert main(["export", str(saved), "--frozen", "--out", str(tmp_path)]) == 0
    assert "controller_load_law" in (tmp_path / "controller.h").read_text()


def test_rounding_noise_in_a_design_does_not_change_its_fingerprint():
    """Another processor leaves other noise where the gain between two separate axes is zero."""
    A, B, found = np.diag([0.9, 0.8]), np.eye(2), set()
    for noise in (0, 1e-17, -3e-16):
        controller = olcontrol.design((A + noise * (1 - B), B), 1, 1, dt=1)
        with pytest.warns(UserWarning, match="learned nothing yet"):
            found.add(controller.law_bytes("float")[4:8])
    assert len(found) == 1
