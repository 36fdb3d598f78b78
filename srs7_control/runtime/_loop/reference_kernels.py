"""The reference's kernels as the loop calls them from Python.

Handing a record to a kernel costs 0.1 microseconds for each of its fields, but an array of one
record costs the same whatever it holds. So all that the reference needs is one such array.
"""

from typing import Any

from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import kernel, record_type
from srs7_control.geometry._vectors import copy_into
from srs7_control.model._chain import CHAIN
from srs7_control.redundancy._tracker import ELBOW_PLAN, posture_velocity
from srs7_control.runtime._protocol.records import CONDITIONS
from srs7_control.trajectory._servo.follower import FOLLOWER, aim_at_stream, brake, follow
from srs7_control.trajectory._servo.stoppability import glide
from srs7_control.trajectory._speed_limits import human_share
from srs7_control.trajectory._tracks.time_scaling import PLAYER, play

REFERENCE_STATE = record_type(
    ("chain", CHAIN),
    ("conditions", CONDITIONS),
    ("player", PLAYER),
    ("follower", FOLLOWER),
    ("elbow_plan", ELBOW_PLAN),
    ("human_distance", "f8"),
    ("stream_pose", "f8", (4, 4)),
    ("wish", "f8", (7,)),  # of the elbow tracker
    ("rest", "f8", (7,)),  # where a yielding reference goes
)

Boxed = NDArray[Any]
"""An array of one record."""

_SETTLED = 1e-4  # m, and entries of the rotation: a finished stream's elbow stops from here on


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
    return play(motion.chain, limits, points, player, wanted, h, references[0]), player.rate


@kernel
def aim_step(motions: Boxed, pose: Array, received: float) -> None:
    """Take the next pose of a stream."""
    for row in range(4):
        copy_into(motions[0].stream_pose[row], pose[row])
    aim_at_stream(motions[0].follower, pose, received)


@kernel
def follow_step(
    motions: Boxed, time: float, over: bool, most: float, h: float, references: Boxed
) -> tuple[bool, float]:
    """Follow a stream, which may be ``over``; return whether it has ended, and the rate."""
    motion, reference = motions[0], references[0]
    follower, conditions = motion.follower, motion.conditions
    settled = over
    for row in range(3):
        for column in range(4):
            gap = abs(follower.frames.pose[row, column] - motion.stream_pose[row, column])
            settled = settled and gap < _SETTLED
    posture_velocity(motion.elbow_plan, time, reference.position, motion.wish)
    if settled:
        motion.wish.fill(0.0)
    rate = min(conditions.limits.speed_override, most)
    follow(
        motion.chain,
        conditions.limits,
        conditions.keep_outs,
        follower,
        motion.wish,
        rate,
        motion.human_distance,
        h,
        reference,
    )
    # A finished stream whose last pose is out of reach ends at the edge.
    at_the_edge = follower.wait[0] != 0 and follower.resting and rate > 0.0
    return over and (follower.arrived or at_the_edge), rate


@kernel
def brake_step(motions: Boxed, h: float, references: Boxed) -> bool:
    """Brake out of a stream; return True at rest."""
    motion = motions[0]
    limits, keep_outs = motion.conditions.limits, motion.conditions.keep_outs
    return brake(motion.chain, limits, keep_outs, motion.follower, h, references[0])


@kernel
def yield_step(motions: Boxed, h: float, references: Boxed) -> bool:
    """Glide to the resting place; return True there."""
    motion = motions[0]
    return glide(motion.chain, motion.conditions.limits, motion.rest, h, references[0])
