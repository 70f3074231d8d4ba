"""The cache, and running with no compiler. Each test starts Python afresh."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT

LQR = (
    "from olcontrol.controllers import design_lqr; print(design_lqr((1, 1), 1, 2, dt=1).step(2.0))"
)
LEARNERS = """
import sys; sys.path.insert(0, "tests")
from helpers import cart; from loops import PID, servo
case, loop = cart(150), servo(150)
print(case.cost(case.design(u_max=0.5)), loop.costs(loop.improve(lags=4)).sum())
loop.base = PID()
print(loop.costs(loop.improve(lags=4)).sum())
"""


def start(script, **variables):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, cwd=ROOT, **pipes)


@pytest.mark.slow
def test_starts_at_once_on_an_empty_cache_and_then_on_a_cut_one(tmp_path):
    for process in [start(LQR, NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]:
        assert process.communicate()[0] == "[-1.]\n"
    for kind in ("nbi", "nbc"):
        for path in tmp_path.rglob(f"*.{kind}"):
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        printed, said = start(LQR, NUMBA_CACHE_DIR=tmp_path).communicate()
        assert printed == "[-1.]\n"
        assert "compiling them again" in said
    assert start(LQR, NUMBA_CACHE_DIR=tmp_path).communicate() == ("[-1.]\n", "")


def test_the_kernels_run_as_plain_python():
    runs = [start(LEARNERS, NUMBA_DISABLE_JIT=flag) for flag in (0, 1)]
    compiled, plain = ([float(word) for word in run.communicate()[0].split()] for run in runs)
    assert len(plain) == 3
    assert plain == pytest.approx(compiled, rel=1e-6)
