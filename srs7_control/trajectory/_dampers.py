"""Velocity dampers: the nearer an edge is, the more slowly the arm may approach it.

Each is a row ``normal . joint_velocity <= bound``. The edges are the joint limits, full stretch
and the keep-outs.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import (
    Vector,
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
    joints_between,
    obstacle_counts,
    obstacle_distance,
    part_shape,
    skeleton_of,
)
from srs7_control.trajectory._waiting import FULL_STRETCH, JOINT_LIMIT, KEEP_OUT

# Where the arm comes to rest before each edge.
JOINT_MARGIN = math.radians(2.0)
STRETCH_MARGIN = 0.1  # rad of elbow bend, which costs 1 mm of reach
KEEP_OUT_MARGIN = 0.008  # m

MOST_DAMPERS = 64
_ROUNDING = 0.05  # rad; a flat end that lies on a face would otherwise rock from rim to rim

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
def _add_disc_row(
    dampers: Record,
    frames: Record,
    disc: tuple[Vector, Vector, float],
    contact: tuple[float, Vector, int],
    part: int,
) -> None:
    """Add the row of one cross-section: centre, axis (zero for a ball) and radius."""
    (centre, axis, radius), (distance, normal, obstacle) = disc, contact
    tilt = dot(axis, normal)
    sine = math.sqrt(max(1.0 - tilt * tilt, 0.0) + _ROUNDING**2)
    point = add_scaled(centre, add_scaled(normal, axis, -tilt), -radius / sine)
    row = _add_row(dampers, distance - radius * sine, KEEP_OUT_MARGIN, (KEEP_OUT, obstacle, part))
    first, end = joints_between(obstacle, part)
    for i in range(first, end):
        lever = cross(load(frames.axis[i]), sub(point, load(frames.origin[i])))
        dampers.normal[row, i] = -dot(normal, lever)


@kernel
def _add_keep_out_rows(
    dampers: Record, chain: Record, keep_outs: Record, frames: Record, velocity: Array, time: float
) -> None:
    """Add rows for all that a part could reach within ``time`` s.

    A cylinder counts as a stack of discs. Its nearest point alone would jump from end to end.
    """
    skeleton = skeleton_of(chain, frames)
    for part in range(1, PART_COUNT):
        start, end, radius = part_shape(keep_outs, skeleton, part)
        span, link = sub(end, start), joints_between(0, part)[1] - 1
        length = norm(span)
        axis = scale(span, 1.0 / max(length, 1e-9))
        linear, angular = point_twist(frames, link, end, velocity)
        speed = max(norm(linear), norm(add_scaled(linear, cross(span, angular), 1.0)))
        near = radius + KEEP_OUT_MARGIN + time * (1.5 * speed + 0.1)
        counts = obstacle_counts(keep_outs, skeleton, part)
        for kind in range(4):
            gaps = int(min(np.ceil(2.0 * length / max(radius, 0.01)), 12 if kind else 1))
            for i in range(counts[kind]):
                whole = obstacle_distance(keep_outs, skeleton, kind, i, start, end)[0]
                for k in range(gaps + 1 if whole < near else 0):
                    centre = add_scaled(start, span, k / max(gaps, 1))
                    contact = obstacle_distance(keep_outs, skeleton, kind, i, centre, centre)
                    if contact[0] < near:
                        _add_disc_row(dampers, frames, (centre, axis, radius), contact, part)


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
def set_bounds(dampers: Record, velocity: Array, lag: float, time: float, demand: float) -> None:
    """Bound each approach so that it would take ``time`` s to reach the margin.

    Args:
        dampers: The edges.
        velocity: (7,) the joints' present velocity.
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
        dampers.bound[row] = bound


@kernel
def time_to_edge(dampers: Record, velocity: Array) -> float:
    """Return the longest time (s) in which even braking from ``velocity`` ends before all edges."""
    time = math.inf
    for row in range(dampers.count):
        rate, margin = approach_rate(dampers, row, velocity), dampers.margin[row]
        if rate > 0.0:
            time = min(time, 2.0 * max(dampers.room[row] - 0.3 * margin, 0.1 * margin) / rate)
    return time
