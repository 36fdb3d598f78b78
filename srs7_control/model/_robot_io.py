"""What the robot reports and what it is sent each cycle, whichever link carries them.

The enumerations have FRI's numbers. A link without such states fills in those of a healthy,
commanding robot.
"""

from enum import IntEnum

from srs7_control._jit import record_type


class Session(IntEnum):
    """How far the cabinet is from taking commands."""

    IDLE = 0
    MONITORING_WAIT = 1
    MONITORING_READY = 2
    COMMANDING_WAIT = 3
    COMMANDING_ACTIVE = 4


class Quality(IntEnum):
    """The cabinet's verdict on the link; commanding needs GOOD."""

    POOR = 0
    FAIR = 1
    GOOD = 2
    EXCELLENT = 3


class Drive(IntEnum):
    """The state that all seven drives share; TRANSITIONING if they differ."""

    OFF = 0
    TRANSITIONING = 1
    ACTIVE = 2


class ControlMode(IntEnum):
    """The cabinet's own controller."""

    POSITION = 0
    CARTESIAN_IMPEDANCE = 1
    JOINT_IMPEDANCE = 2
    NONE = 3


class CommandMode(IntEnum):
    """What the cabinet expects from the client."""

    NONE = 0
    POSITION = 1
    WRENCH = 2
    TORQUE = 3
    CARTESIAN_POSE = 4


ROBOT_STATE = record_type(
    ("time_ns", "i8"),  # the robot's clock; as a float, Unix time would blur velocities
    ("period", "f8"),  # s between two states that need a reply
    ("session", "i8"),
    ("quality", "i8"),
    ("safety", "i8"),  # 0 is normal; 1 to 3 are the stop levels 0 to 2
    ("operation_mode", "i8"),  # T1, T2, AUT
    ("drive", "i8"),
    ("control_mode", "i8"),
    ("command_mode", "i8"),
    ("overlay", "i8"),
    ("tracking_performance", "f8"),
    ("position", "f8", (7,)),  # measured, rad
    ("ipo_position", "f8", (7,)),  # the cabinet's own set-point; only in the commanding states
    ("torque", "f8", (7,)),  # measured, gravity included, Nm
    ("commanded_torque", "f8", (7,)),
    ("external_torque", "f8", (7,)),  # J^T F for a wrench F that acts on the arm
)

ROBOT_COMMAND = record_type(
    ("position", "f8", (7,)),  # rad; in torque mode it must follow the arm
    ("torque", "f8", (7,)),  # Nm, without gravity, which the cabinet adds
)
