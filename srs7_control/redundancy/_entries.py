"""Where an arm that cannot follow a line from its start could join it, and by how wide a detour."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.geometry._paths import pose_steps, poses_at
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.redundancy._planner import LAYER_STEP, WINDOW
from srs7_control.redundancy._search import search_map
from srs7_control.redundancy._search_setup import NOMINAL_PACE, SearchSetup
from srs7_control.redundancy._settings import ElbowPlanning

_LAYERS_TRIED = 16  # of the line; closest together at its start
_CELL_STRIDE = 3  # every third arm angle is tried: 6 degrees apart
_SAMPLES = 9  # along a joint move, to rank it
_METRES_PER_TURN = 0.05  # m/rad: a needless turn of the tool, there and back, counts like this
_METRES_PER_TRAVEL = 0.002  # m/rad of the busiest joint: decides between moves that stay as close


def distance_from_line(positions: Array, start: Array, end: Array) -> Array:
    """Return how far (..., 3) ``positions`` are from the segment between two points, m."""
    span = end - start
    shares = np.clip((positions - start) @ span / max(float(span @ span), 1e-18), 0.0, 1.0)
    return np.asarray(np.linalg.norm(positions - start - shares[..., None] * span, axis=-1))


def entries(robot: Robot, keep_outs: KeepOuts, start: Array, line: Array) -> Array:
    """Return (K, 7) postures on a line of (L, 4, 4) poses from which the tool can go on to its end.

    The first is the one whose joint move from (7,) ``start`` strays least from the line.
    """
    postures = _postures_that_go_on(robot, keep_outs, line)
    if len(postures) == 0:
        return postures
    moves = np.linspace(start, postures, _SAMPLES)
    poses = robot.fk(moves.reshape(-1, 7)).reshape(_SAMPLES, -1, 4, 4)
    distance = distance_from_line(poses[..., :3, 3], line[0, :3, 3], line[-1, :3, 3])
    turn = _angle(poses[0], poses) + _angle(poses, poses[-1]) - _angle(poses[0], poses[-1])
    travel = np.abs(postures - start).max(axis=1)
    cost = (distance + _METRES_PER_TURN * turn).max(axis=0) + _METRES_PER_TRAVEL * travel
    return np.asarray(postures[np.argsort(cost)])


def _angle(first: Array, second: Array) -> Array:
    trace = (first[..., :3, :3] * second[..., :3, :3]).sum(axis=(-2, -1))
    return np.asarray(np.arccos(np.clip(0.5 * (trace - 1.0), -1.0, 1.0)))


def _postures_that_go_on(robot: Robot, keep_outs: KeepOuts, line: Array) -> Array:
    """Search the map backwards from every posture at the end; return a sample of those reached."""
    along = np.append(0.0, np.cumsum((pose_steps(line) / NOMINAL_PACE).max(axis=0) + 1e-9))
    last = max(math.ceil(along[-1] / LAYER_STEP), 2)
    stations = np.linspace(along[-1], 0.0, last + 1)
    poses = poses_at(line, np.interp(stations, along, np.arange(len(line))))
    tried = np.zeros(last + 1, bool)
    tried[np.rint(last * (1.0 - np.linspace(0.0, 1.0, _LAYERS_TRIED) ** 2)).astype(int)] = True

    setup = SearchSetup(robot, ElbowPlanning(), None, keep_outs)
    rules = setup.rules(np.full(last + 1, LAYER_STEP), WINDOW)
    # With room to spare, so that the search forwards, on its own grid, finds the way too.
    rules = rules._replace(least_room=setup.planning.joint_margin, may_wait=True)
    found = []
    for elbow_bit in setup.elbow_bits:
        chart = setup.chart(poses, setup.origins(poses), setup.planning.arm_angles, elbow_bit)
        nodes = np.argwhere(search_map(chart, rules, None, by_floor=True).score > -math.inf)
        found.append(chart.postures(nodes[tried[nodes[:, 0]] & (nodes[:, 1] % _CELL_STRIDE == 0)]))
    return np.vstack(found)
