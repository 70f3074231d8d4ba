"""The scripts with which faults were reported. Each exits 0 once its fault is mended."""

import subprocess
import sys

import pytest
from helpers import DATA

SCRIPTS = sorted((DATA / "reports").glob("*/[a-z]*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_reported_fault_stays_mended(script, tmp_path):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
