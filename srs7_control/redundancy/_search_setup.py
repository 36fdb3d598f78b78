"""What the searches for one request share: the start, and how close to things it may stay."""

import math
from functools import lru_cache

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import copy_record
from srs7_control.kinematics._geometry import ELBOW_BIT
from srs7_control.kinematics._posture import arm_angle_of, branch_of
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts, clearance, pack_keep_outs
from srs7_control.redundancy._map import (
    ElbowMap,
    anchor,
    build_map,
    joint_room,
    sheet_of,
    transport,
)
from srs7_control.redundancy._search import Rules
from srs7_control.redundancy._settings import ElbowPlanning

NOMINAL_PACE = np.array([[0.4], [0.8]])  # m/s and rad/s; weighs the tool's steps against joints'
STRAIGHT_ELBOW = 0.02  # rad of A4 within which the elbow may still bend either way
_LEAST_ROOM = math.radians(0.4)
_PAD = 0.006  # m from keep-outs, for what smoothing cuts off a corner
_DELAY_COST = 0.15  # a second of delay is worth this much manipulability for a second

_packed = lru_cache(maxsize=4)(pack_keep_outs)  # a stream asks 50 times a second


class SearchSetup:
    """Builds the maps and rules for paths from ``start``, (7,) in rad, or from anywhere if None.

    Attributes:
        keep_outs: The ``KEEP_OUTS`` record that the paths keep.
        arm_angle: Of the start, where the map's first cell lies; rad.
        first_node: The start's cell and sheet.
        elbow_bits: The signs of A4 that the start allows.
        pad: m that the elbow keeps from keep-outs.
    """

    def __init__(
        self, robot: Robot, planning: ElbowPlanning, start: Array | None, keep_outs: KeepOuts
    ) -> None:
        self.robot, self.planning, self.start = robot, planning, start
        model, self.keep_outs = robot.model, copy_record(_packed(keep_outs))
        self.arm_angle, self._least_room, self.pad = 0.0, _LEAST_ROOM, _PAD
        self.first_node: tuple[int, int] | None = None
        self.elbow_bits: tuple[int, ...] = (ELBOW_BIT, 0)
        if start is None:
            return
        self.arm_angle = arm_angle_of(robot._geometry, start)
        branch = branch_of(robot._geometry, start)
        self.first_node = (0, sheet_of(branch))
        if abs(start[3]) > STRAIGHT_ELBOW:
            self.elbow_bits = (branch & ELBOW_BIT,)
        # An arm that starts too close to something may stay that close, so that it can get away.
        self._least_room = min(max(joint_room(model, start) - 1e-9, 0.0), _LEAST_ROOM)
        if self.keep_outs["active"]:
            gap = clearance(model._chain, self.keep_outs, model._frames_at(start))[0] - 1e-6
            self.keep_outs["margin"] += min(gap, 0.0)
            self.pad = min(max(gap, 0.0), _PAD)

    def origins(self, poses: Array) -> Array:
        """Return the arm angles (L,) of a map's first cell, carried along ``poses`` unturned."""
        origins = np.empty(len(poses))
        transport(self.robot._geometry, poses, self.arm_angle, origins)
        return origins

    def chart(self, poses: Array, origins: Array, cells: int, elbow_bit: int) -> ElbowMap:
        """Return the map over (L, 4, 4) ``poses``."""
        chart = build_map(self.robot, self.keep_outs, poses, origins, cells, elbow_bit, self.pad)
        if self.start is not None and self.first_node is not None:
            anchor(self.robot, chart, self.start, self.first_node[1], self._least_room)
        return chart

    def rules(self, durations: Array, window: int) -> Rules:
        """Return rules that allow slowing down; ``durations`` (L,) are s from the layer before."""
        return Rules(
            durations,
            self.robot.model.max_velocity,
            self.planning.elbow_rate,
            window,
            self._least_room,
            self.planning.joint_margin,
            delay_cost=_DELAY_COST,
        )
