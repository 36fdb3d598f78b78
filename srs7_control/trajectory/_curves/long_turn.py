"""A straight move that turns by a given angle, which may be more than half a turn."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.geometry._pose_rows import poses_from
from srs7_control.trajectory._curves.sampling import Curve


def long_turn(start: Array, goal: Array, turn: Array) -> Curve:
    """Return the line between two (4, 4) poses on which the tool turns by about ``turn``.

    That is (3,) axis times angle in rad, in base axes. If the arm has moved since the turn was
    asked for, the little that is then missing to the goal is spread along the way.
    """
    from scipy.spatial.transform import Rotation

    first = Rotation.from_matrix(start[:3, :3])
    turned = Rotation.from_rotvec(turn) * first
    missing = (Rotation.from_matrix(goal[:3, :3]) * turned.inv()).as_rotvec()

    def poses(shares: Array) -> Array:
        asked, rest = (Rotation.from_rotvec(np.outer(shares, part)) for part in (turn, missing))
        positions = start[:3, 3] + np.outer(shares, goal[:3, 3] - start[:3, 3])
        return poses_from(positions, (rest * asked * first).as_matrix())

    return Curve(poses, np.linspace(0.0, 1.0, math.ceil(np.linalg.norm(turn)) + 2))
