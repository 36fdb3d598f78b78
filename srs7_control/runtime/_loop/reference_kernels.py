"""The reference's kernels as the loop calls them from Python.

Handing a record to a kernel costs 0.1 microseconds for each of its fields, but an array of one
record costs the same whatever it holds. So all that the reference needs is one such array.
"""

from typing import Any

from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import copy_into
from srs7_control.model._chain import CHAIN
from srs7_control.redundancy._tracker import ELBOW_PLAN, posture_velocity
from srs7_control.runtime._loop.chunk_kernels import (
    aim_joints,
    aim_tool,
    next_pace,
    stoppable_share,
)
from srs7_control.runtime._protocol.records import CONDITIONS
from srs7_control.trajectory._servo.follower import (
    FOLLOWER,
    aim_at_stream,
    brake,
    follow,
    meet_contact,
)
from srs7_control.trajectory._servo.joint_servo import (
    JOINT_AIM,
    aim_by_filter,
    brake_joints,
    follow_joints,
)
from srs7_control.trajectory._servo.stoppability import glide
from srs7_control.trajectory._servo.target_filter import add_joint_sample
from srs7_control.trajectory._servo.torque_fit import TORQUE_FIT, fit_accelerations
from srs7_control.trajectory._speed_limits import human_share
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, sample_track
from srs7_control.trajectory._tracks.time_scaling import PLAYER, play

REFERENCE_STATE = record_type(
    ("chain", CHAIN),
    ("conditions", CONDITIONS),
    ("player", PLAYER),
    ("follower", FOLLOWER),
    ("joint_aim", JOINT_AIM),
    ("elbow_plan", ELBOW_PLAN),
    # The joints' limits, before a stream lowers them:
    ("speeds", "f8", (7,)),
    ("accelerations", "f8", (7,)),
    ("jerks", "f8", (2,)),  # the tool's limits likewise,
    ("stream_jerks", "f8", (2,)),  # and those under which a stream keeps the torque rate
    ("recent_speeds", "f8", (7,)),  # of a stream's joints, lagging, as if at full pace
    ("chunk_pace", "f8"),  # the rate of a chunk's clock, which is the player's
    ("torque_fit", TORQUE_FIT),
    ("human_distance", "f8"),
    ("stream_pose", "f8", (4, 4)),
    ("wish", "f8", (7,)),  # of the elbow tracker
    ("rest", "f8", (7,)),  # where a yielding reference goes
)

Boxed = NDArray[Any]
"""An array of one record."""

# Beyond this share of its rated speed, a stream's joint gains the next share in about that time.
_ABRUPT_SHARE, _EASING_SHARE, _EASING_TIME = 0.8, 0.1, 0.07  # s
_SLOWEST_PACE = 0.05
_SETTLED = 1e-4  # m, and entries of the rotation: a finished stream's elbow stops from here on
_SETTLED_STRAIN = 0.005  # the same for a chunk


@kernel
def allowed_rate(motions: Boxed, order: int) -> float:
    """Return the clock rate that the override, a person and changed limits allow a track."""
    conditions = motions[0].conditions
    rate = conditions.limits.speed_override
    if conditions.capped_order == order:
        rate = min(rate, conditions.rate_cap)
    return rate * human_share(conditions.limits, motions[0].human_distance)


@kernel
def play_step(
    motions: Boxed, points: Array, order: int, most: float, h: float, references: Boxed
) -> tuple[bool, float]:
    """Play a track at a clock rate of at ``most``; return whether it has ended, and the rate."""
    motion = motions[0]
    wanted = min(allowed_rate(motions, order), most)
    limits, player = motion.conditions.limits, motion.player
    # A track was planned for the torque limits, and ends its accelerations smoothly.
    copy_into(limits.joint_acceleration, motion.accelerations)
    copy_into(limits.joint_velocity, motion.speeds)
    limits.linear_jerk, limits.angular_jerk = motion.jerks[0], motion.jerks[1]
    return play(motion.chain, limits, points, player, wanted, h, references[0]), player.rate


@kernel
def aim_step(motions: Boxed, pose: Array, received: float) -> None:
    """Take the next pose of a stream."""
    for row in range(4):
        copy_into(motions[0].stream_pose[row], pose[row])
    aim_at_stream(motions[0].follower, pose, received)


@kernel
def aim_joints_step(motions: Boxed, joints: Array, received: float) -> None:
    """Take the next joints of a stream."""
    motions[0].joint_aim.by_velocity = False
    add_joint_sample(motions[0].follower.target, joints, received)


@kernel
def _keep_torques(motion: Record, reference: Record) -> None:
    limits = motion.conditions.limits
    copy_into(limits.joint_acceleration, motion.accelerations)
    copy_into(limits.joint_velocity, motion.speeds)
    limits.linear_jerk, limits.angular_jerk = motion.stream_jerks[0], motion.stream_jerks[1]
    if limits.torque_lowered:
        fit_accelerations(motion.chain, reference, motion.torque_fit, limits)


@kernel
def _ease_into_top_speed(motion: Record, reference: Record, rate: float, h: float) -> None:
    """Let a stream's joints gain their last part of the rated speed gently.

    The servo ends an acceleration at once. The torque cannot, and the arm would overshoot.
    """
    limits = motion.conditions.limits
    pace = max(rate * human_share(limits, motion.human_distance), _SLOWEST_PACE)
    for i in range(7):
        speed, rated = abs(reference.velocity[i]), motion.chain.max_velocity[i]
        recent = motion.recent_speeds[i]
        motion.recent_speeds[i] = recent + min(h / _EASING_TIME, 1.0) * (speed / pace - recent)
        eased = max(_ABRUPT_SHARE * rated, recent + _EASING_SHARE * rated, speed)
        limits.joint_velocity[i] = min(limits.joint_velocity[i], eased)


@kernel
def follow_step(
    motions: Boxed, time: float, over: bool, outputs: Boxed, h: float, references: Boxed
) -> tuple[bool, float]:
    """Follow a stream, which may be ``over``; return whether it has ended, and the rate.

    ``outputs`` holds the ``CONTROL_OUTPUT``, which says how far the springs may still be wound.
    """
    motion, reference, output = motions[0], references[0], outputs[0]
    _keep_torques(motion, reference)
    follower = motion.follower
    settled = over
    for row in range(3):
        for column in range(4):
            gap = abs(follower.frames.pose[row, column] - motion.stream_pose[row, column])
            settled = settled and gap < _SETTLED
    stuck, rate = _follow_tool_aim(motion, time, settled, 1.0, output, h, reference)
    return over and (follower.arrived or stuck), rate


@kernel
def _follow_tool_aim(
    motion: Record,
    time: float,
    settled: bool,
    most: float,
    output: Record,
    h: float,
    reference: Record,
) -> tuple[bool, float]:
    """Use at ``most`` a share of the speeds; return whether it rests at an edge, and the rate."""
    follower, limits = motion.follower, motion.conditions.limits
    posture_velocity(motion.elbow_plan, time, reference.position, motion.wish)
    if settled:
        motion.wish.fill(0.0)
    rate = min(limits.speed_override, output.stream_rate)
    _ease_into_top_speed(motion, reference, rate, h)
    meet_contact(follower, output.towards_cap, output.room_to_cap, output.velocity, h)
    follow(
        motion.chain,
        limits,
        motion.conditions.keep_outs,
        follower,
        motion.wish,
        min(rate, most / human_share(limits, motion.human_distance)),
        motion.human_distance,
        h,
        reference,
    )
    return follower.wait[0] != 0 and follower.resting and rate > 0.0, rate


@kernel
def chunk_step(
    motions: Boxed,
    table: Array,
    by_tool: bool,
    time: float,
    outputs: Boxed,
    h: float,
    references: Boxed,
) -> tuple[bool, float]:
    """Follow a chunk; return whether the arm rests at its end or at an edge, and the rate."""
    motion, reference, output = motions[0], references[0], outputs[0]
    follower, limits, clock = motion.follower, motion.conditions.limits, motion.player
    _keep_torques(motion, reference)
    due, pace, duration = clock.nominal, motion.chunk_pace, (len(table) - 3) * TRACK_STEP
    clock.time = min(clock.time + h * pace, duration)
    sample_track(table, clock.time, due)
    if by_tool:
        strain = aim_tool(due, pace, follower)
        most = stoppable_share(
            motion.chain, limits, table, clock.time, follower, reference.velocity
        )
        there = clock.time == duration and strain < _SETTLED_STRAIN
        stuck, rate = _follow_tool_aim(motion, time, there, most, output, h, reference)
        settled = stuck or (there and follower.arrived)
    else:
        strain = aim_joints(table, clock.time, due, pace, motion.joint_aim, reference.position)
        settled, rate = _follow_joint_aim(motion, output, h, reference)
        settled = settled and (clock.time == duration or follower.wait[0] != 0)
    motion.chunk_pace = next_pace(
        pace, rate * human_share(limits, motion.human_distance), strain, h
    )
    return settled, rate


@kernel
def _follow_joint_aim(
    motion: Record, output: Record, h: float, reference: Record
) -> tuple[bool, float]:
    follower, limits = motion.follower, motion.conditions.limits
    rate = min(limits.speed_override, output.stream_rate)
    share = rate * human_share(limits, motion.human_distance)
    meet_contact(follower, output.towards_cap, output.room_to_cap, output.velocity, h)
    keep_outs, aim = motion.conditions.keep_outs, motion.joint_aim
    return follow_joints(motion.chain, limits, keep_outs, follower, aim, share, h, reference), rate


@kernel
def follow_joints_step(
    motions: Boxed, outputs: Boxed, h: float, references: Boxed
) -> tuple[bool, float]:
    """Follow a stream of joints or their velocities; return if it has settled, and the rate."""
    motion = motions[0]
    _keep_torques(motion, references[0])
    if not motion.joint_aim.by_velocity:
        aim_by_filter(motion.chain, motion.conditions.limits, motion.follower, motion.joint_aim, h)
    return _follow_joint_aim(motion, outputs[0], h, references[0])


@kernel
def brake_step(motions: Boxed, by_tool: bool, h: float, references: Boxed) -> bool:
    """Brake out of a stream; return True at rest."""
    motion = motions[0]
    _keep_torques(motion, references[0])
    limits, keep_outs = motion.conditions.limits, motion.conditions.keep_outs
    if by_tool:
        return brake(motion.chain, limits, keep_outs, motion.follower, h, references[0])
    aim = motion.joint_aim
    return brake_joints(motion.chain, limits, keep_outs, motion.follower, aim, h, references[0])


@kernel
def yield_step(motions: Boxed, h: float, references: Boxed) -> bool:
    """Glide to the resting place; return True there."""
    motion = motions[0]
    _keep_torques(motion, references[0])
    return glide(motion.chain, motion.conditions.limits, motion.rest, h, references[0])
