"""The launch files, where ROS's launch is installed; the wheels lack it."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.suite import START_UP, until

if importlib.util.find_spec("launch_ros") is None or shutil.which("ros2") is None:
    pytest.skip("ros2 launch is not installed", allow_module_level=True)


def command(name, *arguments):
    path = Path(__file__).parents[3] / "launch" / f"{name}.launch.py"
    return [sys.executable, shutil.which("ros2"), "launch", path, *arguments]


def test_the_simulation_starts_and_ends_on_ctrl_c(tmp_path):
    log = tmp_path / "output"
    with log.open("w") as output:
        words = command("sim", "namespace:=launched", "model:=med7")
        process = subprocess.Popen(words, stdout=output, stderr=output, start_new_session=True)
    try:
        until(lambda: "]: ready" in log.read_text() or process.poll() is not None, START_UP)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60.0) == 0
    assert log.read_text().count("process has finished cleanly") >= 5


def test_hardware_needs_the_cabinets_address():
    run = subprocess.run(command("hardware", "link:=fri"), capture_output=True, text=True)
    assert run.returncode == 1
    assert "cabinet" in run.stdout + run.stderr
