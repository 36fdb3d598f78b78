"""Turning the search's jagged path into a smooth one that still gives the poses exactly.

The postures that put the tool on its path form a surface, with one direction along the path and
one for the elbow. The path is pulled taut on that surface like an elastic band. This happens in
joint space, where the surface is smooth even at A2 = 0, at A6 = 0 and on the base axis.

A point of the band is seven joints and a station: how far along the tool's path it is, in
seconds at a nominal pace, so that it weighs like the joints divided by their top speeds.
"""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.geometry._linear import cholesky, cholesky_solve
from srs7_control.geometry._quaternions import exp, multiply, quaternion_of, turn_between
from srs7_control.geometry._vectors import add_scaled, copy_into, norm, position_of, scale, sub
from srs7_control.kinematics._posture import manipulability_of
from srs7_control.kinematics._robot import Robot
from srs7_control.model._chain import FRAMES, forward
from srs7_control.model._keep_outs import clearance

_WORK = record_type(
    ("frames", FRAMES),
    ("system", "f8", (6, 6)),
    ("error", "f8", (6,)),
    ("tangent", "f8", (6,)),
    ("step", "f8", (7,)),
    ("trial", "f8", (8,)),
)
_EXACT = 1e-10  # m or rad


class PathSurface(NamedTuple):
    """The tool's path, straight between its poses, and where on it the band may lie."""

    poses: Array  # (L, 4, 4)
    stations: Array  # (L,) increasing
    room: float  # rad from joint limits
    floor: float  # manipulability
    pad: float  # m from keep-outs
    slides: bool  # whether points may move along the tool's path


@kernel
def _measure(chain: Record, surface: PathSurface, point: Array, work: Record) -> float:
    """Fill in the pose error of a point and the path's direction there; return the error."""
    poses, stations = surface.poses, surface.stations
    low, high = 0, len(stations) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if stations[middle] <= point[7] else (low, middle)
    per_station = 1.0 / (stations[high] - stations[low])
    start = quaternion_of(poses[low])
    shift = scale(sub(position_of(poses[high]), position_of(poses[low])), per_station)
    turn = scale(turn_between(start, quaternion_of(poses[high])), per_station)
    along = point[7] - stations[low]
    forward(chain, point, work.frames)
    linear = sub(add_scaled(position_of(poses[low]), shift, along), position_of(work.frames.pose))
    angular = turn_between(
        quaternion_of(work.frames.pose), multiply(exp(scale(turn, along)), start)
    )
    for i in range(3):
        work.error[i], work.error[i + 3] = linear[i], angular[i]
        work.tangent[i], work.tangent[i + 3] = shift[i], turn[i]
    return max(norm(linear), norm(angular))


@kernel
def _project(
    chain: Record, surface: PathSurface, point: Array, within: float, work: Record
) -> float:
    """Move a point onto the surface by the shortest way; return the error that is left."""
    jacobian, speed = work.frames.jacobian, chain.max_velocity
    first, last = surface.stations[0], surface.stations[-1]
    error = _measure(chain, surface, point, work)
    for _ in range(12):
        if error <= within:
            break
        slides = 1.0 if surface.slides and first < point[7] < last else 0.0
        for a in range(6):
            for b in range(a + 1):
                entry = slides * work.tangent[a] * work.tangent[b]
                for i in range(7):
                    entry += jacobian[a, i] * jacobian[b, i] * speed[i] * speed[i]
                work.system[a, b] = entry
            # Damping that fades with the error: steady at a singularity, exact elsewhere.
            work.system[a, a] += 1e-12 + error * error
        cholesky(work.system, 6)
        cholesky_solve(work.system, 6, work.error)
        for a in range(6):
            for i in range(7):
                point[i] += speed[i] * speed[i] * jacobian[a, i] * work.error[a]
            point[7] -= slides * work.tangent[a] * work.error[a]
        point[7] = min(max(point[7], first), last)
        error = _measure(chain, surface, point, work)
    return error


@kernel
def _slack(
    geometry: Record,
    chain: Record,
    keep_outs: Record,
    surface: PathSurface,
    point: Array,
    work: Record,
) -> tuple[float, float, float]:
    """By how much a just projected point falls short of the room, the floor and the pad."""
    room = math.inf
    for i in range(7):
        room = min(room, point[i] - chain.lower[i], chain.upper[i] - point[i])
    return (
        min(room - surface.room, 0.0),
        min(manipulability_of(geometry, point[:7]) - surface.floor, 0.0),
        min(clearance(chain, keep_outs, work.frames)[0] - surface.pad, 0.0),
    )


@kernel(nogil=True)
def _tighten(
    geometry: Record,
    chain: Record,
    keep_outs: Record,
    surface: PathSurface,
    points: Array,
    passes: int,
    slack: Array,
    work: Record,
) -> None:
    last, trial = len(points) - 1, work.trial
    for k in range(1, last):
        _project(chain, surface, points[k], _EXACT, work)
        slack[k, 0], slack[k, 1], slack[k, 2] = _slack(
            geometry, chain, keep_outs, surface, points[k], work
        )
    for sweep in range(passes):
        for count in range(1, last):
            k = last - count if sweep % 2 else count
            share = 0.5
            if not surface.slides:
                share = (points[k, 7] - points[k - 1, 7]) / (points[k + 1, 7] - points[k - 1, 7])
            for pull in (1.0, 0.4):
                for i in range(8):
                    between = points[k - 1, i] + share * (points[k + 1, i] - points[k - 1, i])
                    trial[i] = points[k, i] + pull * (between - points[k, i])
                error = _project(chain, surface, trial, 1e-5, work)
                room, floor, pad = _slack(geometry, chain, keep_outs, surface, trial, work)
                # A point that is already short of something may move, but not to somewhere worse.
                kept = room >= slack[k, 0] and floor >= slack[k, 1] and pad >= slack[k, 2] - 1e-5
                if kept and error < 1e-4:
                    copy_into(points[k], trial)
                    slack[k, 0], slack[k, 1], slack[k, 2] = room, floor, pad
                    break
    for k in range(1, last):
        _project(chain, surface, points[k], _EXACT, work)


def tighten(
    robot: Robot, keep_outs: Record, surface: PathSurface, points: Array, passes: int
) -> None:
    """Put (M, 8) ``points`` on the surface and smooth them, in place, between their fixed ends."""
    slack, work = np.zeros((len(points), 3)), new_record(_WORK)
    chain = robot.model._chain
    _tighten(robot._geometry, chain, keep_outs, surface, points, passes, slack, work)


def respace(robot: Robot, points: Array, spacing: float) -> Array:
    """Return points along the same polyline, evenly and about ``spacing`` nominal seconds apart."""
    steps = np.diff(points, axis=0) / np.append(robot.model.max_velocity, 1.0)
    along = np.append(0.0, np.cumsum(np.linalg.norm(steps, axis=1)))
    even = np.linspace(0.0, along[-1], max(math.ceil(along[-1] / spacing), 4) + 1)
    return np.stack([np.interp(even, along, column) for column in points.T], axis=1)
