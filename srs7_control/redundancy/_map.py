"""The map: every posture that gives each pose of a path, and what it is worth.

A node is a layer (one pose), a cell (one arm angle) and one of four sheets: the signs of A2 and
A6. Those change smoothly where the joint passes zero. The sign of A4 can change only at full
stretch, so a map has one.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record
from srs7_control.geometry._quaternions import exp, multiply, store_rotation
from srs7_control.geometry._vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    rotate,
    scale,
    sub,
)
from srs7_control.kinematics._elbow_circle import wrist_of
from srs7_control.kinematics._geometry import SHOULDER_BIT, WRIST_BIT
from srs7_control.kinematics._ik.closed_form import solve_ring
from srs7_control.kinematics._posture import flip, manipulability_of
from srs7_control.kinematics._robot import Robot
from srs7_control.kinematics._transforms import load_pose
from srs7_control.model._chain import ELBOW, FRAMES, SHOULDER, forward
from srs7_control.model._keep_outs import skeleton_clearance, skeleton_of
from srs7_control.model._model import Model

SHEETS = 4
NO_ROOM = -1.0


class ElbowMap(NamedTuple):
    """A map of L layers and N cells."""

    origins: Array  # (L,) the arm angle of cell 0, rad
    joints: Array  # (L, 2, N, 7): with A2, A6 >= 0, and with both flipped
    manipulability: Array  # (L, N)
    room: Array  # (L, N, 4) rad to the nearest joint limit; negative where the node is barred

    def postures(self, nodes: NDArray[np.int64]) -> Array:
        """Return the joints (K, 7) in rad of rows of layer, cell and sheet."""
        layer, cell, sheet = nodes.T
        joints: Array = self.joints[layer, sheet & 1, cell]
        joints[:, 4:] = self.joints[layer, sheet >> 1, cell, 4:]
        return joints


def joint_room(model: Model, joints: Array) -> float:
    """Return how far (7,) ``joints`` are from the nearest limit, in rad."""
    return float(np.minimum(joints - model.lower, model.upper - joints).min())


def sheet_of(branch: int) -> int:
    """Return the sheet that a kinematic branch lies on."""
    return bool(branch & SHOULDER_BIT) + 2 * bool(branch & WRIST_BIT)


@kernel
def _zero_direction(u: Vector) -> tuple[Vector, Vector]:
    """The elbow's directions at arm angles 0 and pi/2, about the unit shoulder-wrist line."""
    across = math.hypot(u[0], u[1])
    side = (u[1] / across, -u[0] / across, 0.0) if across > 1e-12 else (0.0, -1.0, 0.0)
    return cross(side, u), side


@kernel
def transport(geometry: Record, poses: Array, arm_angle: float, origins: Array) -> None:
    """Write the arm angles at which the elbow follows ``poses`` without turning about the line.

    Near the base axis the arm angle's zero swings by up to pi within millimetres. A grid tied to
    that zero would spin the elbow; one carried along by parallel transport does not.
    """
    previous, elbow = (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)
    for layer in range(len(poses)):
        wrist = wrist_of(geometry, load_pose(poses[layer]))
        u = scale(wrist, 1.0 / max(norm(wrist), 1e-12))
        up, side = _zero_direction(u)
        if layer == 0:
            elbow = add_scaled(scale(up, math.cos(arm_angle)), side, math.sin(arm_angle))
        else:
            share = dot(elbow, u) / max(1.0 + dot(previous, u), 1e-9)
            elbow = add_scaled(elbow, add(previous, u), -share)
        origins[layer] = math.atan2(dot(elbow, side), dot(elbow, up))
        previous = u


@kernel
def _rate_ring(geometry: Record, joints: Array, room: Array) -> None:
    """Derive a layer's flipped joints, and the room of its four sheets."""
    lower, upper = geometry.lower, geometry.upper
    for cell in range(joints.shape[1]):
        flip(geometry, joints[0, cell], SHOULDER_BIT | WRIST_BIT, joints[1, cell])
        for flipped in range(2):
            shoulder = wrist = math.inf
            for i in range(7):
                gap = min(joints[flipped, cell, i] - lower[i], upper[i] - joints[flipped, cell, i])
                if i < 4:
                    shoulder = min(shoulder, gap)
                else:
                    wrist = min(wrist, gap)
            if flipped == 0:
                room[cell, 0], room[cell, 1], room[cell, 2] = min(shoulder, wrist), wrist, shoulder
            else:
                room[cell, 1] = min(room[cell, 1], shoulder)
                room[cell, 2] = min(room[cell, 2], wrist)
                room[cell, 3] = min(shoulder, wrist)


@kernel
def _fence_ring(
    chain: Record, keep_outs: Record, pad: float, frames: Record, joints: Array, room: Array
) -> None:
    """Bar the cells of a layer that come within ``pad`` of a keep-out."""
    forward(chain, joints[0], frames)
    shoulder, _, wrist, flange, tip, foot = skeleton = skeleton_of(chain, frames)
    hand_is_clear = skeleton_clearance(keep_outs, skeleton, 4, 7)[0] >= 0.0
    upper_arm = sub(load(chain.origin[ELBOW]), load(chain.origin[SHOULDER]))
    for cell in range(len(joints)):
        if max(room[cell, 0], room[cell, 1], room[cell, 2], room[cell, 3]) < 0.0:
            continue
        turn = (0.0, 0.0, 0.0, 1.0)
        for i in range(ELBOW):
            turn = multiply(turn, exp(scale(load(chain.axis[i]), joints[cell, i])))
        store_rotation(frames.pose, turn)
        elbow = add(shoulder, rotate(frames.pose, upper_arm))
        skeleton = (shoulder, elbow, wrist, flange, tip, foot)
        clear = skeleton_clearance(keep_outs, skeleton, 1, 4)[0] >= pad
        # Only self-collision lets the elbow matter to the hand.
        if clear and (keep_outs.self_collision or not hand_is_clear):
            clear = skeleton_clearance(keep_outs, skeleton, 4, 7)[0] >= 0.0
        if not clear:
            for sheet in range(SHEETS):
                room[cell, sheet] = NO_ROOM


@kernel(nogil=True)
def _fill(
    geometry: Record,
    chain: Record,
    keep_outs: Record,
    pad: float,
    frames: Record,
    poses: Array,
    elbow_bit: int,
    table: Array,
    chart: ElbowMap,
) -> None:
    for layer in range(len(poses)):
        joints, room = chart.joints[layer], chart.room[layer]
        origin, value = chart.origins[layer], chart.manipulability[layer]
        if solve_ring(
            geometry, poses[layer], origin, table[0], table[1], elbow_bit, joints[0], value
        ):
            _rate_ring(geometry, joints, room)
            if keep_outs.active:
                _fence_ring(chain, keep_outs, pad, frames, joints[0], room)
        else:
            joints.fill(0.0)
            value.fill(0.0)
            room.fill(NO_ROOM)


@cache
def _sines_and_cosines(cells: int) -> Array:
    angles = np.arange(cells) * (math.tau / cells)
    return np.stack([np.sin(angles), np.cos(angles)])


def build_map(
    robot: Robot,
    keep_outs: Record,
    poses: Array,
    origins: Array,
    cells: int,
    elbow_bit: int,
    pad: float,
) -> ElbowMap:
    """Return the map over (L, 4, 4) ``poses``, whose elbow keeps ``pad`` m from keep-outs."""
    layers = len(poses)
    chart = ElbowMap(
        origins,
        np.empty((layers, 2, cells, 7)),
        np.empty((layers, cells)),
        np.empty((layers, cells, SHEETS)),
    )
    table, frames = _sines_and_cosines(cells), new_record(FRAMES)
    _fill(
        robot._geometry, robot.model._chain, keep_outs, pad, frames, poses, elbow_bit, table, chart
    )
    return chart


def anchor(robot: Robot, chart: ElbowMap, joints: Array, sheet: int, least_room: float) -> None:
    """Put the arm's own joints into the first node, and admit it wherever it is.

    At a singularity the pose and the arm angle do not fix the joints, so IK may give others.
    """
    flipped = np.empty(7)
    flip(robot._geometry, joints, SHOULDER_BIT | WRIST_BIT, flipped)
    for part, side in ((slice(0, 4), sheet & 1), (slice(4, 7), sheet >> 1)):
        chart.joints[0, side, 0, part] = joints[part]
        chart.joints[0, 1 - side, 0, part] = flipped[part]
    chart.manipulability[0, 0] = manipulability_of(robot._geometry, joints)
    chart.room[0, 0, sheet] = max(joint_room(robot.model, joints), least_room)
