"""Messages as a user would fill them in, without the package's own conversions."""

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Transform, Vector3
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import (
    JointTrajectory,
    JointTrajectoryPoint,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

JOINTS = [f"lbr_A{number}" for number in range(1, 8)]


def pose_message(pose, quaternion=None):
    x, y, z = map(float, pose[:3, 3])
    turn = Rotation.from_matrix(pose[:3, :3]).as_quat() if quaternion is None else quaternion
    orientation = Quaternion(**dict(zip("xyzw", map(float, turn), strict=True)))
    return Pose(position=Point(x=x, y=y, z=z), orientation=orientation)


def stamped(pose, frame="", quaternion=None):
    message = PoseStamped(pose=pose_message(pose, quaternion))
    message.header.frame_id = frame
    return message


def matrix(message):
    pose, turn = np.eye(4), message.orientation
    pose[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    pose[:3, 3] = message.position.x, message.position.y, message.position.z
    return pose


def joint_state(joints):
    return JointState(name=JOINTS, position=list(map(float, joints)))


def trajectory(times, positions, names=JOINTS):
    points = [JointTrajectoryPoint(positions=list(map(float, row))) for row in positions]
    for point, time in zip(points, times, strict=True):
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(1e9 * time), 10**9)
    return JointTrajectory(joint_names=list(names), points=points)


def pose_trajectory(times, poses, frame=""):
    message = MultiDOFJointTrajectory(joint_names=["tool"])
    message.header.frame_id = frame
    for time, pose in zip(times, map(pose_message, poses), strict=True):
        shift = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
        transform = Transform(translation=shift, rotation=pose.orientation)
        point = MultiDOFJointTrajectoryPoint(transforms=[transform])
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(round(1e9 * time), 10**9)
        message.points.append(point)
    return message
