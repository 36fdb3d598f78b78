import os
import signal
from pathlib import Path

import numpy as np
import pytest
from support.suite import Suite, until

from srs7_control.model import READY
from srs7_control.runtime._recording.reader import read_recorded

pytest.importorskip("rclpy", reason="ROS 2 is not installed: run `make setup`")


def test_the_control_node_saves_the_seconds_before_a_fault_and_logs_the_path(tmp_path):
    settings = {"fault_folder": str(tmp_path)}
    with Suite(namespace="faulty", nodes=["control", "simulator"], settings=settings) as suite:
        loop, probe = suite.pid("loop"), suite.probe()
        until(lambda: probe.status.engaged, timeout=600.0)
        os.kill(loop, signal.SIGKILL)
        path = Path(suite.wait_for(r"around the fault are saved in (\S+)", 60.0)[1])
    assert list(tmp_path.iterdir()) == [path]
    recorded = read_recorded(path, ["joints"])
    assert np.abs(recorded.columns["joints"] - READY).max() < 1e-3
    assert recorded.events[-1].name == "fault"
    assert "the loop's process" in recorded.events[-1].text
    assert recorded.settings[0][1]["link"] == "sim"
