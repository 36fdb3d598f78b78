import json
import os
import subprocess
import sys

import pytest
from support.emulation import serving
from support.rig import driver_class

from srs7_control.cli._main import main
from srs7_control.model._robot_io import Session
from srs7_control.ros._bringup.graph import _free_port
from srs7_control.sim import Cabinet, CabinetSettings
from srs7_control.sim._server import CabinetServer


@pytest.fixture
def port():
    return _free_port()


def doctor(capsys, *arguments):
    code = main(["doctor", "--json", "--seconds", "0.2", "--priority", "0", *map(str, arguments)])
    rows = json.loads(capsys.readouterr().out)
    return code, {row["check"]: f"{row['verdict']}: {row['detail']}" for row in rows}


def test_the_computer_alone_is_checked_without_a_link(capsys):
    code, found = doctor(capsys, "--cpu", 4096)
    assert code == 0
    assert found["libraries"].startswith("ok: Python 3")
    assert "cannot be pinned to core 4096" in found["real time"]
    assert "200 wake-ups were late by" in found["timer jitter"]
    assert "link" not in found


def test_a_missing_library_is_named_with_its_remedy(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    code, found = doctor(capsys)
    assert code == 1
    assert found["libraries"].endswith("-m pip install pin")


def test_a_library_that_is_there_but_broken_gets_another_remedy(capsys, monkeypatch, tmp_path):
    (tmp_path / "ruckig.py").write_text("raise AttributeError('its neighbour is too old')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ruckig", raising=False)
    assert doctor(capsys)[1]["libraries"].endswith("-m pip install -r requirements/base.txt")


def test_a_cabinet_is_examined_but_never_commanded(capsys, model, port):
    settings = CabinetSettings(fri_version="2.7", period=0.005, tool_mass_error=2.0)
    cabinet, sessions = Cabinet(model, settings), set()
    with serving(CabinetServer(cabinet, port, on_time=lambda _: sessions.add(cabinet.session))):
        code, found = doctor(capsys, "--cabinet", "127.0.0.1", "--port", port, "--seconds", 1)
    assert max(sessions) is Session.COMMANDING_WAIT
    assert code == 1
    assert "set period to 0.005" in found["period"]
    assert found["robot"].startswith("ok: it offers torque mode")
    assert found["tool load"].startswith("failed: the tool weighs +2.00 kg")


def test_silence_and_another_version_are_told_apart(capsys, model, port):
    arguments = ("--cabinet", "127.0.0.1", "--port", port, "--wait", 0.3, "--fri-version", "2.5")
    assert doctor(capsys, *arguments)[1]["link"].startswith("failed: no FRI packets")
    with serving(CabinetServer(Cabinet(model), port)):
        assert "they are FRI 1.15, but version 2.5" in doctor(capsys, *arguments)[1]["link"]


@pytest.mark.ros
@pytest.mark.parametrize("kind", ["lbr", "ros2_control"])
def test_a_driver_is_heard_and_sent_nothing(capsys, model, kind):
    cabinet = Cabinet(model, CabinetSettings(period=0.01))
    with serving(driver_class(kind)(cabinet, "examined")) as driver:
        code, found = doctor(capsys, "--link", kind, "--namespace", "examined", "--period", 0.01)
    assert (code, found["period"]) == (0, "ok: a state every 10 ms")
    assert driver.statistics()["round_trip_p99"] == 0.0


def test_priority_and_pinning_are_taken_or_their_refusal_explained():
    core = max(os.sched_getaffinity(0))
    script = (
        "import os, resource\n"
        "from srs7_control.runtime._loop.realtime import Realtime, enter_realtime\n"
        f"refusal = enter_realtime(Realtime(priority=5, cpu={core}))\n"
        f"assert os.sched_getaffinity(0) == {{{core}}}\n"
        "assert (os.sched_getscheduler(0) == os.SCHED_FIFO) == (not refusal)\n"
        "resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))\n"
        "os.getuid() or os.setuid(65534)\n"
        "print(enter_realtime(Realtime()))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert b"priority 70 is not allowed" in result.stdout
    assert b"limits.conf" in result.stdout
