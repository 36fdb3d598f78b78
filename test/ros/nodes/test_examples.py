"""The examples that need a running suite."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("3[0-9]_*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_moves_the_arm(suite, arm, path):
    where = ["--ros-args", "-r", f"__ns:=/{suite.namespace}"]
    arguments = where if "rclpy" in path.read_text() else [suite.namespace]
    start = arm.time
    run = subprocess.run([sys.executable, path, *arguments], capture_output=True, timeout=300)
    assert run.returncode == 0, run.stderr
    assert np.ptp(arm.history().since(start).joints, axis=0).max() > 0.01
