"""What a recording holds: its topics, their ROS 2 message definitions, and their CDR bytes.

The tick message is declared here field by field, so that the files stay the same when the loop's
own records change. Any change to it needs a new ``VERSION``, and a way to read the old one.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array
from srs7_control.geometry._quaternions import quaternion_of
from srs7_control.model._model import Model

VERSION = 1
ABOUT, SETTINGS = "srs7_control", "srs7_control.settings"  # names of metadata records
# Not the suite's namespace, so that playing a file back cannot be taken for the live arm.
TICKS, EVENTS, DESCRIPTION = "/recorded/tick", "/recorded/events", "/recorded/robot_description"
INFO, WARNING, ERROR = 20, 30, 40  # rcl_interfaces/Log


class Field(NamedTuple):
    """One field of the tick message, and where in a ``TICK`` it comes from."""

    name: str
    kind: str
    length: int
    source: str
    text: str


# Widest types first, so that CDR puts no padding between them.
FIELDS = (
    Field("time", "float64", 1, "status.time", "s on the loop's clock"),
    Field("elapsed", "float64", 1, "control.elapsed", "s since the robot's last state"),
    Field("period", "float64", 1, "robot.period", "s between two states, as the robot says"),
    Field("cycle_time", "float64", 1, "status.cycle_time", "s from state to reply; 0 in lockstep"),
    Field("joints", "float64", 7, "robot.position", "measured, rad"),
    Field("velocity", "float64", 7, "control.velocity", "estimated, rad/s"),
    Field("torque", "float64", 7, "robot.torque", "measured, gravity included, Nm"),
    Field("external_torque", "float64", 7, "control.external_torque", "filtered and tared, Nm"),
    Field("reference_joints", "float64", 7, "reference.position", "rad"),
    Field("reference_velocity", "float64", 7, "reference.velocity", "rad/s"),
    Field("reference_acceleration", "float64", 7, "reference.acceleration", "rad/s^2"),
    Field("commanded_joints", "float64", 7, "command.position", "as sent, rad"),
    Field("commanded_torque", "float64", 7, "command.torque", "as sent, Nm"),
    Field("twist", "float64", 6, "control.twist", "of the tool in base axes, m/s then rad/s"),
    Field("wrench", "float64", 6, "control.wrench", "on the tool in base axes, N then Nm"),
    Field("residual_torque", "float64", 1, "control.residual_torque", "that it leaves over, Nm"),
    Field("kinetic_energy", "float64", 1, "control.kinetic_energy", "J"),
    Field("potential_energy", "float64", 1, "control.potential_energy", "of the springs, J"),
    Field("energy_budget", "float64", 1, "control.energy_budget", "J; infinite if there is none"),
    Field("spring_scale", "float64", 1, "control.spring_scale", "what the budget leaves"),
    Field("spring_force", "float64", 1, "control.spring_force", "N"),
    Field("spring_moment", "float64", 1, "control.spring_moment", "Nm"),
    Field("speed_scale", "float64", 1, "status.rate", "share of the planned speed"),
    Field("robot_time", "int64", 1, "robot.time_ns", "ns on the robot's clock"),
    Field("mode", "uint8", 1, "status.mode", "the events name it"),
    Field("guard", "uint8", 1, "control.guard", "bits: position, speed, accel., torque, its rate"),
    Field("session", "uint8", 1, "robot.session", "FRI's number; 4 is commanding"),
    Field("quality", "uint8", 1, "robot.quality", "FRI's number; 3 is excellent"),
    Field("safety", "uint8", 1, "robot.safety", "FRI's number; 0 is normal"),
    Field("drive", "uint8", 1, "robot.drive", "FRI's number; 2 is active"),
    Field("holding_force", "bool", 1, "status.holding_force", "the tool presses with a set force"),
    Field("contact_elsewhere", "bool", 1, "control.contact_elsewhere", "away from the tool"),
)

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
TICK_MESSAGE = np.dtype(
    [("encapsulation", "V4"), ("stamp", "V8")]
    + [(each.name, each.kind, (each.length,) if each.length > 1 else ()) for each in FIELDS]
).newbyteorder("<")

_XYZ = "float64 x\nfloat64 y\nfloat64 z"
_DEFINITIONS = {
    "builtin_interfaces/Time": "int32 sec\nuint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp\nstring frame_id",
    "std_msgs/String": "string data",
    "geometry_msgs/Point": _XYZ,
    "geometry_msgs/Vector3": _XYZ,
    "geometry_msgs/Quaternion": f"{_XYZ}\nfloat64 w",
    "geometry_msgs/Pose": "geometry_msgs/Point position\ngeometry_msgs/Quaternion orientation",
    "geometry_msgs/Wrench": "geometry_msgs/Vector3 force\ngeometry_msgs/Vector3 torque",
    "geometry_msgs/PoseStamped": "std_msgs/Header header\ngeometry_msgs/Pose pose",
    "geometry_msgs/WrenchStamped": "std_msgs/Header header\ngeometry_msgs/Wrench wrench",
    "sensor_msgs/JointState": "std_msgs/Header header\nstring[] name\nfloat64[] position\n"
    "float64[] velocity\nfloat64[] effort",
    "rcl_interfaces/Log": "builtin_interfaces/Time stamp\nuint8 level\nstring name\nstring msg\n"
    "string file\nstring function\nuint32 line",
    "srs7_recording/Tick": "builtin_interfaces/Time stamp\n"
    + "\n".join(
        f"{each.kind}{f'[{each.length}]' * (each.length > 1)} {each.name}  # {each.text}"
        for each in FIELDS
    ),
}

TOPICS = {
    TICKS: "srs7_recording/Tick",
    "/recorded/joint_states": "sensor_msgs/JointState",
    "/recorded/current_pose": "geometry_msgs/PoseStamped",
    "/recorded/external_wrench": "geometry_msgs/WrenchStamped",
    EVENTS: "rcl_interfaces/Log",
    DESCRIPTION: "std_msgs/String",
}


def schema_of(kind: str) -> str:
    """Return a type's definition, followed by those that it uses, in the encoding "ros2msg"."""
    kinds = [kind]
    for known in kinds:
        used = (line.split()[0] for line in _DEFINITIONS[known].splitlines())
        kinds += [name for name in dict.fromkeys(used) if "/" in name and name not in kinds]
    others = (f"{'=' * 80}\nMSG: {name}\n{_DEFINITIONS[name]}\n" for name in kinds[1:])
    return f"{_DEFINITIONS[kind]}\n{''.join(others)}"


class _Messages:
    """Serialises several messages of one shape at once, a field at a time."""

    def __init__(self, count: int) -> None:
        self._count, self._size = count, 0
        self._columns = [np.frombuffer(_LITTLE_ENDIAN_CDR, np.uint8)[None]]

    def put(self, values: ArrayLike, kind: str) -> "_Messages":
        """Add one row of numbers for each message, or a single row for all."""
        numbers = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<"))
        padding = np.zeros((1, -self._size % numbers.itemsize), np.uint8)
        column = numbers.reshape(len(numbers), -1).view(np.uint8)
        self._columns += [padding, column]
        self._size += padding.shape[1] + column.shape[1]
        return self

    def text(self, text: str) -> "_Messages":
        data = np.frombuffer(text.encode(errors="replace") + b"\0", np.uint8)
        return self.put([len(data)], "uint32").put(data[None], "uint8")

    def stamp(self, stamps: ArrayLike) -> "_Messages":
        return self.put(np.column_stack(np.divmod(stamps, 10**9)), "uint32")

    def serialised(self) -> list[bytes]:
        rows = np.hstack([np.broadcast_to(c, (self._count, c.shape[1])) for c in self._columns])
        return list(map(bytes, rows))


def encode_ticks(model: Model, ticks: NDArray[Any], stamps: NDArray[np.int64]) -> list[list[bytes]]:
    """Return the messages of the first four ``TOPICS`` for ``TICK`` records at stamps in ns."""
    tick, joints, pose, wrench = (_Messages(len(ticks)).stamp(stamps) for _ in range(4))
    for field in FIELDS:
        part, name = field.source.split(".")
        tick.put(ticks[part][name], field.kind)
    robot, control = ticks["robot"], ticks["control"]
    joints.text("").put([7], "uint32")
    for name in model.joint_names:
        joints.text(name)
    for values in (robot["position"], control["velocity"], robot["torque"]):
        joints.put([7], "uint32").put(values, "float64")
    poses: Array = np.array(control["pose"])
    pose.text(model.base_frame).put(poses[:, :3, 3], "float64")
    pose.put([quaternion_of(each) for each in poses], "float64")
    wrench.text(model.base_frame).put(control["wrench"], "float64")
    return [messages.serialised() for messages in (tick, joints, pose, wrench)]


def encode_text(text: str) -> bytes:
    """Return a ``std_msgs/String``."""
    return _Messages(1).text(text).serialised()[0]


def encode_event(stamp: int, level: int, name: str, text: str) -> bytes:
    """Return an ``rcl_interfaces/Log``."""
    log = _Messages(1).stamp([stamp]).put([level], "uint8").text(name).text(text)
    return log.text("").text("").put([0], "uint32").serialised()[0]


def decode_event(data: bytes) -> tuple[int, str, str]:
    """Return the level, the name and the text of an ``rcl_interfaces/Log``."""
    level, offset, texts = data[12], 16, []
    for _ in range(2):
        (size,) = struct.unpack_from("<I", data, offset)
        texts.append(data[offset + 4 : offset + 3 + size].decode(errors="replace"))
        offset += 4 + size + -size % 4
    return level, texts[0], texts[1]


def missing_before(times: Array, elapsed: Array, period: Array) -> NDArray[np.int64]:
    """Return how many ticks are missing before each but the first.

    Time that the loop did not account for to a tick belongs to ticks that are not here. A state
    that never reached the loop makes no tick, so it does not count.
    """
    unexplained = (np.diff(times) - elapsed[1:]) / np.maximum(period[1:], 1e-4)
    return np.rint(np.maximum(np.nan_to_num(unexplained), 0.0)).astype(np.int64)
