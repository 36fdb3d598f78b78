"""The limits that every reference motion keeps."""

import math

import numpy as np
from pydantic import field_validator

from srs7_control._jit import Record, new_record, record_type
from srs7_control._settings import Floats, JointLimits, Limit, Settings, setting
from srs7_control.errors import ParameterError
from srs7_control.model import Model
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE

MAX_ROWS = 16  # of speed directions, and of tool points


class Limits(Settings):
    """Bounds on the reference motion. Infinity or None lifts an optional one.

    The linear and angular bounds are norms, and apply to pose goals and streams. The joint bounds
    and the speed limits from ``tool_speed`` on apply to every motion.
    """

    linear_velocity: float = setting(0.25, "m/s", "Speed of the tool point.", ge=0, le=10)
    linear_acceleration: float = setting(1.0, "m/s^2", "Acceleration of the tool point.", gt=0)
    linear_jerk: Limit = setting(math.inf, "m/s^3", "Jerk of the tool point.", gt=0)
    angular_velocity: float = setting(1.0, "rad/s", "Turning rate of the tool.", ge=0, le=10)
    angular_acceleration: float = setting(2.0, "rad/s^2", "Angular acceleration.", gt=0)
    angular_jerk: Limit = setting(math.inf, "rad/s^3", "Angular jerk.", gt=0)
    synchronise: bool = setting(
        True, "", "Whether translation and rotation progress together, or each at its own pace."
    )
    speed_override: float = setting(
        1.0, "", "Share of the planned speed, applied at once; 0 pauses.", ge=0, le=1
    )

    joint_velocity: JointLimits = setting(
        (math.inf,), "rad/s", "Joint speeds, one or seven; the robot's own always apply."
    )
    joint_acceleration: JointLimits = setting(
        (),
        "rad/s^2",
        "Joint accelerations, one or seven; empty for the model's. If lifted, torque bounds "
        "joint moves, and other motions keep the model's.",
    )
    joint_jerk: JointLimits = setting((200.0,), "rad/s^3", "Jerk of joint moves, one or seven.")

    tool_speed: Limit = setting(
        math.inf, "m/s", "Speed of the tool point, the tool points and the safety sphere.", ge=0
    )
    tool_points: Floats = setting(
        (), "m", "Rows of x, y, z in the tool frame that keep the tool point's speed limit too."
    )
    sphere_radius: float = setting(
        0.0, "m", "Radius of a sphere round the tool point that keeps its speed limit too.", ge=0
    )
    elbow_speed: Limit = setting(math.inf, "m/s", "Speed of the elbow.", ge=0)
    direction_speeds: Floats = setting(
        (), "m/s", "Rows of x, y, z, speed: the most that the tool moves along a base direction."
    )
    human_range: float = setting(
        0.0, "m", "Distance to a person below which the arm slows down; 0 turns this off.", ge=0
    )

    @field_validator("joint_velocity", "joint_acceleration", "joint_jerk")
    @classmethod
    def _one_or_seven(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (0, 1, 7):
            raise ValueError("must hold one value or seven")
        return values

    @field_validator("tool_points")
    @classmethod
    def _rows_of_three(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) % 3 or len(values) > 3 * MAX_ROWS:
            raise ValueError(f"must hold up to {MAX_ROWS} rows of x, y, z")
        return values

    @field_validator("direction_speeds")
    @classmethod
    def _rows_of_four(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) % 4 or len(values) > 4 * MAX_ROWS:
            raise ValueError(f"must hold up to {MAX_ROWS} rows of x, y, z, speed")
        rows = np.reshape(values, (-1, 4))
        if (rows[:, 3] < 0.0).any() or (np.linalg.norm(rows[:, :3], axis=1) < 1e-9).any():
            raise ValueError("must have non-zero directions and speeds of at least 0")
        return values


LIMITS = record_type(
    ("linear_velocity", "f8"),
    ("linear_acceleration", "f8"),
    ("linear_jerk", "f8"),
    ("angular_velocity", "f8"),
    ("angular_acceleration", "f8"),
    ("angular_jerk", "f8"),
    ("synchronise", "?"),
    ("speed_override", "f8"),
    ("joint_velocity", "f8", (7,)),
    ("joint_acceleration", "f8", (7,)),  # always finite: the model's where the user lifted it
    ("joint_move_acceleration", "f8", (7,)),  # infinite where the user lifted it
    ("joint_jerk", "f8", (7,)),
    ("torque", "f8", (7,)),  # Nm that a motion may use, gravity included
    ("torque_lowered", "?"),  # whether the user has set that below the robot's own
    ("torque_rate", "f8"),  # Nm/s that a motion may use
    ("rotor_share", "f8"),  # of the rotors' inertia, as plans count it
    ("tool_speed", "f8"),
    ("tool_point_count", "i8"),
    ("tool_points", "f8", (MAX_ROWS, 3)),
    ("sphere_radius", "f8"),
    ("elbow_speed", "f8"),
    ("direction_count", "i8"),
    ("directions", "f8", (MAX_ROWS, 4)),  # unit vector, then speed
    ("human_range", "f8"),
    ("energy_budget", "f8"),  # J, or 0 for none; it is the controller's setting, not one of Limits
)

_FASTEST_JOINT = 2.0 * math.pi  # rad/s; a finite speed limit above this was typed in degrees
_PLANNED_TORQUE = 0.8  # of the robot's limits, as under the default torque_reserve


def pack_tool_limits(limits: Limits) -> Record:
    """Return a ``LIMITS`` record that holds all but the joints' bounds."""
    record = new_record(LIMITS)
    for name, value in limits:
        if isinstance(value, float | bool):
            record[name] = value
    points = np.reshape(limits.tool_points, (-1, 3))
    record["tool_point_count"] = len(points)
    record["tool_points"][: len(points)] = points
    directions = np.reshape(limits.direction_speeds, (-1, 4))
    directions[:, :3] /= np.linalg.norm(directions[:, :3], axis=1, keepdims=True)
    record["direction_count"] = len(directions)
    record["directions"][: len(directions)] = directions
    return record


def check_joint_speeds(limits: Limits) -> None:
    """Raise ``ParameterError`` if the joint speeds are evidently in degrees."""
    if any(_FASTEST_JOINT < value < math.inf for value in limits.joint_velocity):
        raise ParameterError(
            f"joint_velocity {limits.joint_velocity} is beyond any joint; it is in rad/s, "
            "not degrees/s"
        )


def pack_limits(model: Model, limits: Limits) -> Record:
    """Return ``limits`` as a ``LIMITS`` record for ``model``, after :func:`check_joint_speeds`."""
    check_joint_speeds(limits)
    record = pack_tool_limits(limits)
    record["joint_velocity"] = np.minimum(limits.joint_velocity or math.inf, model.max_velocity)
    record["joint_move_acceleration"] = limits.joint_acceleration or model.max_acceleration
    wanted = record["joint_move_acceleration"]
    record["joint_acceleration"] = np.where(np.isinf(wanted), model.max_acceleration, wanted)
    record["joint_jerk"] = limits.joint_jerk or math.inf
    record["torque"] = _PLANNED_TORQUE * model.max_torque
    record["torque_rate"], record["rotor_share"] = math.inf, APPARENT_ROTOR_SHARE
    return record


REFERENCE = record_type(
    ("position", "f8", (7,)),  # rad
    ("velocity", "f8", (7,)),  # rad/s
    ("acceleration", "f8", (7,)),  # rad/s^2
)
