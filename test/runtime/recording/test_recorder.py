import resource
import threading
from contextlib import contextmanager

import pytest
from support.recordings import scene
from support.suite import until

from srs7_control.errors import FileFormatError
from srs7_control.runtime._recording import recorder as _recording
from srs7_control.runtime._recording.reader import read_recorded
from srs7_control.runtime._recording.recorder import Recorder
from srs7_control.runtime._recording.writer import RecordingWriter


def test_a_stalled_disk_never_holds_up_the_source_and_the_loss_is_reported(
    tmp_path, monkeypatch, caplog
):
    model, ticks, _ = scene()
    stalled, disk = threading.Event(), threading.Event()
    monkeypatch.setattr(_recording, "_BACKLOG", 4)
    monkeypatch.setattr(RecordingWriter, "flush", lambda _: stalled.set() or disk.wait(60.0))
    recorder = Recorder(tmp_path / "slow.mcap", model, {}, overwrite=False, paced=True)
    assert stalled.wait(60.0)
    for first in range(0, 200, 10):
        recorder._add(ticks[first : first + 10])
    assert recorder.ticks == 0
    disk.set()
    recorder._close()
    assert (recorder.ticks, recorder.lost) == (50, 150)
    assert "lacks 150 ticks" in caplog.text


def test_ticks_reach_the_disk_while_it_records_so_a_crash_keeps_them(tmp_path):
    model, ticks, _ = scene()
    recorder = Recorder(tmp_path / "live.mcap", model, {}, overwrite=False, paced=True)
    recorder._add(ticks[:30])

    def readable():
        try:
            return read_recorded(recorder.path, [])
        except FileFormatError:
            return None

    recorded = until(readable)
    assert (len(recorded.columns["time"]), recorded.whole) == (30, False)
    recorder._close()
    assert read_recorded(recorder.path, []).whole


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_disk_that_fills_up_is_reported_at_the_end_and_the_file_keeps_its_start(tmp_path):
    model, ticks, _ = scene()
    with room_for(100_000):
        recorder = Recorder(tmp_path / "full.mcap", model, {}, overwrite=False, paced=False)
        for first in range(0, 800, 2):
            recorder._add(ticks[first : first + 2])
        with pytest.raises(FileFormatError, match=r"cannot write .*full\.mcap: File too large"):
            recorder._close()
    assert recorder.failed
    assert 0 < len(read_recorded(recorder.path, []).columns["time"]) < 800


def test_a_disk_that_is_full_is_refused_at_once_and_no_file_is_left(tmp_path):
    model = scene()[0]
    with room_for(100), pytest.raises(FileFormatError, match="File too large"):
        Recorder(tmp_path / "full.mcap", model, {}, overwrite=False, paced=True)
    assert not list(tmp_path.iterdir())
