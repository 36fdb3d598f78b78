"""Files that release 0.1.0 wrote open whole: each number in them comes back."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from srs7_control import Tool
from srs7_control.analysis.force import CalibrationSet, ForceModel
from srs7_control.analysis.workspace import ManipulabilityStudy, WorkspaceMap
from srs7_control.arm import read_recording
from srs7_control.model import READY
from srs7_control.redundancy.coordinates import LearnedCoordinate
from srs7_control.ros._config.groups import GROUPS, NodeSettings, fields_of
from srs7_control.ros._config.settings_file import read_settings
from srs7_control.runtime._recording.format import FIELDS
from srs7_control.runtime._recording.reader import read_recorded

OWN = Path(__file__).parent / "data" / "released-0.1.0"
RESULTS = {
    "calibration.npz": CalibrationSet,
    "coordinate.npz": LearnedCoordinate,
    "dexterity_map.npz": WorkspaceMap,
    "force_model.npz": ForceModel,
    "study.npz": ManipulabilityStudy,
}
HISTORY = (
    "time joints reference_joints torque velocity commanded_torque wrench kinetic_energy "
    "speed_scale"
)


@pytest.fixture(params=["own", "outside"])
def folder(request):
    if request.param == "own":
        return OWN
    return request.getfixturevalue("shared_data") / "released" / "ad0f39b"


def test_no_file_is_left_out(folder):
    names = {path.name for path in folder.iterdir()} - {"names.json", "graph.json"}
    assert names == {*RESULTS, "recording.mcap", "settings.yaml", "tool.yaml"}


def leaves(value, path=()):
    """Yield what nested dictionaries hold, by the keys that lead to it."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from leaves(inner, (*path, key))
    else:
        yield path, value


def content(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays.pop("srs7_header")))
    return dict(leaves({**arrays, **header["metadata"]}))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_that_is_read_and_saved_again_has_lost_nothing(folder, name, tmp_path):
    RESULTS[name].load(folder / name).save(tmp_path / name)
    again = content(tmp_path / name)
    for key, value in content(folder / name).items():
        assert np.array_equal(again[key], value), key


def test_learned_models_give_the_answers_that_they_gave():
    coordinate = LearnedCoordinate.load(OWN / "coordinate.npz")
    assert coordinate.value(np.add(READY, 0.05)) == pytest.approx([-0.00492403], abs=1e-7)
    reading = CalibrationSet.load(OWN / "calibration.npz")[5]
    corrected, share = ForceModel.load(OWN / "force_model.npz").correct(
        reading.joints[0], reading.torque[0], reading.external_torque[0]
    )
    assert share == 1.0
    expected = [0.0978577, 0.012628, 0.0318519, 0.0231396, 0.0435802, -0.0585519, 0.0180124]
    assert corrected == pytest.approx(expected, abs=1e-7)


def test_a_tool_file_gives_its_tool(folder):
    written = yaml.safe_load((folder / "tool.yaml").read_text())
    tool = Tool.load(folder / "tool.yaml")
    assert tool.mass == written["mass"]
    assert np.array_equal(tool.centre_of_mass, written["centre_of_mass"])
    assert np.array_equal(tool.frame[:3, 3], written["position"])
    assert np.array_equal(tool.frame[:3, :3], np.eye(3))


def test_each_value_of_a_settings_file_reaches_its_node(folder):
    read = read_settings(folder / "settings.yaml", "lbr")
    in_force = {k: v for node in GROUPS for k, v in NodeSettings(node, read).values().items()}
    written = yaml.safe_load((folder / "settings.yaml").read_text())
    assert written.pop("version") == 1
    assert Path(in_force["tool_file"]) == (folder / written.pop("tool_file")).resolve()
    for keys, value in leaves(written):
        assert np.array_equal(np.ravel(in_force[".".join(keys)]), np.ravel(value)), keys


def test_a_recording_gives_every_tick_that_a_stock_decoder_finds(folder, caplog):
    highlevel = pytest.importorskip("rosbags.highlevel")
    with highlevel.AnyReader([folder / "recording.mcap"]) as reader:
        messages = [entry for entry in reader.messages() if entry[0].topic == "/recorded/tick"]
        ticks = [reader.deserialize(data, topic.msgtype) for topic, _, data in messages]
    history = dataclasses.asdict(read_recording(folder / "recording.mcap"))
    assert not caplog.records
    assert len(ticks) >= 10
    for name in HISTORY.split():
        assert np.array_equal(history[name], [getattr(tick, name) for tick in ticks]), name


def test_a_recording_gives_every_column_its_robot_and_settings_that_are_still_taken(folder):
    names = [field.name for field in FIELDS]
    recorded = read_recorded(folder / "recording.mcap", names)
    assert recorded.whole
    assert {len(recorded.columns[name]) for name in names} == {len(recorded.columns["time"])}
    recorded.model().check_joints(recorded.columns["joints"][0])
    assert "moving" in [event.name for event in recorded.events]
    settings = recorded.settings[0][1]
    assert "linear_velocity" in settings
    assert settings.keys() <= fields_of().keys()
    for node in GROUPS:
        NodeSettings(node, settings)
