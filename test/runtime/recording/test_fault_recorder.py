import numpy as np
import pytest
from support.recordings import scene

from srs7_control.control._law.records import Event
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import Mode, set_reason
from srs7_control.runtime._recording import fault_recorder as _recording_faults
from srs7_control.runtime._recording.fault_recorder import FaultRecorder, FaultRecording
from srs7_control.runtime._recording.reader import read_recorded


class Node:
    """Looks at the ring every ten ticks, as the control node does."""

    def __init__(self, folder, files=20, link="fri"):
        self.mail, self.said = Mailboxes(), []
        policy = FaultRecording(fault_folder=str(folder), fault_files=files)
        ring, settings = self.mail.ticks, {"link": link}
        self.box = FaultRecorder(scene()[0], ring, policy, lambda: settings, self.said.append)

    def play(self, ticks):
        for number, tick in enumerate(ticks, 1):
            self.mail.ticks.append(memoryview(tick.tobytes()))
            if number % 10 == 0:
                self.box.watch(self.mail.ticks.latest())
        return self

    def end(self):
        self.box.close()
        self.mail.close()
        return self.said


def test_a_fault_saves_what_led_to_it_once_and_names_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(_recording_faults, "_AFTERMATH", 0.0)
    ticks = scene()[1]
    said = Node(tmp_path / "new" / "folder").play(ticks).end()
    (path,) = (tmp_path / "new" / "folder").iterdir()
    assert path.name.startswith("fault-fri-")
    assert len(said) == 1
    assert said[0].endswith(f"saved in {path}")
    recorded = read_recorded(path, ["joints"])
    joints = recorded.columns["joints"]
    assert np.array_equal(joints, ticks["robot"]["position"][: len(joints)])
    assert "safety stop" in recorded.events[-1].text


def test_nothing_is_saved_without_a_fault_or_when_turned_off(tmp_path):
    ticks = scene()[1]
    assert Node(tmp_path).play(ticks[:300]).end() == []
    assert Node(tmp_path, files=0).play(ticks[-100:]).end() == []
    assert not list(tmp_path.iterdir())


def test_a_collision_that_lasts_one_tick_is_saved_with_what_followed(tmp_path):
    ticks = scene()[1][:100]
    ticks["control"]["event"][33] = Event.COLLISION_FORCE
    Node(tmp_path).play(ticks).end()
    (path,) = tmp_path.glob("collision-fri-*.mcap")
    assert len(read_recorded(path, []).columns["time"]) > 33


def test_the_death_of_the_loop_is_saved_with_the_nodes_verdict(tmp_path):
    node = Node(tmp_path).play(scene()[1][:100])
    tick = node.mail.ticks.latest()
    tick["status"]["mode"] = Mode.FAULT
    set_reason(tick["status"], "the loop's process was killed")
    node.box.watch(tick)
    node.end()
    (path,) = tmp_path.iterdir()
    assert read_recorded(path, []).events[-1][2:] == ("fault", "the loop's process was killed")


def test_only_the_oldest_files_of_the_same_kind_and_link_make_room(tmp_path):
    (own := tmp_path / "fault-sim-mine.mcap").touch()
    names = [
        Node(tmp_path, files=2, link=link).play(scene()[1][-60:]).end()[0].rpartition("/")[2]
        for link in ("fri", "sim", "sim", "sim")
    ]
    assert {path.name for path in tmp_path.iterdir()} == {own.name, names[0], *names[2:]}


def test_a_folder_that_cannot_be_made_is_reported(tmp_path):
    (tmp_path / "file").touch()
    (said,) = Node(tmp_path / "file" / "faults").play(scene()[1][-60:]).end()
    assert "could not be saved" in said


@pytest.mark.parametrize(("name", "below"), [("ROS_LOG_DIR", ""), ("ROS_HOME", "log")])
def test_the_default_folder_is_among_the_logs_of_ros(tmp_path, monkeypatch, name, below):
    monkeypatch.delenv("ROS_LOG_DIR", raising=False)
    monkeypatch.setenv(name, str(tmp_path))
    assert FaultRecording().folder == tmp_path / below / "srs7_faults"
