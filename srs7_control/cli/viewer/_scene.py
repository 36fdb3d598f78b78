"""The 3-D picture: the arm, its target, the path ahead, the contact force and the keep-outs."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.cli.viewer._pilot import Pilot
from srs7_control.geometry import pose_from_quaternion, quaternion_xyzw
from srs7_control.model import Model
from srs7_control.model._chain import ELBOW
from srs7_control.model._keep_outs import skeleton_of
from srs7_control.runtime._goals.preview import Ahead
from srs7_control.runtime._protocol.records import is_engaged

_GREY, _ORANGE, _DARK = (196, 198, 204), (255, 107, 10), (70, 74, 82)
_PATH, _ELBOW_PATH, _RED = (28, 126, 214), (240, 62, 160), (224, 49, 49)
# From the base to the shoulder, elbow, wrist, flange and tool point.
_TUBES = ((0.085, _GREY), (0.068, _GREY), (0.058, _GREY), (0.042, _GREY), (0.015, _DARK))
_BALLS = (0.095, 0.085, 0.07)  # m
_ARROW, _WEAKEST, _LONGEST = 0.008, 2.0, 0.6  # m a newton, N, m
_FENCES = ("keep_out_planes", "keep_out_spheres", "keep_out_boxes")


def _along(direction: Array) -> tuple[float, ...]:
    """The w, x, y, z of a turn that takes the z axis to ``direction``."""
    x, y, z = direction
    half, azimuth = 0.5 * math.atan2(math.hypot(x, y), z), math.atan2(y, x)
    sine = math.sin(half)
    return math.cos(half), -sine * math.sin(azimuth), sine * math.cos(azimuth), 0.0


def _skeleton(model: Model, joints: Array) -> Array:
    frames = model._frames_at(np.array(joints))
    return np.roll(skeleton_of(model._chain, frames), 1, axis=0)  # from the foot outwards


def _place(handle: Any, pose: Array) -> None:
    handle.position, handle.wxyz = pose[:3, 3], np.roll(quaternion_xyzw(pose), 1)


class Scene:
    """Draws on a viser scene, and passes drags of the target on to ``pilot``."""

    def __init__(self, scene: Any, pilot: Pilot) -> None:
        self._scene, self._pilot, self._model = scene, pilot, pilot.arm.robot.model
        scene.add_grid("/floor", 3.0, 3.0, cell_size=0.25, section_color=(190,) * 3)
        self._arm = scene.add_frame("/arm", show_axes=False, visible=False)  # until it is heard
        self._add_arm()
        self._tool = scene.add_frame("/tool", axes_length=0.07, axes_radius=0.003)
        self._path, self._elbow_path = (
            scene.add_line_segments(name, np.zeros((1, 2, 3)), colour, thickness=0.006)
            for name, colour in (("/path", _PATH), ("/elbow_path", _ELBOW_PATH))
        )
        sizes = {"shaft_radius": 0.006, "head_radius": 0.016, "head_length": 0.04}
        self._force = scene.add_arrows("/force", np.eye(3)[None, :2], _RED, **sizes, visible=False)
        self._table = scene.add_box("/table", (196, 160, 110), (0.7, 0.9, 0.02), visible=False)
        self._target = scene.add_transform_controls("/target", scale=0.2, depth_test=False)
        self._target.visible = False
        self._target.on_update(self._on_drag)
        self._fences: list[Any] = []
        self._fenced: list[Any] = []

    def _add_arm(self) -> None:
        scene, points = self._scene, _skeleton(self._model, np.zeros(7))
        axis = self._model.mount[:3, 2]
        scene.add_cylinder(
            "/arm/foot", 0.12, 0.04, _DARK, wxyz=_along(axis), position=points[0] + 0.02 * axis
        )
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        self._tubes = [
            scene.add_cylinder(f"/arm/tube_{i}", radius, max(lengths[i], 1e-4), colour)
            for i, (radius, colour) in enumerate(_TUBES)
        ]
        self._balls = [
            scene.add_icosphere(f"/arm/ball_{i}", radius, _ORANGE)
            for i, radius in enumerate(_BALLS)
        ]

    async def _on_drag(self, event: Any) -> None:
        # A coroutine, since viser would run plain functions in a pool, and so out of order.
        if event.phase == "start":
            self._pilot.grab()
        elif event.phase == "end":
            self._pilot.release()
        else:
            turn = np.roll(self._target.wxyz, -1)
            self._pilot.drag(pose_from_quaternion(self._target.position, turn))

    def show_arm(self, tick: Record) -> None:
        """Move the arm and the force's arrow, and the target too unless it leads."""
        control, pilot = tick["control"], self._pilot
        points = _skeleton(self._model, control["position"])
        for tube, (start, end) in zip(self._tubes, pairwise(points), strict=True):
            tube.position, tube.wxyz = 0.5 * (start + end), _along(end - start)
        for ball, point in zip(self._balls, points[1:], strict=False):
            ball.position = point
        self._arm.visible = True
        _place(self._tool, control["pose"])
        self._target.visible = pilot.may_command and is_engaged(tick["status"])
        if not pilot.leads:
            _place(self._target, pilot.arm.robot.fk(tick["reference"]["position"]))
        force = control["wrench"][:3]
        size = float(np.linalg.norm(force))
        self._force.visible = size > _WEAKEST
        if size > _WEAKEST:
            tip = points[-1] + force / size * min(0.08 + _ARROW * size, _LONGEST)
            self._force.points = np.array([[points[-1], tip]], np.float32)

    def show_plans(self, ahead: Ahead) -> None:
        """Draw the paths of the tool and of the elbow, the table and the keep-outs."""
        elbows = [self._model._frames_at(np.array(q))["origin"][ELBOW] for q in ahead.joints]
        for line, points in ((self._path, ahead.poses[:, :3, 3]), (self._elbow_path, elbows)):
            line.visible = len(points) > 1
            if len(points) > 1:
                line.points = np.stack([points[:-1], points[1:]], axis=1).astype(np.float32)
        table = self._pilot.table
        if table is not None and not self._table.visible:
            self._table.position = (*self._tool.position[:2], table.height - 0.01)
        self._table.visible = table is not None
        self._show_fences(self._pilot.settings)

    def _show_fences(self, settings: Mapping[str, Any]) -> None:
        if (fenced := [settings[name] for name in _FENCES]) == self._fenced:
            return
        self._fenced = planes, spheres, boxes = fenced
        while self._fences:
            self._fences.pop().remove()

        def add(make: Any, **shape: Any) -> None:
            look = {"color": _RED, "opacity": 0.2, "cast_shadow": False}
            self._fences.append(make(f"/keep_outs/{len(self._fences)}", **shape, **look))

        for row in np.reshape(planes, (-1, 4)):
            normal, size = row[:3] / np.linalg.norm(row[:3]), (2.0, 2.0, 0.002)
            add(self._scene.add_box, dimensions=size, position=row[3] * normal, wxyz=_along(normal))
        for row in np.reshape(spheres, (-1, 4)):
            add(self._scene.add_icosphere, radius=row[3], position=row[:3])
        for row in np.reshape(boxes, (-1, 7)):
            turn = math.cos(0.5 * row[6]), 0.0, 0.0, math.sin(0.5 * row[6])
            add(self._scene.add_box, dimensions=tuple(row[3:6]), position=row[:3], wxyz=turn)
