"""The solver's thread, and how the add-on tells a real loop from a simulation."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from plain_loops import attach_to_spindle, spindle, swell
from threadpoolctl import threadpool_info, threadpool_limits

from olcontrol._addon import clock, solve, worker


@pytest.fixture
def now(monkeypatch):
    """A clock that the test moves: the time on the wall, and the time that the thread has run."""
    times = SimpleNamespace(wall=0.0, thread=0.0, process=0.0)
    source = SimpleNamespace(
        perf_counter=lambda: times.wall,
        thread_time=lambda: times.thread,
        process_time=lambda: times.process,
    )
    monkeypatch.setattr(clock, "time", source)
    return times


LOOPS = {  # The period over dt, the busy shares of the thread and the process, and the verdict.
    "sleeps": (1, 0.1, 0.3, True),
    "spins": (1.01, 1, 1.5, True),
    "sleeps for dt, beside a busy solver": (1.5, 0.05, 1, True),
    "quick simulation": (0.01, 1, 1, False),
    "slow simulation": (1.5, 1, 1, False),
    "simulation that shares the interpreter with the solver": (1.05, 0.3, 1, False),
}


@pytest.mark.parametrize(("period", "thread", "process", "real"), LOOPS.values(), ids=LOOPS)
def test_a_loop_that_keeps_to_the_clock_is_recognised(now, period, thread, process, real):
    timer = clock.Clock(dt=1.0)
    for steps in range(32, 128, 16):
        timer.begin_batch(steps - 16)
        now.wall += 16 * period
        now.thread += 16 * period * thread
        now.process += 16 * period * process
        assert timer.end_batch(steps) == real


def test_by_default_such_a_loop_never_waits_for_a_solve(now):
    addon, release = attach_to_spindle(0), threading.Event()

    def step(error):
        now.wall += 1
        return addon.step(error)

    blocker = worker.Job(release.wait, 60)
    try:
        spindle(step, swell(2000, 0))
        assert not blocker.future.done()
    finally:
        release.set()


def test_a_solve_leaves_the_users_blas_threads_alone(monkeypatch):
    seen, update = set(), solve._update

    def blas_threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def watched(*arguments):
        seen.update(blas_threads())
        return update(*arguments)

    def finish_queued_solves():
        worker.Job(int).future.result()

    spindle(attach_to_spindle(0).step, swell(100, 0))  # This loads every BLAS that a solve uses.
    finish_queued_solves()
    monkeypatch.setattr(solve, "_update", watched)
    with threadpool_limits(2):
        before = blas_threads()
        spindle(attach_to_spindle(0).step, swell(100, 0))
        finish_queued_solves()
    assert seen == before


def test_the_loop_may_outlive_the_main_thread():
    script = (
        "import threading, olcontrol\n"
        "addon = olcontrol.attach(1, 1, authority=1, settling=20, dt=1)\n"
        "def control():\n"
        "    threading.main_thread().join()\n"
        "    print(len([addon.step(t % 5 - 2.0) for t in range(300)]))\n"
        "threading.Thread(target=control).start()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "300\n")
