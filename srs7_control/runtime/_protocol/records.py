"""The records that enter and leave the loop."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from srs7_control._jit import Record, record_type
from srs7_control.control._law.records import CONTROL_OUTPUT
from srs7_control.model._keep_outs import KEEP_OUTS
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE
from srs7_control.trajectory._limits import LIMITS, REFERENCE

NODES = ("trajectory", "kinematics", "redundancy", "control")
LAPSE = 0.2  # s after which a twist, a wrench or a stream counts as over


class Mode(IntEnum):
    """What the arm is doing."""

    DISENGAGED = 0
    """It holds where it is, and takes no goal until it is engaged."""
    FAULT = 1
    """As DISENGAGED, after something went wrong."""
    IDLE = 2
    MOVING = 3
    STREAMING = 4
    STOPPING = 5
    YIELDING = 6
    """The reference returns to the arm, so that the spring relaxes."""
    GUIDING = 7


class OrderKind(IntEnum):
    """What an order asks for."""

    STOP = 0
    TRACK = 1
    POSE = 2
    TWIST = 3
    GUIDE = 4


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
    ("release", "?"),  # STOP: also end a held force
    ("pose", "f8", (4, 4)),  # POSE
    ("received", "f8"),  # POSE: s, on any clock
    ("twist", "f8", (6,)),  # TWIST
    # TRACK, whose points follow the record:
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
    ("silent", "?"),  # whether a node's heartbeat is missing
    ("engage_seen", "i8"),  # the last ENGAGE answered; the mode and the reason give the answer
    ("seen", "i8"),  # the last order read,
    ("active", "i8"),  # and the last one accepted
    ("outcome", "i8"),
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
    return Status(
        Mode(status["mode"]).name.lower(),
        reason_of(status),
        float(status["rate"]),
        float(control["kinetic_energy"] + control["potential_energy"]),
        int(status["guard_count"]),
        bool(control["contact_elsewhere"]),
    )
