"""What the nodes tell each other: the loop's records as bytes, on topics under ``internal/``.

Nothing that comes off the network is unpickled, and a sender of another build, or with another
arm, is refused.
"""

import array
import json
import math
import zlib
from enum import IntEnum
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from srs7_control import __version__
from srs7_control._arrays import Array
from srs7_control.errors import LinkError
from srs7_control.model import KeepOuts, Model, Tool
from srs7_control.redundancy._tracker import ELBOW_PLAN
from srs7_control.runtime._protocol.records import CONDITIONS, ORDER, TICK
from srs7_control.trajectory._servo.follower import FOLLOWER
from srs7_interfaces.msg import Packet

TO_LOOP = "internal/to_loop"  # orders, heartbeats, elbow plans and notices
FROM_LOOP = "internal/from_loop"  # the newest tick at 100 Hz, and the follower
TICKS = "internal/ticks"  # every tick, in batches
FORECAST = "internal/forecast"
ROBOT = "internal/robot"
KEEP_OUTS = "internal/keep_outs"
PAYLOAD = "internal/payload"  # for the watchdog: mass and centre, as a Float64MultiArray
PLAN_PATH = "internal/plan_path"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

_RECORDS = (TICK, ORDER, CONDITIONS, ELBOW_PLAN, FOLLOWER)
_LAYOUT = zlib.crc32(repr([__version__, *(record.descr for record in _RECORDS)]).encode())


class Content(IntEnum):
    """What a packet holds."""

    OTHER = 0
    """The one thing that its topic or service carries."""
    BEAT = 1
    """A node's name; then, after a zero byte, the trajectory node's ``CONDITIONS``."""
    ORDER = 2
    ELBOW_PLAN = 3
    REFUSAL = 4
    WARNING = 5
    TICK = 6
    FOLLOWER = 7


def _fingerprint(model: Model) -> int:
    # Rounded, since two computers may differ in the last digit.
    chain = model._chain
    names = ("origin", "tool", "mass", "upper", "gravity")
    figures = np.concatenate([chain[name].ravel() for name in names])
    rounded = np.round(figures * 1e6 + 0.25).astype(np.int64)
    return zlib.crc32(" ".join(model.joint_names).encode() + rounded.tobytes())


class Packer:
    """Makes and opens the packets of a suite that drives ``model``."""

    def __init__(self, model: Model) -> None:
        self._robot = _fingerprint(model)

    def pack(self, data: bytes, content: Content = Content.OTHER, time: float = 0.0) -> Packet:
        """Return a packet; ``time`` is the loop's, as far as we know it."""
        payload = array.array("B", data)
        return Packet(layout=_LAYOUT, robot=self._robot, kind=int(content), time=time, data=payload)

    def open(self, packet: Packet) -> bytearray:
        """Return a packet's data, or raise ``LinkError`` if it is not for this suite."""
        _check_build(packet)
        if packet.robot != self._robot:
            raise LinkError(
                "the nodes disagree on the arm: give all of them the same model, flange_length, "
                "joint_ranges, prefix, gravity and tool"
            )
        return bytearray(packet.data)


def _check_build(packet: Packet) -> None:
    if packet.layout != _LAYOUT:
        raise LinkError(
            f"a node runs another build of srs7_control than this one ({__version__}); "
            "install the same on all computers, and restart the nodes"
        )


def encode(*arrays: Array, **values: Any) -> bytes:
    """Return float64 arrays and JSON values as bytes."""
    head = json.dumps([values, [each.shape for each in arrays]]).encode()
    head += b" " * (-(len(head) + 1) % 8) + b"\0"
    return head + b"".join(np.asarray(each, np.float64).tobytes() for each in arrays)


def decode(data: bytearray) -> tuple[list[Array], dict[str, Any]]:
    """Undo :func:`encode`."""
    start = data.index(0) + 1
    values, shapes = json.loads(data[: start - 1])
    arrays = []
    for shape in shapes:
        arrays.append(np.frombuffer(data, np.float64, math.prod(shape), start).reshape(shape))
        start += arrays[-1].nbytes
    return arrays, values


def encode_request(request: Any) -> bytes:
    """Return a ``PathRequest`` or a ``Forecast`` as bytes."""
    values = {**request._asdict(), "keep_outs": dict(request.keep_outs)}
    names = [name for name, value in values.items() if isinstance(value, np.ndarray)]
    arrays = [values.pop(name) for name in names]
    return encode(*arrays, names=names, **values)


def decode_request(kind: Any, data: bytearray) -> Any:
    """Undo :func:`encode_request` for a request of the class ``kind``."""
    arrays, values = decode(data)
    names, values["keep_outs"] = values.pop("names"), KeepOuts(**values["keep_outs"])
    values = {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
    return kind(**values, **dict(zip(names, arrays, strict=True)))


def encode_model(model: Model) -> bytes:
    """Return an arm and its tool as bytes, for those who cannot read the same files."""
    frames = (model.base_frame, model.flange_frame, model.tool_frame)
    values = {"name": model.name, "urdf": model.urdf, "frames": frames, "mass": model.tool.mass}
    return encode(model.tool.frame, model.tool.centre_of_mass, model.gravity, **values)


def announced_model(packet: Packet) -> Model:
    """Undo :func:`encode_model`, or raise ``LinkError`` if the packet is of another build."""
    _check_build(packet)
    (frame, centre, gravity), values = decode(bytearray(packet.data))
    tool = Tool(frame, values["mass"], centre)
    return Model(values["name"], values["urdf"], tool, tuple(values["frames"]), gravity)
