import base64
import json
import math
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.arms import Oracle
from support.recordings import scene, write

from srs7_control.analysis._report.charts import envelope
from srs7_control.analysis._report.signals import COLUMNS, Signals
from srs7_control.cli import main
from srs7_control.model import Model
from srs7_control.runtime._protocol.records import set_reason
from srs7_control.runtime._recording.reader import read_recorded
from srs7_control.runtime._recording.writer import RecordingWriter

MARKUP = '<script>alert(1)</script><img src="x" onerror=y> &amp; $x_{'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def signals_of(tmp_path, model, ticks, settings):
    write(tmp_path / "a.mcap", model, ticks, settings)
    return Signals(read_recorded(tmp_path / "a.mcap", COLUMNS))


def test_the_figures_agree_with_pinocchio_and_with_what_was_done(tmp_path):
    model, ticks, settings = scene()
    ticks["status"]["cycle_time"] = np.linspace(1e-4, 2e-4, len(ticks))
    ticks["control"]["elapsed"][12], ticks["control"]["guard"][20:23] = 0.003, 8
    ticks = np.delete(ticks, [10, 11, 50])
    figures = signals_of(tmp_path, model, ticks, settings).figures()
    oracle, joints = Oracle(model), ticks["robot"]["position"]
    actual, wanted = oracle.fk(joints), oracle.fk(ticks["reference"]["position"])
    turns = Rotation.from_matrix(actual[:, :3, :3].transpose(0, 2, 1) @ wanted[:, :3, :3])
    limits = np.radians([170, 120, 170, 120, 170, 120, 175])
    expected = {
        "position_error": np.linalg.norm((actual - wanted)[:, :3, 3], axis=1).max(),
        "orientation_error": turns.magnitude().max(),
        "manipulability": oracle.manipulability(joints).min(),
        "joint_margin": (limits - np.abs(joints)).min(),
        "torque_share": (np.abs(ticks["robot"]["torque"]) / oracle.tree.effortLimit).max(),
        "speed_share": (np.abs(ticks["control"]["velocity"]) / oracle.tree.velocityLimit).max(),
        "cycle_time_max": 2e-4,
    } | {"faults": 1, "lost_ticks": 1, "missed_states": 2, "guarded_ticks": 3}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures["position_error"] == pytest.approx(15.0 / 1500.0, rel=0.15)
    assert figures["force"] == pytest.approx(15.0, rel=0.1)


def test_shares_are_of_the_limit_that_was_in_force_at_each_tick(tmp_path):
    model, ticks, settings = scene()
    writer = RecordingWriter(tmp_path / "a.mcap", model)
    writer.note(settings)
    writer.write(ticks[:100])
    writer.note(settings | {"joint_velocity": (0.5,)})
    writer.write(ticks[100:200])
    writer.close()
    shares = Signals(read_recorded(tmp_path / "a.mcap", COLUMNS)).curves["speed_share"]
    speeds = np.abs(ticks["control"]["velocity"][:200])
    assert np.allclose(shares[:99], speeds[:99] / model.max_velocity)
    assert np.allclose(shares[100:], speeds[100:] / 0.5)


def test_a_spike_of_one_tick_survives_the_thinning(rng):
    values = rng.normal(size=(100_000, 2))
    values[54_321], values[7] = (50.0, -60.0), (math.nan, math.inf)
    times, thinned = envelope(np.arange(100_000.0), values)
    assert len(times) == len(thinned) < 2000
    assert (thinned[:, 0].max(), thinned[:, 1].min()) == (50.0, -60.0)
    assert abs(times[thinned[:, 0].argmax()] - 54_321) < 150


def test_the_page_is_complete_fetches_nothing_and_keeps_users_text_as_text(tmp_path, capsys):
    model, ticks, settings = scene()
    frames = (model.base_frame, model.flange_frame, model.tool_frame)
    urdf = model.urdf.replace("lbr_A1", "&lt;i&gt;A1")
    ticks["status"]["cycle_time"], ticks["control"]["guard"][5] = 1e-4, 8 | 16
    ticks["robot"]["position"][-3], ticks["control"]["wrench"][-3] = math.nan, math.inf
    set_reason(ticks[-1]["status"], MARKUP)
    path = tmp_path / "<b>run & 1.mcap"
    write(path, Model(MARKUP, urdf, model.tool, frames), ticks, settings | {"link": MARKUP})
    path.write_bytes(path.read_bytes()[:-50])

    assert main(["report", str(path), "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["ticks"] == len(ticks)
    assert "breaks off" in output.err
    page = Page(path.with_suffix(".html"))
    assert not {"script", "link", "b", "i"} & {tag for tag, _ in page.tags}
    pictures = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(pictures) == 6
    for picture in pictures:
        kind, _, data = picture["src"].partition(",")
        assert kind == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")
    assert {"Tracking", "Limits", "Energy", "Manipulability", "Cycle times"} < set(page.texts)
    assert {MARKUP, path.name, "<i>A1", "the robot is in a safety stop of level 1"} < set(
        page.texts
    )
    assert "it changed 1 commands, for: torque, torque rate" in page.texts
    assert any("breaks off" in text for text in page.texts)


def test_a_report_never_takes_the_place_of_a_recording(tmp_path, capsys):
    model, ticks, _ = scene()
    paths = tmp_path / "a.mcap", tmp_path / "b.mcap"
    for path in paths:
        write(path, model, ticks[:5])
    for path, words in zip(paths, ("named twice", "must end in .html"), strict=True):
        assert main(["report", str(paths[0]), "--output", str(path)]) == 1
        assert words in capsys.readouterr().err
        assert read_recorded(path, []).whole
