import json
import struct
import zlib

import numpy as np
import pytest
from support.datagrams import monitoring, robot_state

from srs7_control._jit import new_record
from srs7_control.fri._command import decode_command, encode_command
from srs7_control.fri._monitoring import decode_monitoring
from srs7_control.fri._session import ClientSession
from srs7_control.fri._wire import VERSIONS, DatagramError, unpack_joints
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE

SDK_NAMES = {
    "session": "session_state",
    "quality": "connection_quality",
    "safety": "safety_state",
    "operation_mode": "operation_mode",
    "drive": "drive_state",
    "command_mode": "client_command_mode",
    "overlay": "overlay_type",
    "control_mode": "control_mode",
    "tracking_performance": "tracking_performance",
    "position": "measured_joint_position",
    "torque": "measured_torque",
    "commanded_torque": "commanded_torque",
    "external_torque": "external_torque",
}


@pytest.fixture(params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture
def pairs(shared_data, version):
    return json.loads((shared_data / "fri" / f"fri-{version}.json").read_text())["pairs"]


def test_messages_decode_to_the_values_of_kukas_client(pairs, version):
    assert len(pairs) == 16
    for pair in pairs:
        report, sdk = decode_monitoring(bytes.fromhex(pair["monitor_hex"])), pair["sdk_decoded"]
        assert report.version == version
        assert report.sequence == pair["monitor_header"]["sequence_counter"]
        assert report.reflected == pair["monitor_header"]["reflected_sequence_counter"]
        assert report.multiplier == pair["receive_multiplier"]
        assert report.send_period == sdk["sample_time"]
        state = np.frombuffer(report.state, ROBOT_STATE)[0]
        assert state["time_ns"] == sdk["time_stamp_sec"] * 10**9 + sdk["time_stamp_nano_sec"]
        for ours, theirs in SDK_NAMES.items():
            sign = -1 if ours in ("torque", "commanded_torque") else 1
            assert (sign * state[ours]).tolist() == sdk[theirs], (pair["name"], ours)
        set_point = sdk["ipo_joint_position"] or sdk["measured_joint_position"]
        assert state["ipo_position"].tolist() == set_point


def test_replies_equal_those_of_kukas_client_byte_for_byte(pairs, version):
    for pair in (pair for pair in pairs if pair["reply_hex"]):
        fields = pair["reply_fields"]
        counters = fields["sequence_counter"], fields["reflected_sequence_counter"]
        arrays = [tuple(fields.get(name, ())) for name in ("joint_position", "torque", "wrench")]
        assert encode_command(version, *counters, *arrays).hex() == pair["reply_hex"]
        assert decode_command(version, bytes.fromhex(pair["reply_hex"])) == (*counters, *arrays[:2])


def test_a_session_answers_a_whole_run_as_kukas_client_does(pairs):
    session, state, command = ClientSession(), new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
    for pair in pairs:
        assert session.feed(bytes.fromhex(pair["monitor_hex"]))
        assert session.take(state) == bool(pair["reply_hex"])
        if pair["sdk_callback"] == "command":
            command["position"] = pair["client_set"]["joint_position"]
            command["torque"] = pair["client_set"].get("torque", 0.0)
        reply = session.reply(command)
        if pair["name"] != "commanding_active_wrench":  # we never command a wrench
            assert (reply and reply.hex()) == pair["reply_hex"], pair["name"]


def test_a_state_survives_the_wire(version):
    fields = {"safety": 2, "drive": 2, "operation_mode": 1, "control_mode": 2, "overlay": 1}
    report = decode_monitoring(monitoring(41, version, reflected=9, **fields))
    assert report.state == robot_state(41, **fields).tobytes()
    assert (report.version, report.sequence, report.reflected) == (version, 41, 9)


def test_a_reply_has_the_bytes_that_the_field_table_prescribes():
    joints = b"".join(b"\x09" + struct.pack("<d", value) for value in range(7))
    payload = b"\x0a\x08\x08\x81\x80\x0d\x10\x03\x18\x05\x12\x41\x0a\x3f" + joints
    assert encode_command("2.5", 3, 5, list(range(7))) == payload
    frame = struct.pack("<I", 77) + payload + struct.pack("<I", zlib.crc32(payload))
    assert encode_command("2.7", 3, 5, list(range(7))) == frame


def test_packed_joint_arrays_are_read_and_other_lengths_refused():
    doubles = struct.pack("<7d", *range(7))
    assert unpack_joints(b"\x0a\x38" + doubles) == doubles
    with pytest.raises(DatagramError, match="6 values"):
        unpack_joints(b"\x0a\x30" + doubles[:48])


def test_a_command_is_not_taken_for_a_state_nor_the_reverse(version):
    with pytest.raises(DatagramError):
        decode_monitoring(encode_command(version, 0, 0, [0.0] * 7))
    with pytest.raises(DatagramError):
        decode_command(version, monitoring(0, version))


@pytest.mark.parametrize("field", ["session", "quality", "safety", "drive", "command_mode"])
def test_an_unknown_state_is_never_taken_for_a_known_one(field):
    with pytest.raises(DatagramError, match="unknown"):
        decode_monitoring(monitoring(0, **{field: 9}))
