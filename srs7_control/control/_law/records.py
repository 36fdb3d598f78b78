"""What the loop asks of the controller each tick, and what it learns in return."""

import math
from enum import IntEnum, IntFlag
from typing import NamedTuple

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.control._settings.task_notation import MAX_TASKS
from srs7_control.model._keep_outs import describe_contact


class Event(IntEnum):
    """What the loop should act on, in rising order of urgency.

    A tick keeps the most urgent one. The groups below the class say what the loop does.
    """

    NONE = 0
    DISPLACED = 1
    STALL = 2
    FORCE_STUCK = 3
    OVERSPEED = 4
    KEEP_OUT = 5
    BLOCKED_DISTANCE = 6
    BLOCKED_JOINT = 7
    BLOCKED_MOMENT = 8
    BLOCKED_FORCE = 9
    # These last for one tick, so the ones above must not hide them.
    BUZZING = 10
    CONTACT = 11
    COLLISION_FORCE = 12
    COLLISION_TORQUE = 13
    POSITION_UNANSWERED = 14
    TORQUE_UNANSWERED = 15
    SATURATION = 16
    NOT_FINITE = 17


NOTICES = frozenset({Event.DISPLACED, Event.STALL, Event.FORCE_STUCK})
"""Only reported."""
EXCURSIONS = frozenset({Event.OVERSPEED, Event.KEEP_OUT})
"""The motion ends, and the reference brakes."""
BLOCKAGES = frozenset(
    {Event.BLOCKED_DISTANCE, Event.BLOCKED_JOINT, Event.BLOCKED_MOMENT, Event.BLOCKED_FORCE}
)
"""The motion ends unless it leads away, and the arm lets go. They last as long as their cause."""
TOUCHES = frozenset({Event.CONTACT, Event.COLLISION_FORCE, Event.COLLISION_TORQUE})
"""The motion ends, and the arm lets go. BUZZING softens it; every other event is a fault."""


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
    ("cartesian", "?"),  # whether it brakes within the limits of a pose goal
    ("speed_share", "f8"),  # of the speed limits, for all that is not the reference
    ("seek_targets", "?"),  # whether ":target" tasks go on towards their targets
    ("relaxing", "?"),  # the reference only unwinds the springs: the arm is not to go with it
    ("relief", "f8", (7,)),  # Nm to take off the springs, to see if the arm follows
)

LAW_OUTPUT_FIELDS = (
    ("potential_energy", "f8"),  # that the springs would release, as capped
    ("spring_force", "f8"),
    ("spring_moment", "f8"),
    ("spring_excess", "f8"),  # the springs over the most that the reference may wind them to
    ("following_error", "f8"),  # m, along the stiff directions and the axis of a held force
    ("task_count", "i8"),
    ("conflict", "i8", (MAX_TASKS,)),  # 0 or 1; numba has no boolean arrays in records
    ("passivity_held", "?"),  # a stiffening had to wait
    ("winding", "?"),  # the reference heads further into what holds the arm
    ("holding_load", "?"),  # beyond the springs' cap
    ("pushing", "?"),  # something other than the reference moves the arm, or presses with it
    ("force_reached", "?"),  # a held force has met something
    ("targets_moving", "?"),
    ("settling", "?"),  # the arm has yet to overcome friction, or to answer at all
)
"""The outputs that only the law of an engaged arm writes. They are zero under any other."""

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
    ("always_rigid", "?"),  # position mode, with the admittance turned off
    ("load_torque", "f8", (7,)),  # external, of payload and contacts together, and not tared
    ("payload", "f8", (4,)),  # as declared: kg, then its centre in the flange frame
    ("grip", "i8"),
    ("payload_felt", "?"),  # whether nearly all of an awaited one is
    ("carried_mass", "f8"),  # kg of it
    ("kinetic_energy", "f8"),
    ("energy_budget", "f8"),
    ("spring_scale", "f8"),
    ("clock_rate", "f8"),  # the rate that the budget wants of a track,
    ("stream_rate", "f8"),  # and of a stream, which keeps off the springs' cap by the next two
    ("towards_cap", "f8", (7,)),  # m that the springs stretch for each radian of the reference
    ("room_to_cap", "f8"),  # m; infinite where there is no cap to keep off
    *LAW_OUTPUT_FIELDS,
    # The link of each task that does not follow the reference, or -1, and what of it is kept:
    ("fixed_link", "i8", (MAX_TASKS,)),
    ("fixed_turn", "i8", (MAX_TASKS,)),  # 1 for its orientation
    ("fixed_point", "f8", (MAX_TASKS, 3)),  # else this point, with all joints at zero
    ("task_error", "f8", (MAX_TASKS,)),  # m or rad
    # Of the direction in which the higher tasks hinder each task most:
    ("conflict_direction", "f8", (MAX_TASKS, 3)),
    ("constrained_mass", "f8", (MAX_TASKS,)),  # kg or kg m^2
    ("free_mass", "f8", (MAX_TASKS,)),  # the same without the higher tasks
    ("stiffness_share", "f8", (MAX_TASKS,)),  # what shaping leaves of the stiffness
    ("guard", "i8"),
    ("event", "i8"),
    ("event_joint", "i8"),  # counted from 0, where the event concerns a joint
    ("event_value", "f8"),
    ("event_threshold", "f8"),
    ("nearest_keep_out", "i8", (2,)),  # for describe_contact, with Event.KEEP_OUT
)

_WORDING = {
    Event.NONE: "",
    Event.DISPLACED: "displaced: a force of {force:.0f} N holds the tool {error:.0f} mm from its "
    "reference",
    Event.OVERSPEED: "joint A{joint} moved at {value:.2f} rad/s, and is rated for {limit:.2f}",
    Event.KEEP_OUT: "the arm is off its planned path, and is stopped before {keep_out}; a load, a "
    "push or a task keeps it from its reference",
    Event.TORQUE_UNANSWERED: "the arm does not answer our torque: {value:.0f} Nm on joint A{joint} "
    "neither move it nor press on anything. The driver may clip, drop or zero our commands, or the "
    "brakes are closed",
    Event.POSITION_UNANSWERED: "the arm does not follow our positions: joint A{joint} is "
    "{value:.3f} rad off, with nothing in its way. The driver may clip or drop our commands, or "
    "the brakes are closed",
    Event.STALL: "stalled: the energy budget has paused the motion for {value:.1f} s; something "
    "holds the arm, or friction or an undeclared load exceeds the force that the budget allows",
    Event.FORCE_STUCK: "the held force has neither moved the tool nor met anything for {value:.1f} "
    "s; friction holds the arm. Raise the force, or max_friction",
    Event.BUZZING: "joint A{joint} buzzed at {value:.0f} Hz: the gains are unstable on this robot",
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
    request["clock_rate"] = request["speed_share"] = 1.0
    request["seek_targets"] = True
    return request


@kernel
def watch(out: Record, event: int, value: float, threshold: float, joint: int) -> None:
    """Raise an event if ``value`` has reached ``threshold``, unless a more urgent one is up."""
    if value >= threshold and event > out.event:
        out.event, out.event_joint = event, joint
        out.event_value, out.event_threshold = value, threshold


@kernel
def all_finite(out: Record, values: Array) -> bool:
    """Say whether seven joint values are finite, and raise NOT_FINITE if not."""
    for i in range(7):
        if not math.isfinite(values[i]):
            out.event, out.event_joint = Event.NOT_FINITE.value, i
            out.event_value, out.event_threshold = values[i], 0.0
            return False
    return True


def describe_event(output: Record, event: Event | None = None) -> str:
    """Return the event of a ``CONTROL_OUTPUT``, or another, in words with figures; "" for none."""
    return _WORDING[event or Event(output["event"])].format(
        value=output["event_value"],
        limit=output["event_threshold"],
        joint=output["event_joint"] + 1,
        force=math.hypot(*output["wrench"][:3]),
        error=1e3 * output["following_error"],
        keep_out=describe_contact(*output["nearest_keep_out"].tolist()),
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
