"""What RViz draws beside the arm: the path ahead, and the keep-outs."""

from collections.abc import Iterator

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from srs7_control._arrays import Array
from srs7_control.geometry._poses import pose_from_rotation_vector
from srs7_control.kinematics._robot import Robot
from srs7_control.model import KeepOuts
from srs7_control.ros._convert import pose_message, vector_message
from srs7_control.ros._packets import LATCHED
from srs7_control.runtime._goals.active_goal import ActiveGoal
from srs7_control.runtime._goals.chunks import ActiveChunk
from srs7_control.trajectory._tracks.bspline import TRACK_STEP

_PATH_POSES = 51
_PLANE = (2.4, 2.4, 0.002)  # m; a patch as large as the arm's reach


class Scenery:
    """Publishes ``predicted_path`` while it has a subscriber, and ``keep_outs``.

    Attributes:
        forecast: The (N, 4, 4) poses that a stream is expected to pass.
    """

    def __init__(self, node: Node, robot: Robot) -> None:
        self._node, self._robot = node, robot
        self._path = node.create_publisher(Path, "predicted_path", 1)
        self._markers = node.create_publisher(MarkerArray, "keep_outs", LATCHED)
        self.forecast: Array = np.empty((0, 4, 4))

    def show_path(self, motion: ActiveGoal | None) -> None:
        """Show what is left of a running motion, else a forecast that has come since last time."""
        poses, self.forecast = self.forecast, self.forecast[:0]
        if not self._path.get_subscription_count():
            return
        of_rows = isinstance(motion, ActiveChunk) and motion.track.cartesian
        if motion and not motion.ended and not of_rows:
            points = motion.track.points
            rows = np.linspace(motion.elapsed / TRACK_STEP, len(points) - 1, _PATH_POSES)
            poses = self._robot.fk(points[rows.astype(int)])
        stamp = self._node.get_clock().now().to_msg()
        header = Header(stamp=stamp, frame_id=self._robot.model.base_frame)
        stamped = [PoseStamped(header=header, pose=pose_message(pose)) for pose in poses]
        self._path.publish(Path(header=header, poses=stamped))

    def show_keep_outs(self, keep_outs: KeepOuts) -> None:
        """Replace the markers."""
        header = Header(frame_id=self._robot.model.base_frame)
        markers = [Marker(header=header, action=Marker.DELETEALL)]
        for number, (shape, pose, size) in enumerate(_shapes(keep_outs)):
            marker = Marker(header=header, ns="keep_outs", id=number, type=shape, frame_locked=True)
            marker.pose, marker.scale = pose_message(pose), vector_message(size)
            marker.color = ColorRGBA(r=0.85, g=0.2, b=0.15, a=0.3)
            markers.append(marker)
        self._markers.publish(MarkerArray(markers=markers))


def _shapes(keep_outs: KeepOuts) -> Iterator[tuple[int, Array, Array]]:
    for row in np.reshape(keep_outs.keep_out_planes, (-1, 4)):
        x, y, z = normal = row[:3] / np.linalg.norm(row[:3])
        tilt, azimuth = np.arccos(np.clip(z, -1.0, 1.0)), np.arctan2(y, x)
        turn = tilt * np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
        yield Marker.CUBE, pose_from_rotation_vector(row[3] * normal, turn), np.array(_PLANE)
    for row in np.reshape(keep_outs.keep_out_spheres, (-1, 4)):
        yield Marker.SPHERE, pose_from_rotation_vector(row[:3], (0, 0, 0)), np.full(3, 2.0 * row[3])
    for row in np.reshape(keep_outs.keep_out_boxes, (-1, 7)):
        yield Marker.CUBE, pose_from_rotation_vector(row[:3], (0, 0, row[6])), row[3:6]
