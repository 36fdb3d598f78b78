"""What the loop asks of the controller each tick, and what it learns in return."""

from enum import IntEnum, IntFlag
from typing import NamedTuple

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record, record_type
from srs7_control.control._settings.task_notation import MAX_TASKS


class Event(IntEnum):
    """What the loop should act on, in rising order of urgency.

    STALL is only reported. From CONTACT on the motion ends, and from SATURATION on it is a fault.
    """

    NONE = 0
    STALL = 1
    CONTACT = 2
    COLLISION_FORCE = 3
    COLLISION_TORQUE = 4
    BLOCKED_DISTANCE = 5
    BLOCKED_JOINT = 6
    BLOCKED_MOMENT = 7
    BLOCKED_FORCE = 8
    SATURATION = 9
    NOT_FINITE = 10


class Guard(IntFlag):
    """The limits that changed a command."""

    POSITION = 1
    SPEED = 2
    ACCELERATION = 4
    TORQUE = 8
    TORQUE_RATE = 16


# Vectors are in base axes, and a wrench is a force, then a moment about the tool point.
CONTROL_REQUEST = record_type(
    ("wrench", "f8", (6,)),  # for the tool to exert
    ("force_axis", "f8", (3,)),  # unit vector to press along; zero for none
    ("force", "f8"),  # N
    ("guiding", "?"),
    ("contact_force", "f8"),  # N at which CONTACT is raised; 0 for never
    ("contact_direction", "f8", (3,)),  # unit direction of travel; zero for any
    ("tare", "i8"),  # any change tares
    ("clock_rate", "f8"),  # the rate at which the reference's clock actually runs
    ("heading", "f8", (7,)),  # where the reference wants to go; any length
)

CONTROL_OUTPUT = record_type(
    ("elapsed", "f8"),  # s since the last state; 0 for a repeated one
    ("position", "f8", (7,)),
    ("velocity", "f8", (7,)),
    ("rest_position", "f8", (7,)),  # the reference that would not move the arm
    ("pose", "f8", (4, 4)),
    ("twist", "f8", (6,)),
    ("external_torque", "f8", (7,)),  # filtered and tared
    ("wrench", "f8", (6,)),  # on the tool
    ("covariance", "f8", (6, 6)),
    ("residual_torque", "f8"),  # Nm that the wrench does not explain
    ("contact_elsewhere", "?"),
    ("kinetic_energy", "f8"),
    ("potential_energy", "f8"),  # of the springs as scaled by the budget
    ("energy_budget", "f8"),
    ("spring_scale", "f8"),
    ("clock_rate", "f8"),  # the rate that the budget wants
    ("spring_force", "f8"),
    ("spring_moment", "f8"),
    ("following_error", "f8"),  # m, along the stiff directions
    ("task_count", "i8"),
    ("task_error", "f8", (MAX_TASKS,)),  # m or rad
    ("conflict", "i8", (MAX_TASKS,)),  # 0 or 1; numba has no boolean arrays in records
    # Of the direction in which the higher tasks hinder each task most:
    ("conflict_direction", "f8", (MAX_TASKS, 3)),
    ("constrained_mass", "f8", (MAX_TASKS,)),  # kg or kg m^2
    ("free_mass", "f8", (MAX_TASKS,)),  # the same without the higher tasks
    ("stiffness_share", "f8", (MAX_TASKS,)),  # what shaping leaves of the stiffness
    ("passivity_held", "?"),  # a stiffening had to wait
    ("guard", "i8"),
    ("event", "i8"),
    ("event_joint", "i8"),  # counted from 0, where the event concerns a joint
    ("event_value", "f8"),
    ("event_threshold", "f8"),
)

_WORDING = {
    Event.NONE: "",
    Event.STALL: "stalled: the energy budget has paused the motion for {value:.1f} s; something "
    "holds the arm, or friction or an undeclared load exceeds the force that the budget allows",
    Event.CONTACT: "contact: {value:.1f} N reached the threshold of {limit:g} N",
    Event.COLLISION_FORCE: "collision: {value:.1f} N on the tool reached collision_force "
    "({limit:g} N)",
    Event.COLLISION_TORQUE: "collision: {value:.1f} Nm on joint A{joint} reached "
    "collision_torque ({limit:g} Nm)",
    Event.BLOCKED_DISTANCE: "blocked: the tool is {value:.3f} m from its reference, and "
    "blocked_distance is {limit:g} m",
    Event.BLOCKED_JOINT: "blocked: {value:.1f} Nm on joint A{joint} reached blocked_torque "
    "({limit:g} Nm)",
    Event.BLOCKED_MOMENT: "blocked: a moment of {value:.1f} Nm reached blocked_moment "
    "({limit:g} Nm)",
    Event.BLOCKED_FORCE: "blocked: a force of {value:.1f} N reached blocked_force ({limit:g} N)",
    Event.SATURATION: "joint A{joint} has been at its torque or torque-rate limit for "
    "{value:.2f} s; the load is too high, or the gains are unstable on this robot",
    Event.NOT_FINITE: "a state, reference or command of joint A{joint} is not finite ({value})",
}


def new_request() -> Record:
    """Return a ``CONTROL_REQUEST`` that asks for nothing."""
    request = new_record(CONTROL_REQUEST)
    request["clock_rate"] = 1.0
    return request


def describe_event(output: Record) -> str:
    """Return the event of a ``CONTROL_OUTPUT`` in words, with its figures; "" for none."""
    return _WORDING[Event(output["event"])].format(
        value=output["event_value"],
        limit=output["event_threshold"],
        joint=output["event_joint"] + 1,
    )


def describe_guard(flags: int) -> str:
    """Return the limits named by :class:`Guard` flags, such as "speed, torque rate"."""
    return ", ".join(str(flag.name).lower().replace("_", " ") for flag in Guard if flags & flag)


class TaskState(NamedTuple):
    """One task, and the direction in which the higher ones hinder it most.

    Attributes:
        error: Its distance (m) or angle (rad) from its equilibrium.
        conflict: Whether it cannot move along ``direction`` without disturbing a higher task.
        direction: (3,) unit vector in base axes; its sign means nothing.
        constrained_mass: What it weighs along ``direction`` while the higher tasks are kept, in
            kg or kg m^2; infinite if it cannot move at all.
        free_mass: The same without the higher tasks.
        stiffness_share: The share of its stiffness that shaping aims to leave along ``direction``.
    """

    error: float
    conflict: bool
    direction: Array
    constrained_mass: float
    free_mass: float
    stiffness_share: float


def task_states(output: Record) -> list[TaskState]:
    """Return the tasks of a ``CONTROL_OUTPUT``, highest first; none for the plain spring."""
    return [
        TaskState(
            float(output["task_error"][i]),
            bool(output["conflict"][i]),
            output["conflict_direction"][i].copy(),
            float(output["constrained_mass"][i]),
            float(output["free_mass"][i]),
            float(output["stiffness_share"][i]),
        )
        for i in range(output["task_count"])
    ]
