"""Recording and viewing a running suite."""

import json
import signal

import numpy as np
import pytest
from support.suite import until

from srs7_control.arm import read_recording
from srs7_control.cli import main
from srs7_control.cli.viewer._pilot import Pilot
from srs7_control.runtime._recording.reader import read_recorded


def test_a_connected_arm_records_every_tick_and_the_settings(arm, tmp_path):
    with arm.record(tmp_path / "a.mcap") as recorder:
        arm.set_stiffness(translation=900.0)
        arm.move_by((0.0, 0.02, 0.0))
        end = arm.time
    read = read_recording(recorder.path)
    assert (recorder.lost, recorder.ticks) == (0, len(read))
    assert read.time[-1] >= end
    assert np.array_equal(read.joints, arm.history().since(read.time[0]).joints[: len(read)])
    recorded = read_recorded(recorder.path, ["cycle_time"])
    assert recorded.columns["cycle_time"].min() > 0.0
    assert recorded.settings[0][1]["link"] == "sim"
    assert recorded.settings[1][1] == {"translation": [900.0]}


def test_srs7_record_writes_for_the_duration_asked(suite, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its Ctrl-C
    path = str(tmp_path / "a.mcap")
    assert (
        main(["record", path, "--namespace", suite.namespace, "--duration", "0.2", "--json"]) == 0
    )
    read = read_recording(path)
    assert json.loads(capsys.readouterr().out) == {"file": path, "ticks": len(read), "lost": 0}
    assert read.time[-1] - read.time[0] >= 0.19


def test_the_viewer_drags_a_suite_sees_its_plans_and_stops_it(suite, arm):
    from srs7_control.ros._client.preview import suite_outlook

    pilot, target = Pilot(arm), arm.pose
    target[1, 3] += 0.3
    arm.set_limits(linear_velocity=0.02)
    with suite_outlook(suite.namespace, arm.robot.model) as outlook:

        def plans():
            pilot.step(0.01)
            ahead = outlook.ahead(arm.robot, arm._backend.latest())
            return ahead if len(ahead.joints) and ahead.poses[-1, 1, 3] > 0.05 else None

        pilot.grab()
        pilot.drag(target)
        ahead = until(plans, what=lambda: pilot.notice)
        assert np.allclose(arm.robot.fk(ahead.joints[-1])[[0, 2], 3], target[[0, 2], 3], atol=2e-3)
        pilot.stop()
        until(lambda: pilot.step(0.01) or arm.status.mode == "idle")
        assert arm.pose[1, 3] < 0.29
        arm.move_to_pose(target, wait=False)
        assert until(plans).poses[-1] == pytest.approx(target, abs=1e-3)
