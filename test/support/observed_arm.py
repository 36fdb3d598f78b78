"""Where a measured arm is and how fast it goes, by Pinocchio and plain differences."""

from dataclasses import dataclass

import numpy as np
import pinocchio

# The balls round the tool point, the wrist and the elbow that docs/planning.md keeps out, m.
RADII = np.array([0.0, 0.09, 0.115])
PARTS = ("tool", "wrist", "elbow")
SPEEDS = ("the tool", "the tool's turning", "the elbow", *(f"A{n}" for n in range(1, 8)))


@dataclass(frozen=True)
class Sample:
    """The arm at one instant: s, (7,) rad, the (4, 4) tool pose, and the (3, 3) ``PARTS`` in m."""

    time: float
    joints: np.ndarray
    pose: np.ndarray
    points: np.ndarray


class Observer:
    def __init__(self, model):
        self._tree = pinocchio.buildModelFromXML(model.urdf)
        self._data, self._tool = self._tree.createData(), self._tree.getFrameId(model.tool_frame)
        self.rated_speed = np.array(self._tree.velocityLimit)
        self.rated_torque = np.array(self._tree.effortLimit)
        self.range = np.array(self._tree.upperPositionLimit)
        # A URDF may put a joint's frame anywhere on its axis. Upright, the centres are on z.
        pinocchio.forwardKinematics(self._tree, self._data, np.zeros(7))
        upright = {joint: self._data.oMi[joint] for joint in (6, 4)}
        self._centres = {
            joint: frame.actInv(frame.translation * (0, 0, 1)) for joint, frame in upright.items()
        }

    def sample(self, joints, time=0.0):
        joints = np.array(joints, dtype=float)
        pinocchio.forwardKinematics(self._tree, self._data, joints)
        pose = pinocchio.updateFramePlacement(self._tree, self._data, self._tool).homogeneous
        centres = [self._data.oMi[joint].act(centre) for joint, centre in self._centres.items()]
        return Sample(time, joints, pose, np.array([pose[:3, 3], *centres]))


def pose_error(first, second):
    """Return the distance in m and the angle in rad between two (4, 4) poses."""
    turn = pinocchio.log3(first[:3, :3].T @ second[:3, :3])
    return np.array([np.linalg.norm(first[:3, 3] - second[:3, 3]), np.linalg.norm(turn)])


def travel(first, second):
    """Return how far each of ``SPEEDS`` got between two samples, in m or rad."""
    elbow = np.linalg.norm(first.points[2] - second.points[2])
    return np.r_[pose_error(first.pose, second.pose), elbow, np.abs(first.joints - second.joints)]


def keep_out_depths(sample, settings):
    """Return how deep in m each of ``PARTS`` (columns) is in each keep-out (rows)."""
    points, distances = sample.points, []
    for *normal, offset in np.reshape(settings["keep_out_planes"], (-1, 4)):
        distances.append(points @ normal - offset)
    for *centre, radius in np.reshape(settings["keep_out_spheres"], (-1, 4)):
        distances.append(np.linalg.norm(points - centre, axis=1) - radius)
    for box in np.reshape(settings["keep_out_boxes"], (-1, 7)):
        beyond = np.abs((points - box[:3]) @ pinocchio.rpy.rotate("z", box[6])) - box[3:6] / 2.0
        outside = np.linalg.norm(np.maximum(beyond, 0.0), axis=1)
        distances.append(outside + np.minimum(beyond.max(axis=1), 0.0))
    return RADII + settings["keep_out_margin"] - np.reshape(distances, (-1, 3))
