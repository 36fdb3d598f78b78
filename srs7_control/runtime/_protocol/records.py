"""The records that enter and leave the loop."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from srs7_control._jit import Record, record_type
from srs7_control.control._law.payload import describe_payload
from srs7_control.control._law.records import CONTROL_OUTPUT
from srs7_control.model._keep_outs import KEEP_OUTS
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE
from srs7_control.trajectory._limits import LIMITS, REFERENCE

NODES = ("trajectory", "kinematics", "redundancy", "control")
LAPSE = 0.2  # s after which a twist, a wrench or a stream counts as over
CHUNK_LAPSE = 0.5  # s, the same for chunks


class Mode(IntEnum):
    """The loop's states, each with what leads to it. Recordings hold the numbers."""

    DISENGAGED = 0
    """It holds where it is, and takes no goal. At the start, and at rest after a disengage."""
    FAULT = 1
    """As DISENGAGED: at once if the robot fails, or at rest after a silent node or link."""
    IDLE = 2
    """It holds its reference. By engaging, and whenever a motion has come to rest."""
    MOVING = 3
    """It plays a track: from IDLE, or from MOVING with a track that joins the last."""
    STREAMING = 4
    """It follows a stream: from IDLE, MOVING or STOPPING."""
    STOPPING = 5
    """It brakes: from MOVING or STREAMING, by a stop, a disengage or the monitor."""
    YIELDING = 6
    """It lets go: from any engaged mode after a blockage or a touch, and at the end of GUIDING."""
    GUIDING = 7
    """It is moved by hand: from IDLE."""


IN_MOTION = frozenset({Mode.MOVING, Mode.STREAMING, Mode.STOPPING, Mode.YIELDING, Mode.GUIDING})
"""The modes in which the reference may move."""
ENGAGED = IN_MOTION | {Mode.IDLE}
"""The modes in which the arm follows it."""


def is_engaged(status: Record) -> bool:
    """Return whether the mode of a ``STATUS`` is among ``ENGAGED``."""
    return int(status["mode"]) in ENGAGED


def is_in_motion(status: Record) -> bool:
    """Return whether the mode of a ``STATUS`` is among ``IN_MOTION``."""
    return int(status["mode"]) in IN_MOTION


def silent_nodes(status: Record) -> list[str]:
    """Return the names of the nodes whose heartbeat a ``STATUS`` misses."""
    return [node for bit, node in enumerate(NODES) if int(status["silent"]) >> bit & 1]


class OrderKind(IntEnum):
    """What an order asks for."""

    STOP = 0
    TRACK = 1
    POSE = 2
    TWIST = 3
    GUIDE = 4
    RECOVER = 5
    """Bring a reference that was latched beyond a joint limit back to that limit."""
    JOINTS = 6
    JOINT_VELOCITIES = 7
    JOINT_CHUNK = 8
    """A table of joints for the servo to follow. It comes as the points of a track do."""
    POSE_CHUNK = 9
    """The same of pose rows."""


BY_JOINTS = frozenset({OrderKind.JOINTS, OrderKind.JOINT_VELOCITIES, OrderKind.JOINT_CHUNK})
"""The orders for the joint servo."""


class Outcome(IntEnum):
    """How the active order has gone."""

    RUNNING = 0
    DONE = 1
    TOUCHED = 2
    ABORTED = 3


ORDER = record_type(
    ("id", "i8"),
    ("epoch", "i8"),  # of the status that it answers; each engage makes older orders void
    ("kind", "i8"),
    ("release", "?"),  # also end a held force, a wrench and the way to task targets
    ("pose", "f8", (4, 4)),  # POSE
    ("received", "f8"),  # POSE, JOINTS: s, on any clock
    ("joints", "f8", (7,)),  # JOINTS, JOINT_VELOCITIES
    ("twist", "f8", (6,)),  # TWIST
    # TRACK and the chunks, whose points follow the record:
    ("cartesian", "?"),  # whether the limits of a pose goal apply
    ("replaces", "i8"),  # the order whose track it joins; 0 if it starts at rest
    ("shift", "f8"),  # s of that track that it leaves out
    ("join", "f8"),  # s into that track until which both are the same
    ("contact_force", "f8"),  # N at which it ends as TOUCHED; 0 for never
    ("contact_direction", "f8", (3,)),
)

CONDITIONS = record_type(
    ("limits", LIMITS),
    ("keep_outs", KEEP_OUTS),
    ("capped_order", "i8"),  # a track that was planned under other limits,
    ("rate_cap", "f8"),  # and the clock rate at which it keeps these
)

WRENCH = record_type(("wrench", "f8", (6,)))  # for the tool to exert, base axes
FORCE = record_type(("axis", "f8", (3,)), ("force", "f8"))  # a zero axis releases it
HUMAN = record_type(("distance", "f8"))
ENGAGE = record_type(("id", "i8"), ("engage", "?"))  # False disengages

STATUS = record_type(
    ("time", "f8"),  # s of robot time since the loop's first state
    ("mode", "i8"),
    ("epoch", "i8"),
    ("silent", "i8"),  # a bit for each of NODES whose heartbeat is missing
    ("engage_seen", "i8"),  # the last ENGAGE answered; the mode and the reason give the answer
    ("seen", "i8"),  # the last order read,
    ("active", "i8"),  # and the last one accepted
    ("outcome", "i8"),
    ("way_out", "f8", (6,)),  # the wrench on the tool, if that is what has aborted the order
    ("track_time", "f8"),
    ("rate", "f8"),  # of the reference's clock
    ("holding_force", "?"),
    ("guard_count", "i8"),  # ticks in which the guard has acted
    ("cycle_time", "f8"),  # s that the tick before took, from state in to reply out
    ("reason", "u1", (400,)),  # UTF-8, padded with zeros
)

TICK = record_type(
    ("status", STATUS),
    ("robot", ROBOT_STATE),
    ("reference", REFERENCE),
    ("command", ROBOT_COMMAND),
    ("control", CONTROL_OUTPUT),
)


def reason_of(status: np.void) -> str:
    """Return the reason in a ``STATUS`` record."""
    return str(status["reason"].tobytes().rstrip(b"\0").decode(errors="ignore"))


def set_reason(status: np.void, text: str) -> None:
    """Put a reason into a ``STATUS`` record, cut to fit."""
    size = len(status["reason"])
    status["reason"] = np.frombuffer(text.encode()[:size].ljust(size, b"\0"), np.uint8)


class Status(NamedTuple):
    """A summary of one tick.

    Attributes:
        mode: "disengaged", "fault", "idle", "moving", "streaming", "stopping", "yielding" (the
            spring relaxes after a blockage or a contact) or "guiding".
        reason: Why the last motion ended early, or why the arm waits; "" if all is well.
        speed_scale: The share of the planned speed that the override, a person nearby and the
            energy budget leave.
        energy: Kinetic plus spring energy, J.
        guard_count: How many commands the guard has had to change so far.
        contact_elsewhere: Whether the joint torques show a contact away from the tool.
    """

    mode: str
    reason: str
    speed_scale: float
    energy: float
    guard_count: int
    contact_elsewhere: bool

    @property
    def engaged(self) -> bool:
        """Whether the arm takes goals."""
        return self.mode not in ("disengaged", "fault")


def status_of(tick: Record) -> Status:
    """Summarise a ``TICK``."""
    status, control = tick["status"], tick["control"]
    reason, silent = reason_of(status), silent_nodes(status)
    if any(node not in reason for node in silent):
        reason = "; ".join(filter(None, [reason, f"the {' and '.join(silent)} node is silent"]))
    if (payload := describe_payload(control)) not in reason:
        reason = "; ".join(filter(None, [reason, payload]))
    return Status(
        Mode(status["mode"]).name.lower(),
        reason,
        float(status["rate"]),
        float(control["kinetic_energy"] + control["potential_energy"]),
        int(status["guard_count"]),
        bool(control["contact_elsewhere"]),
    )
