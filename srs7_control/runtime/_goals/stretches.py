"""The tool's path of a pose goal, as the stretches between the places where it would stop."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.geometry._paths import pose_steps
from srs7_control.geometry._poses import pose_distance
from srs7_control.runtime._goals.goal_types import PoseGoal
from srs7_control.trajectory._curves.dense import corners_among, curve_along
from srs7_control.trajectory._curves.kinds import CURVES
from srs7_control.trajectory._curves.long_turn import long_turn
from srs7_control.trajectory._curves.sampling import Curve, sample_curve
from srs7_control.trajectory._tracks.tool_paths import line_between

_HALF_TURN = math.pi - 0.02  # rad from which both ways round are tried
_NOWHERE = 1e-7  # m and rad


class Stretch(NamedTuple):
    """A part of the tool's path, from rest to rest.

    Attributes:
        poses: (L, 4, 4).
        times: (L,) s from 0, at which the Cartesian limits alone would let the tool pass them.
        curved: Whether the poses are close samples of a smooth curve, and not joined by lines.
    """

    poses: Array
    times: Array
    curved: bool = False


def ways_through(
    start: Array, goal: PoseGoal, limits: Record, tolerance: float
) -> list[list[Stretch]]:
    """Return the paths from a (4, 4) pose that would do for an absolute goal, the best first.

    There is a second if the goal has half turns, which can go either way round. ``tolerance`` is
    how far the curve of dense waypoints may pass them, m.
    """
    poses = np.concatenate([start[None], goal.poses])
    if goal.turn is not None:
        return [[_curved(long_turn(start, poses[-1], goal.turn), limits)]]
    if goal.curve:
        return [[_curved(CURVES[goal.curve](poses), limits)]]
    corners = corners_among(poses, limits) if goal.blend else range(len(poses))
    ways: list[list[Stretch]] = [[], []]
    for first, last in pairwise(corners):
        curve = curve_along(poses[first : last + 1], tolerance) if last > first + 1 else None
        ends = poses[first], poses[last]
        stretch = _curved(curve, limits) if curve else Stretch(*line_between(*ends, limits))
        either_way = not curve and pose_distance(*ends)[1] > _HALF_TURN
        ways[0].append(stretch)
        ways[1].append(Stretch(*line_between(*ends, limits, True)) if either_way else stretch)
    return ways if any(a is not b for a, b in zip(*ways, strict=True)) else ways[:1]


def _curved(curve: Curve, limits: Record) -> Stretch:
    poses = sample_curve(curve)
    steps = pose_steps(poses)
    if steps.sum() < _NOWHERE:
        return Stretch(*line_between(poses[0], poses[-1], limits))
    speeds = np.maximum([[limits["linear_velocity"]], [limits["angular_velocity"]]], 1e-6)
    return Stretch(poses, np.append(0.0, np.cumsum((steps / speeds).max(axis=0))), True)
