"""Resolving a ``frame_id``, or refusing it."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._poses import invert_pose, pose_from_quaternion
from srs7_control.model import Model
from srs7_control.ros._convert import seconds, xyz
from srs7_control.ros._description import flange_face_frame

_STALE = 1.0  # s
_EARLY = 2.0  # s; localisers date their transforms up to a second ahead
_WORLD = "world"  # what lbr_fri_ros2_stack hangs the base from, and crisp_py sends its poses in
_LISTENING = 2.0  # s after which a frame that TF has not heard of is not just late


class Frames:
    """Knows the base, the flange and the tool, and every TF frame where tf2 is installed.

    A frame "world" that TF does not know is the base.

    Args:
        node: Listens to TF.
        model: Names the arm's frames.
        tool_pose: Returns the measured (4, 4) pose of the tool, if the node knows it.
    """

    def __init__(
        self, node: Node, model: Model, tool_pose: Callable[[], Array] | None = None
    ) -> None:
        self._node, self._base, self._tool_pose = node, model.base_frame, tool_pose
        flange_names = model.flange_frame, flange_face_frame(model)
        on_tool = dict.fromkeys(flange_names, invert_pose(model.tool.frame))
        on_tool[model.tool_frame] = np.eye(4)
        self._on_tool = on_tool if tool_pose else {}
        self._since = time.monotonic()
        try:
            import tf2_ros
        except ImportError:
            self._tf: Any = None
        else:
            self._tf, self._tf_error = tf2_ros.Buffer(), tf2_ros.TransformException
            self._listener = tf2_ros.TransformListener(self._tf, node)
            # When a simulation starts over, tf2 would keep the old run's transforms as the newest.
            back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-_STALE))
            self._jump = node.get_clock().create_jump_callback(
                back, post_callback=lambda _: self._forget()
            )

    def _forget(self) -> None:
        self._since = time.monotonic()
        self._tf.clear()

    def is_base(self, frame_id: str) -> bool:
        """Return whether ``frame_id`` means the base."""
        return frame_id.removeprefix("/") in ("", self._base)

    def to_base(self, frame_id: str, poses: Array) -> Array:
        """Return (..., 4, 4) poses that are given in a frame in the base frame.

        Raises:
            InputError: The frame is unknown, or its transform is not of the present.
        """
        return poses if self.is_base(frame_id) else self._placement(frame_id) @ poses

    def to_base_axes(self, frame_id: str, name: str, *vectors: Any) -> Array:
        """Return Vector3s that are given in a frame's axes as one flat array in base axes."""
        rows = as_array([part for vector in vectors for part in xyz(vector)], name, (-1,))
        if self.is_base(frame_id):
            return rows
        return np.ravel(rows.reshape(-1, 3) @ self._placement(frame_id)[:3, :3].T)

    def _placement(self, frame_id: str) -> Array:
        name = frame_id.removeprefix("/")
        if self._tool_pose and name in self._on_tool:
            return self._tool_pose() @ self._on_tool[name]
        others = "others need tf2_ros, which is not installed"
        unheard_of = self._tf is None
        if self._tf is not None:
            try:
                return self._from_tf(name)
            except self._tf_error as error:
                others, settled = f"TF says: {error}", time.monotonic() > self._since + _LISTENING
                named = _WORLD in self._tf.all_frames_as_string().replace(".", " ").split()
                unheard_of = settled and not named
        if name == _WORLD and unheard_of:
            text = f"TF has no frame {_WORLD!r}, so it is taken to be the base, {self._base}"
            self._node.get_logger().warning(text, once=True)
            return np.eye(4)
        known = ", ".join([self._base, *self._on_tool])
        raise InputError(f"unknown frame {frame_id!r}; known are {known}; {others}")

    def _from_tf(self, name: str) -> Array:
        found = self._tf.lookup_transform(self._base, name, Time())
        stamp = seconds(found.header.stamp)  # zero if it is static
        age = 1e-9 * self._node.get_clock().now().nanoseconds - stamp
        if stamp and age > _STALE:
            raise InputError(f"the newest transform of frame {name!r} is {age:.1f} s old")
        if age < -_EARLY:
            self._forget()  # or it would shut out every transform with a right stamp
            raise InputError(
                f"the newest transform of frame {name!r} is {-age:.1f} s ahead of this node's "
                "clock; does its publisher have the same time, and the same use_sim_time?"
            )
        shift, turn = found.transform.translation, found.transform.rotation
        return pose_from_quaternion(xyz(shift), (*xyz(turn), turn.w))
