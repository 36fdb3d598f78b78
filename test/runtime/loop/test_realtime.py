import os
import struct
import subprocess
import sys

import pytest

from srs7_control.runtime._loop import realtime as _realtime
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime

HOLDER = """
import sys
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime
print(enter_realtime(Realtime(priority=0, stay_awake=True)), flush=True)
sys.stdin.read()
"""


def wake_up_limit():
    with open("/dev/cpu_dma_latency", "rb", buffering=0) as device:
        return struct.unpack("i", device.read(4))[0]


@pytest.mark.skipif(
    not os.access("/dev/cpu_dma_latency", os.R_OK | os.W_OK), reason="no access to the device"
)
def test_the_cores_stay_awake_for_as_long_as_the_process_lives():
    before, pipes = wake_up_limit(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as holder:
        assert holder.stdout.readline() == b"\n"
        assert wake_up_limit() == 0
    assert wake_up_limit() == before


def test_cores_that_cannot_be_kept_awake_are_reported(monkeypatch, tmp_path):
    monkeypatch.setattr(_realtime, "_WAKE_UP_LIMIT", str(tmp_path / "missing"))
    assert "write access" in enter_realtime(Realtime(priority=0, stay_awake=True))
