import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, assert_learning_is_kept, cart, random_case, seeds
from hypothesis import given
from hypothesis import strategies as st
from loops import servo
from numpy.testing import assert_allclose, assert_array_equal

import olcontrol

FIXTURES = ROOT / "tests" / "fixtures"
CASE = cart(400)


@pytest.fixture
def saved(tmp_path):
    controller = CASE.design()
    CASE.run(controller)
    controller.save(tmp_path / "learned.npz")
    return tmp_path / "learned.npz"


def rewrite(path, **changes):
    arrays = dict(np.load(path)) | changes
    np.savez(path, **{name: value for name, value in arrays.items() if value is not None})


@pytest.mark.parametrize(
    "options", [{}, {"E": CASE.E, "delay": 2, "u_min": -1, "forgetting": 0.99}]
)
@pytest.mark.parametrize("steps", [1, 37, 400])
@pytest.mark.parametrize("fault", [None, olcontrol.Fault(gain=0)])
def test_resumes_bit_for_bit(tmp_path, options, steps, fault):
    controller = CASE.design(**options)
    CASE.run(controller, CASE.d[:steps], fault=fault)
    controller.save(tmp_path / "state")
    loaded = olcontrol.load(tmp_path / "state")
    for _ in range(2):
        assert loaded.status == controller.status
        assert_array_equal(CASE.run(loaded).u, CASE.run(controller).u)
        loaded.reset()
        controller.reset()


def test_version_1_carries_on_with_what_it_learned():
    controller, case = olcontrol.load(FIXTURES / "controller_v1.npz"), cart()
    expected = np.loadtxt(FIXTURES / "controller_v1_next.txt")
    assert (controller.status.steps, controller.status.directions) == (400, 1)
    run = case.run(controller, case.d[400:], x0=expected[0, :2])
    assert run.cost(case.Q, case.R) <= 1.05 * 236.046  # What the release that saved it paid.
    assert_allclose(run.u[0, :40], expected[:, 2], atol=0.05)
    assert controller.status.saving > 0.7


@pytest.mark.parametrize(
    ("version", "steps", "paid"),
    [
        (2, 400, 6.01315),
        (3, 400, 6.01315),
        (4, 402, 5.97210),
        (5, 402, 5.97210),
        (6, 402, 0.36721),
        (7, 402, 0.36722),
    ],
)
def test_a_later_version_carries_on_with_what_it_learned(version, steps, paid):
    controller, loop = olcontrol.load(FIXTURES / f"controller_v{version}.npz"), servo(800)
    expected = np.loadtxt(FIXTURES / f"controller_v{version}_next.txt")
    assert controller.status.steps == steps
    assert "variant heavy" in controller.status.ledger
    assert_learning_is_kept(np.load(FIXTURES / f"controller_v{version}.npz"), controller)
    run = loop.run(
        controller, d=loop.d[steps:], signals=np.roll(loop.d, -3)[steps:], x0=expected[0, :2]
    )
    assert run.cost(loop.Q, loop.R) <= 1.05 * paid  # What the release that saved it paid.
    assert run.u[0, 0] == pytest.approx(expected[0, 2], abs=1e-3)
    if version >= 6:  # Earlier ones gain the forecaster, which takes turns with FTRL's solve.
        assert_allclose(run.u[0, :40], expected[:, 2], atol=1e-6)


@pytest.mark.parametrize("mode", [1, 2])
def test_version_2_that_was_saved_in_a_fallback_comes_back(mode, tmp_path):
    path, loop = tmp_path / "old.npz", servo(3000)
    path.write_bytes((FIXTURES / "controller_v2.npz").read_bytes())
    changes = {"mode": mode, "trust": 0.0, "wary": 1, "timer": 50}
    rewrite(path, **{f"state.watchdog.{name}": value for name, value in changes.items()})
    controller = olcontrol.load(path)
    assert controller.status.mode == "fallback"
    costs = loop.costs(controller, signals=np.roll(loop.d, -3))
    assert controller.status.mode == "learning"
    assert costs[-500:].sum() < 0.1 * loop.base_costs()[-500:].sum()


def test_the_limits_are_saved(tmp_path):
    loop = servo(900)
    controller = loop.improve(authority=0.5, envelope=4)
    loop.run(controller)
    controller.save(tmp_path / "saved")
    assert_array_equal(loop.run(olcontrol.load(tmp_path / "saved")).u, loop.run(controller).u)


def test_a_kill_in_mid_write_leaves_the_old_file_and_the_next_save_tidies_up(saved):
    before = saved.read_bytes()
    script = (
        "import os, sys, numpy, olcontrol\n"
        "controller = olcontrol.load(sys.argv[1])\n"
        "numpy.savez = lambda file, **_: (file.write(b'half'), file.flush(), os._exit(9))\n"
        "controller.save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, saved]).returncode == 9
    assert saved.read_bytes() == before
    olcontrol.load(saved).save(saved)
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes((b := path.read_bytes())[:9000] + b"\x55" * 400 + b[9400:]),
        lambda path: np.savez(path, A=1),
        lambda path: rewrite(path, **{"state.learner.V": None}),
        lambda path: rewrite(path, **{"state.learner.V": np.zeros(3)}),
        lambda path: rewrite(path, **{"state.channels.rank": np.array(99.0)}),
        lambda path: rewrite(path, K=np.array([print], dtype=object)),
    ],
)
def test_a_damaged_file_is_refused(saved, damage):
    damage(saved)
    with pytest.raises(ValueError, match="damaged"):
        olcontrol.load(saved)


def test_a_newer_file_is_refused(saved):
    rewrite(saved, version=np.array(99))
    with pytest.raises(ValueError, match="newer release"):
        olcontrol.load(saved)


def test_a_robot_imports_no_design_tools_and_starts_no_work_in_other_threads(saved):
    script = (
        "import sys, time, numpy, olcontrol\n"
        "controller = olcontrol.load(sys.argv[1])\n"
        "states = numpy.random.default_rng(0).normal(size=(200_000, 2))\n"
        "time.sleep(0.5)\n"
        "others = time.process_time() - time.thread_time()\n"
        "for x in states: controller.step(x)\n"
        "assert time.process_time() - time.thread_time() - others < 0.02\n"
        "assert not {'control', 'cvxpy', 'matplotlib', 'pandas'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, saved], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@given(seeds, st.integers(1, 19), st.integers(1, 9), st.integers(1, 14), st.integers(0, 2))
def test_any_size_resumes_from_its_saved_fields_alone(tmp_path_factory, seed, n, m, q, delay):
    """A kernel that leaned on scratch space or on a row's padding would fail here."""
    case, path = random_case(seed, 150, n, m, q), tmp_path_factory.mktemp("sizes") / "saved"
    controller = case.design(E=case.E if seed % 2 else None, delay=delay, u_max=3 + seed % 3)
    conditions = {"delay": delay, "fault": olcontrol.Fault(gain=0.9, noise=0.01 * (seed % 5))}
    case.run(controller, **conditions)
    controller.save(path)
    resumed = case.run(olcontrol.load(path), **conditions)
    assert np.isfinite(resumed.u).all()
    assert_array_equal(resumed.u, case.run(controller, **conditions).u)
