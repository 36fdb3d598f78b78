"""Other people's readers understand our files, and ours understands what is left of one."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from scipy.spatial.transform import Rotation
from support.recordings import TOOL, scene, write

from srs7_control.errors import FileFormatError, InputError
from srs7_control.runtime._protocol.records import set_reason
from srs7_control.runtime._recording import format as layout
from srs7_control.runtime._recording import reader as _recording_reader
from srs7_control.runtime._recording.reader import read_recorded

NAMES = [field.name for field in layout.FIELDS]
VERSION_1 = Path(__file__).parents[2] / "data" / "recording-v1.mcap"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "scene.mcap"
    write(path, *scene())
    return path


def source_of(ticks, field):
    part, name = field.source.split(".")
    return ticks[part][name]


def check_standard_messages(messages):
    model, ticks, _ = scene()
    joints, control = messages["/recorded/joint_states"], ticks["control"]
    assert tuple(joints[0].name) == model.joint_names
    assert np.array_equal([m.position for m in joints], ticks["robot"]["position"])
    assert np.array_equal([m.velocity for m in joints], control["velocity"])
    assert np.array_equal([m.effort for m in joints], ticks["robot"]["torque"])
    stamps = [m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in joints]
    assert set(np.diff(stamps)) == {1_000_000}
    poses = [m.pose for m in messages["/recorded/current_pose"]]
    turns = Rotation.from_quat([[getattr(p.orientation, a) for a in "xyzw"] for p in poses])
    assert np.allclose(turns.as_matrix(), control["pose"][:, :3, :3], atol=1e-12)
    assert np.array_equal([p.position.y for p in poses], control["pose"][:, 1, 3])
    wrenches = messages["/recorded/external_wrench"]
    assert wrenches[0].header.frame_id == "lbr_link_0"
    parts = [(m.wrench.force.z, m.wrench.torque.x) for m in wrenches]
    assert np.array_equal(parts, control["wrench"][:, 2:4])
    last = messages[layout.EVENTS][-1]
    assert (last.level, last.name) == (40, "fault")
    assert last.msg == "the robot is in a safety stop of level 1"
    assert [m.data for m in messages[layout.DESCRIPTION]] == [model.urdf]


def test_rosbags_reads_every_topic_from_the_definitions_in_the_file(path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    messages = defaultdict(list)
    with highlevel.AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            messages[connection.topic].append(reader.deserialize(data, connection.msgtype))
    check_standard_messages(messages)
    for field in layout.FIELDS:
        read = [getattr(message, field.name) for message in messages[layout.TICKS]]
        assert np.array_equal(read, source_of(scene()[1], field)), field.name


def test_ros_itself_deserialises_the_standard_topics(path):
    serialization = pytest.importorskip("rclpy.serialization")
    messages = defaultdict(list)
    with open(path, "rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        for schema, channel, message in reader.iter_messages(set(layout.TOPICS) - {layout.TICKS}):
            package, _, name = schema.name.split("/")
            kind = getattr(pytest.importorskip(f"{package}.msg"), name)
            messages[channel.topic].append(serialization.deserialize_message(message.data, kind))
    check_standard_messages(messages)


def test_the_embedded_definitions_of_standard_types_are_those_of_ros():
    typesys = pytest.importorskip("rosbags.typesys")
    known = typesys.get_typestore(typesys.Stores.ROS2_JAZZY).fielddefs
    for kind in set(layout.TOPICS.values()) - {layout.TOPICS[layout.TICKS]}:
        ours = typesys.get_types_from_msg(layout.schema_of(kind), kind.replace("/", "/msg/"))
        for name, (_, fields) in ours.items():
            assert fields == known[name][1]


def test_every_field_the_robot_and_the_settings_come_back_exactly(path):
    model, ticks, settings = scene()
    recorded = read_recorded(path, NAMES)
    for field in layout.FIELDS:
        assert np.array_equal(recorded.columns[field.name], source_of(ticks, field))
    assert recorded.whole
    assert (recorded.model().urdf, recorded.model().tool) == (model.urdf, TOOL)
    assert recorded.settings[0][1].keys() == settings.keys()
    assert recorded.settings[0][1]["tool_speed"] == np.inf
    assert [event.name for event in recorded.events] == ["moving", "idle", "fault"]
    fault = ticks["status"]["time"][ticks["status"]["mode"] == 1][0]
    assert recorded.events[-1].time == pytest.approx(fault, abs=1e-6)


def test_a_file_of_version_1_is_still_read():
    recorded = read_recorded(VERSION_1, NAMES)
    columns, last = recorded.columns, np.radians([0, 40, 0, -80, 0, 60, 0])
    assert len(columns["time"]) == 20
    assert np.allclose(np.diff(columns["time"]), 0.001)
    assert np.allclose(columns["joints"], last, atol=0.2)
    assert columns["mode"].tolist() == [2] * 10 + [1] * 10
    assert columns["safety"].tolist() == [0] * 10 + [2] * 10
    assert recorded.events[-1].text == "the robot is in a safety stop of level 1"
    assert recorded.model().tool.mass == 1.5
    with open(VERSION_1, "rb") as file:
        schemas = {
            s.name: s.data.decode() for s in make_reader(file).get_summary().schemas.values()
        }
    assert schemas["srs7_recording/msg/Tick"] == layout.schema_of("srs7_recording/Tick")


def test_a_file_cut_anywhere_gives_the_ticks_before_the_cut_or_says_that_it_has_none(
    path, tmp_path, rng
):
    data, joints, counts = path.read_bytes(), scene()[1]["robot"]["position"], []
    for size in [0, 5, 60, *sorted(rng.integers(100, len(data), 12)), len(data) - 1]:
        (tmp_path / "cut.mcap").write_bytes(data[:size])
        try:
            recorded = read_recorded(tmp_path / "cut.mcap", ["joints"])
        except FileFormatError:
            counts.append(0)
            continue
        counts.append(len(recorded.columns["joints"]))
        assert not recorded.whole
        assert np.array_equal(recorded.columns["joints"], joints[: counts[-1]])
    assert counts == sorted(counts)
    assert len(set(counts)) > 3
    assert counts[-1] == len(joints)


def test_a_flipped_byte_ends_the_ticks_rather_than_changing_one(path, tmp_path):
    data = bytearray(path.read_bytes())
    with open(path, "rb") as file:
        third = make_reader(file).get_summary().chunk_indexes[2]
    data[third.chunk_start_offset + third.chunk_length // 2] ^= 1
    (tmp_path / "bad.mcap").write_bytes(data)
    recorded = read_recorded(tmp_path / "bad.mcap", [])
    assert (recorded.whole, len(recorded.columns["time"])) == (False, 500)


def test_what_is_no_recording_of_ours_is_refused_by_name(tmp_path, monkeypatch):
    model, ticks, _ = scene()
    (tmp_path / "text.mcap").write_text("time,joint\n0,1\n")
    foreign = Writer(str(tmp_path / "foreign.mcap"))
    foreign.start()
    foreign.finish()
    write(tmp_path / "empty.mcap", model, ticks[:0])
    with monkeypatch.context() as patch:
        patch.setattr(layout, "VERSION", 2)
        write(tmp_path / "later.mcap", model, ticks[:5])
    for name, words in {
        "none": "no such file",
        "text": "not a recording",
        "foreign": "not a recording",
        "empty": "holds no ticks",
        "later": "of version 2",
    }.items():
        with pytest.raises(FileFormatError, match=f"{name}.mcap.*{words}"):
            read_recorded(tmp_path / f"{name}.mcap", [])


def test_a_window_gives_its_ticks_and_an_empty_one_names_the_range(path):
    times = read_recorded(path, [], 0.1995, 0.3005).columns["time"]
    assert (len(times), times[0]) == (101, pytest.approx(0.2))
    with pytest.raises(InputError, match="no tick from 50 to 60 s; it runs from 0"):
        read_recorded(path, [], 50.0, 60.0)


@pytest.mark.parametrize("batch", [7, 100])
def test_lost_ticks_are_counted_but_states_that_the_loop_missed_are_not(tmp_path, batch):
    model, ticks, _ = scene()
    ticks["control"]["elapsed"][153] = 0.004
    kept = np.delete(ticks[:200], np.r_[40, 101:131, 150:153])
    assert write(tmp_path / "gaps.mcap", model, kept, batch=batch).lost == 31
    texts = [event.text for event in read_recorded(tmp_path / "gaps.mcap", []).events]
    assert texts[1:] == ["1 ticks before this were lost", "30 ticks before this were lost"]


def test_a_silent_robot_adds_only_news_and_a_restarted_loop_does_not_turn_the_clock_back(tmp_path):
    model, ticks, _ = scene()
    silent = ticks[np.r_[0, 0:50, [49] * 20, 0:10]]
    silent["robot"]["period"][0] = 0.0  # before the first state
    silent["status"]["mode"][61:71] = 1
    for count, tick in enumerate(silent[61:71]):
        set_reason(tick["status"], f"no packets for 3.{count} s")
    writer = write(tmp_path / "silent.mcap", model, silent, batch=9)
    assert (writer.written, writer.lost) == (61, 0)
    recorded = read_recorded(tmp_path / "silent.mcap", [])
    assert np.allclose(np.diff(recorded.columns["time"]), [0.001] * 49 + [0.0] + [0.001] * 10)
    assert [event.name for event in recorded.events] == ["moving", "fault", "recorder", "moving"]


def test_messages_lie_in_the_order_of_time_as_rosbag2_plays_a_file_without_an_index(path):
    with open(path, "rb") as file:
        messages = make_reader(file).iter_messages(log_time_order=False)
        times = [message.log_time for _, _, message in messages]
    assert times == sorted(times)


def test_no_event_is_lost_where_the_reader_ends_a_batch(tmp_path, monkeypatch):
    model, ticks, _ = scene()
    last = int(np.argmax(ticks["status"]["mode"] == 1))
    write(tmp_path / "fault.mcap", model, ticks[: last + 1], batch=len(ticks))
    monkeypatch.setattr(_recording_reader, "_BATCH", last)
    assert read_recorded(tmp_path / "fault.mcap", []).events[-1].name == "fault"
    monkeypatch.setattr(_recording_reader, "_BATCH", 50)
    early = read_recorded(tmp_path / "fault.mcap", [], end=ticks["status"]["time"][20])
    assert [event.name for event in early.events] == ["moving"]
