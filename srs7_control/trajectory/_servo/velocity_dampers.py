"""Velocity dampers: the nearer an edge is, the more slowly the arm may approach it.

Each is a row ``normal . joint_velocity <= bound``. The edges are the joint limits, full stretch,
the keep-outs, and a contact whose force is capped.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import (
    ZERO,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    scale,
    sub,
)
from srs7_control.model._chain import ELBOW, point_twist
from srs7_control.model._keep_outs import (
    PART_COUNT,
    Skeleton,
    joints_between,
    obstacle_counts,
    obstacle_distance,
    part_shape,
    skeleton_of,
)
from srs7_control.trajectory._servo.wait_reasons import CONTACT, FULL_STRETCH, JOINT_LIMIT, KEEP_OUT

# Where the arm comes to rest before each edge.
JOINT_MARGIN = math.radians(2.0)
STRETCH_MARGIN = 0.1  # rad of elbow bend, which costs 1 mm of reach
KEEP_OUT_MARGIN = 0.008  # m

MOST_DAMPERS = 96
_MOST_GAPS = 16  # between the cross-sections of a part
_CURVE_STEP = 0.005  # m
# A flat end would rock from rim to rim on a face, and worse on an edge. So it counts as domed, by
# this share of its radius: against a plane, and against anything else.
_FLAT_DOME, _CURVED_DOME = 0.05, 0.2

DAMPERS = record_type(
    ("count", "i8"),
    ("normal", "f8", (MOST_DAMPERS, 7)),
    ("room", "f8", (MOST_DAMPERS,)),  # to the edge itself, rad or m
    ("margin", "f8", (MOST_DAMPERS,)),
    ("bound", "f8", (MOST_DAMPERS,)),
    ("cause", "i8", (MOST_DAMPERS, 3)),
)


@kernel
def approach_rate(dampers: Record, row: int, velocity: Array) -> float:
    """Return how fast a joint velocity approaches one edge."""
    rate = 0.0
    for i in range(7):
        rate += dampers.normal[row, i] * velocity[i]
    return rate


@kernel
def _add_row(dampers: Record, room: float, margin: float, cause: tuple[int, int, int]) -> int:
    """Return a row with a zero normal. When all are in use, the farthest keep-out gives way."""
    row = dampers.count
    if row < MOST_DAMPERS:
        dampers.count += 1
    else:
        row -= 1
        for other in range(MOST_DAMPERS):
            if dampers.cause[other, 0] == KEEP_OUT and dampers.room[other] > dampers.room[row]:
                row = other
    dampers.room[row], dampers.margin[row] = room, margin
    dampers.cause[row, 0], dampers.cause[row, 1], dampers.cause[row, 2] = cause
    for i in range(7):
        dampers.normal[row, i] = 0.0
    return int(row)


@kernel
def _add_joint_rows(dampers: Record, chain: Record, joints: Array) -> None:
    for i in range(7):
        for side in (-1, 1):
            room = chain.upper[i] - joints[i] if side > 0 else joints[i] - chain.lower[i]
            dampers.normal[_add_row(dampers, room, JOINT_MARGIN, (JOINT_LIMIT, i, side)), i] = side
    # A straight arm bends the usual way, with a negative angle.
    side = -1 if joints[ELBOW] > 0.01 else 1
    row = _add_row(dampers, -side * joints[ELBOW], STRETCH_MARGIN, (FULL_STRETCH, ELBOW, side))
    dampers.normal[row, ELBOW] = side


@kernel
def _add_section_row(
    dampers: Record,
    keep_outs: Record,
    frames: Record,
    skeleton: Skeleton,
    pair: tuple[int, int, int],
    along: float,
    near: float,
) -> None:
    """Add the row of a part's cross-section, if it is ``near`` (m) an obstacle.

    ``pair`` is the part, and the obstacle's kind and number; ``along`` runs from 0 to 1.
    """
    part, kind, number = pair
    start, end, radius = part_shape(keep_outs, skeleton, part)
    span = sub(end, start)
    centre, length = add_scaled(start, span, along), norm(span)
    distance, normal, obstacle = obstacle_distance(
        keep_outs, skeleton, kind, number, centre, centre
    )
    if distance >= near:
        return
    away, torque, sine = normal, ZERO, 1.0
    # Where a ball fits into the cylinder it stands in, being smoother. Near the ends it is a disc.
    if length > 1e-6 and min(along, 1.0 - along) * length < radius:
        axis = scale(span, 1.0 / length)
        tilt = dot(axis, normal)
        sine = math.sqrt(max(1.0 - tilt * tilt, 0.0) + (_CURVED_DOME if kind else _FLAT_DOME) ** 2)
        gain = radius * tilt / sine  # of room, as the tilt grows
        torque = scale(cross(axis, normal), gain)
        if kind > 0:  # round a curved obstacle, the tilt also changes as the disc moves
            for step in (-_CURVE_STEP, _CURVE_STEP):
                point = add_scaled(centre, axis, step)
                turned = obstacle_distance(keep_outs, skeleton, kind, number, point, point)[1]
                away = add_scaled(away, turned, 0.5 * gain / step)
    row = _add_row(dampers, distance - radius * sine, KEEP_OUT_MARGIN, (KEEP_OUT, obstacle, part))
    first, last = joints_between(obstacle, part)
    for i in range(first, last):
        joint = load(frames.axis[i])
        lever = cross(joint, sub(centre, load(frames.origin[i])))
        dampers.normal[row, i] = -dot(away, lever) - dot(torque, joint)


@kernel
def _add_keep_out_rows(
    dampers: Record, chain: Record, keep_outs: Record, frames: Record, velocity: Array, time: float
) -> None:
    """Add rows for all that a part could reach within ``time`` s.

    A cylinder counts as a row of cross-sections: its nearest point would jump from end to end.
    """
    skeleton = skeleton_of(chain, frames)
    elbow = norm(point_twist(frames, ELBOW, skeleton[1], velocity)[0])
    for part in range(1, PART_COUNT):
        start, end, radius = part_shape(keep_outs, skeleton, part)
        link, length = joints_between(0, part)[1] - 1, norm(sub(end, start))
        linear, angular = point_twist(frames, link, end, velocity)
        swing = cross(sub(end, start), angular)
        speed = max(norm(linear), norm(add(linear, swing))) + norm(swing) * radius / (length + 1e-9)
        counts = obstacle_counts(keep_outs, skeleton, part)
        for kind in range(4):
            closing = speed + elbow if kind == 3 else speed  # the arm's own parts move too
            near = radius + KEEP_OUT_MARGIN + time * (1.5 * closing + 0.1)
            gaps = int(min(np.ceil(2.0 * length / max(radius, 0.01)), _MOST_GAPS if kind else 1))
            for i in range(counts[kind]):
                if obstacle_distance(keep_outs, skeleton, kind, i, start, end)[0] < near:
                    for k in range(gaps + 1):
                        pair, along = (part, kind, i), k / max(gaps, 1)
                        _add_section_row(dampers, keep_outs, frames, skeleton, pair, along, near)


@kernel
def find_dampers(
    dampers: Record,
    chain: Record,
    keep_outs: Record,
    frames: Record,
    joints: Array,
    velocity: Array,
    time: float,
) -> None:
    """List the edges that matter within ``time`` s for an arm in this state."""
    dampers.count = 0
    _add_joint_rows(dampers, chain, joints)
    if keep_outs.active:
        _add_keep_out_rows(dampers, chain, keep_outs, frames, velocity, time)


@kernel
def add_contact_row(dampers: Record, normal: Array, room: float) -> None:
    """Add the edge at which the springs are at their cap, ``room`` m along (7,) ``normal``."""
    row = _add_row(dampers, room + KEEP_OUT_MARGIN, KEEP_OUT_MARGIN, (CONTACT, 0, 0))
    for i in range(7):
        dampers.normal[row, i] = normal[i]


@kernel
def set_bounds(
    dampers: Record, velocity: Array, bias: Array, lag: float, time: float, demand: float
) -> None:
    """Bound each approach so that it would take ``time`` s to reach the margin.

    Args:
        dampers: The edges.
        velocity: (7,) the joints' present velocity.
        bias: (7,) what the joints will gain beyond the velocity that is to be bounded.
        lag: How far the steered state looks ahead, in s.
        time: The dampers' time constant.
        demand: How fast the tool is asked to move, in m/s. An arm inside a margin is eased out
            of it only while it is asked to move at all.
    """
    for row in range(dampers.count):
        dampers.room[row] -= lag * approach_rate(dampers, row, velocity)
        bound = (dampers.room[row] - dampers.margin[row]) / time
        if bound < 0.0:
            leverage = math.sqrt(approach_rate(dampers, row, dampers.normal[row]))
            bound = max(bound, -leverage * min(4.0 * max(demand - 1e-4, 0.0), 0.5))
        dampers.bound[row] = bound - max(approach_rate(dampers, row, bias), 0.0)


@kernel
def admitted_share(dampers: Record, velocity: Array, change: Array) -> float:
    """Return how much of ``change``, up to all, the dampers admit on top of ``velocity``."""
    share = 1.0
    for row in range(dampers.count):
        rate = approach_rate(dampers, row, change)
        if rate > 1e-12:
            spare = dampers.bound[row] - approach_rate(dampers, row, velocity)
            share = min(share, max(spare, 0.0) / rate)
    return share


@kernel
def time_to_edge(dampers: Record, velocity: Array) -> float:
    """Return the longest time (s) in which even braking from ``velocity`` ends before all edges."""
    time = math.inf
    for row in range(dampers.count):
        rate, margin = approach_rate(dampers, row, velocity), dampers.margin[row]
        if rate > 0.0:
            time = min(time, 2.0 * max(dampers.room[row] - 0.3 * margin, 0.1 * margin) / rate)
    return time
