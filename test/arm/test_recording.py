from dataclasses import fields

import numpy as np
import pytest

from srs7_control import Arm
from srs7_control.arm import History, read_recording
from srs7_control.errors import FileFormatError, UnreachableError
from srs7_control.runtime._recording.reader import read_recorded


@pytest.fixture(scope="module")
def arm():
    with Arm.simulate() as arm:
        yield arm


def test_a_recording_is_the_history_of_its_block_and_can_be_replayed(arm, tmp_path):
    arm.sleep(0.1)
    start = arm.time + 5e-4
    with arm.record(tmp_path / "move.mcap") as recorder:
        arm.move_by((0.0, 0.03, 0.0))
    expected, read = arm.history().since(start), read_recording(tmp_path / "move.mcap")
    for field in fields(History):
        assert np.array_equal(getattr(read, field.name), getattr(expected, field.name))
    assert (recorder.ticks, recorder.lost) == (len(expected), 0)
    arm.replay(read)
    assert np.abs(arm.history().since(read.time[-1]).joints - read.joints[0]).max(1).min() < 2e-3
    assert np.abs(arm.joints - read.joints[-1]).max() < 2e-3


def test_a_file_that_exists_is_kept_unless_overwriting_is_asked_for(arm, tmp_path):
    (path := tmp_path / "precious.mcap").write_text("a day's work")
    with pytest.raises(FileFormatError, match="exists already"), arm.record(path):
        pass
    assert path.read_text() == "a day's work"
    with arm.record(path, overwrite=True):
        arm.sleep(0.01)
    assert len(read_recording(path)) == 10


@pytest.mark.parametrize(("name", "words"), [("none/a.mcap", "No such"), (".", "not a regular")])
def test_a_path_that_cannot_be_written_is_refused_on_entering(arm, tmp_path, name, words):
    with pytest.raises(FileFormatError, match=words), arm.record(tmp_path / name, overwrite=True):
        pytest.fail("the block must not run")


def test_an_error_in_the_block_leaves_a_whole_file(arm, tmp_path):
    def fail():
        with arm.record(tmp_path / "a.mcap"):
            arm.sleep(0.02)
            arm.move_by((1.5, 0.0, 0.0))

    with pytest.raises(UnreachableError):
        fail()
    assert read_recorded(tmp_path / "a.mcap", []).whole
    assert arm._backend.listeners == ()


def test_recordings_may_overlap_and_each_holds_the_changes_of_settings(arm, tmp_path):
    with arm.record(tmp_path / "outer.mcap") as outer:
        arm.sleep(0.01)
        with arm.record(tmp_path / "inner.mcap") as inner:
            arm.sleep(0.01)
            arm.set_stiffness(translation=800.0)
            changed = arm.time
            arm.sleep(0.01)
        arm.sleep(0.01)
    assert (outer.ticks, inner.ticks) == (40, 20)
    for recorder in (outer, inner):
        assert read_recorded(recorder.path, []).settings[1:] == [(changed, {"translation": [800]})]


def test_a_file_that_was_cut_off_is_read_with_a_warning(arm, tmp_path, caplog):
    with arm.record(path := tmp_path / "a.mcap"):
        arm.sleep(0.02)
    path.write_bytes(path.read_bytes()[:-100])
    assert len(read_recording(path)) == 20
    assert "breaks off" in caplog.text
