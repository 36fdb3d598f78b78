"""Our reading and writing of serialised messages, against ROS's own."""

# ruff: noqa: E402  (the stand-in must be active before its import)

import math

import numpy as np
import pinocchio
import pytest
from support import stand_ins

from srs7_control.control import ControlSetup
from srs7_control.errors import LinkError, ParameterError
from srs7_control.model import READY
from srs7_control.model._robot_io import ROBOT_STATE

pytest.importorskip("rclpy")
stand_ins.activate("lbr_fri_1")

from lbr_fri_idl.msg import LBRJointPositionCommand, LBRState, LBRTorqueCommand
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from srs7_control.ros.links._lbr import LbrDialect
from srs7_control.ros.links._open import open_link
from srs7_control.ros.links._ros2_control import Ros2ControlDialect
from srs7_control.ros.links._settings import LinkSettings

POSITION, TORQUE = [0.1 * i for i in range(1, 8)], [float(i) for i in range(-7, 0)]
ESTIMATING = ControlSetup(estimate_external_torque=True)


def state_of(dialect, message):
    return np.frombuffer(dialect.decode(serialize_message(message))[2], ROBOT_STATE)[0]


@pytest.mark.parametrize("session", [2, 3, 4])
def test_each_field_of_an_lbr_state_lands_in_its_place(session):
    arrays = {"torque": "measured_torque", "position": "measured_joint_position"}
    arrays |= {name: name for name in ("commanded_torque", "external_torque")}
    modes = {"quality": "connection_quality", "safety": "safety_state", "drive": "drive_state"}
    modes |= {"command_mode": "client_command_mode", "overlay": "overlay_type"}
    modes |= {name: name for name in ("operation_mode", "control_mode")}
    message = LBRState(sample_time=0.002, session_state=session, tracking_performance=0.5)
    message.time_stamp_sec, message.time_stamp_nano_sec = 1_700_000_000, 123
    message.ipo_joint_position = np.full(7, math.nan if session == 2 else -1.0)
    for number, name in enumerate(arrays.values()):
        setattr(message, name, number + np.array(POSITION))
    for number, name in enumerate(modes.values()):
        setattr(message, name, 10 + number)
    state = state_of(LbrDialect("torque"), message)
    for ours, theirs in (arrays | modes).items():
        sign = -1 if ours in ("torque", "commanded_torque") else 1
        assert np.array_equal(sign * state[ours], getattr(message, theirs)), ours
    assert (state["time_ns"], state["period"]) == (1_700_000_000_000_000_123, 0.002)
    assert (state["session"], state["tracking_performance"]) == (session, 0.5)
    assert state["ipo_position"] == pytest.approx(-1.0 if session == 3 else state["position"])


def test_commands_are_what_ros_reads(model):
    command = deserialize_message(LbrDialect("torque").encode(POSITION, TORQUE), LBRTorqueCommand)
    assert (command.joint_position.tolist(), command.torque.tolist()) == (POSITION, TORQUE)
    data = LbrDialect("position").encode(POSITION, TORQUE)
    assert deserialize_message(data, LBRJointPositionCommand).joint_position.tolist() == POSITION
    data = Ros2ControlDialect(model, ESTIMATING, 0.001).encode(POSITION, TORQUE)
    assert deserialize_message(data, Float64MultiArray) == Float64MultiArray(data=TORQUE)


@pytest.mark.parametrize("prefix", ["lbr_", ""])
def test_joints_are_matched_by_name_whatever_else_the_message_holds(model, rng, prefix):
    dialect = Ros2ControlDialect(model, ESTIMATING.replace(add_gravity=True), 0.001)
    for length in range(17):
        order = rng.permutation(8)
        names = [f"{prefix}A{i}" for i in range(1, 8)] + ["f" * length]
        message = JointState(name=[names[i] for i in order], velocity=[math.nan] * 8 * (length % 2))
        message.position = np.append(POSITION, 9.0)[order].tolist()
        message.effort = np.append(TORQUE, 9.0)[order].tolist()
        message.header.frame_id, message.header.stamp.sec = "x" * (length // 3), length
        state = state_of(dialect, message)
        assert (state["position"].tolist(), state["torque"].tolist()) == (POSITION, TORQUE)
        assert state["time_ns"] == length * 10**9


@pytest.mark.parametrize("add_gravity", [False, True])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_either_sign_of_effort_becomes_the_torque_that_holds_the_arm(model, sign, add_gravity):
    dialect = Ros2ControlDialect(model, ESTIMATING.replace(add_gravity=add_gravity), 0.001)
    tree = model.to_pinocchio()
    weight = pinocchio.computeGeneralizedGravity(tree, tree.createData(), np.array(READY))
    # The second state is a push that reverses every torque, which must not turn the sign.
    for torque in (1.2 * weight, -weight):
        message = JointState(name=model.joint_names, position=READY, effort=sign * torque)
        assert state_of(dialect, message)["torque"] == pytest.approx(torque)


def test_a_real_arms_measured_torque_becomes_the_torque_that_holds_it(model, shared_data):
    log = np.loadtxt(shared_data / "real" / "iiwa14_static.csv", delimiter=",", skiprows=1)
    tree = model.to_pinocchio()
    lbr, plain = LbrDialect("torque"), Ros2ControlDialect(model, ESTIMATING, 0.001)
    for joints, torque in log[::20].reshape(-1, 2, 7):
        weight = pinocchio.computeGeneralizedGravity(tree, tree.createData(), joints)
        for state in (
            state_of(lbr, LBRState(sample_time=0.001, measured_torque=torque)),
            state_of(plain, JointState(name=model.joint_names, position=joints, effort=torque)),
        ):
            assert np.linalg.norm(state["torque"] - weight) < 2.0 + 0.3 * np.linalg.norm(weight)


@pytest.mark.parametrize("effort", [[], [math.nan] * 7])
def test_a_driver_without_efforts_is_taken_to_do_as_told(model, effort):
    dialect, tree = Ros2ControlDialect(model, ESTIMATING, 0.001), model.to_pinocchio()
    dialect.encode(POSITION, TORQUE)
    state = state_of(dialect, JointState(name=model.joint_names, position=POSITION, effort=effort))
    weight = pinocchio.computeGeneralizedGravity(tree, tree.createData(), np.array(POSITION))
    assert state["torque"] == pytest.approx(weight + TORQUE)


def test_foreign_or_damaged_joint_states_are_refused_with_the_reason(model, rng):
    dialect = Ros2ControlDialect(model, ESTIMATING, 0.001)
    with pytest.raises(LinkError, match="lbr_A1 is missing"):
        state_of(dialect, JointState(name=["joint_a1"], position=[0.0]))
    with pytest.raises(LinkError, match="7 names and 0 positions"):
        state_of(dialect, JointState(name=model.joint_names))
    whole = serialize_message(JointState(name=model.joint_names, position=POSITION, effort=TORQUE))
    for length in range(whole.index(np.array(TORQUE).tobytes()) + 56):
        with pytest.raises(LinkError):
            dialect.decode(whole[:length])


@pytest.mark.parametrize(
    ("kind", "setup", "words"),
    [
        ("lbr", {"add_gravity": True}, "fly upwards"),
        ("ros2_control", {"command_mode": "position"}, "command_mode torque"),
        ("serial", {}, "fri, lbr or ros2_control"),
    ],
)
def test_a_set_up_that_does_not_suit_the_link_is_refused(model, kind, setup, words):
    with pytest.raises(ParameterError, match=words):
        open_link(kind, LinkSettings(), model, ControlSetup(**setup), 0.001, "lbr")


@pytest.mark.parametrize(("namespace", "topic"), [("no spaces", ""), ("lbr", "no spaces")])
def test_a_bad_name_is_refused(model, namespace, topic):
    with pytest.raises(ParameterError, match="'no spaces' is not a valid"):
        open_link("lbr", LinkSettings(state_topic=topic), model, ControlSetup(), 0.001, namespace)
