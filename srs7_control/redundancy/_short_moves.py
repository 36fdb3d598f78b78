"""Reaching a pose that is very near with the least motion of the joints.

At a singularity, or where A2 or A6 is zero, the exact answer for a pose a hair away can lie half a
turn of some joint away. Nobody who sends the arm to where it stands expects that.
"""

import numpy as np

from srs7_control._arrays import Array
from srs7_control.geometry._quaternions import quaternion_of, turn_between
from srs7_control.kinematics._robot import Robot


def nudge(robot: Robot, joints: Array, pose: Array, farthest: float) -> tuple[Array, float]:
    """Go from (7,) ``joints`` towards a (4, 4) pose, moving no joint more than ``farthest`` rad.

    Returns:
        The joints, and the error that is left in m or rad.
    """
    model, goal = robot.model, quaternion_of(pose)

    def error_at(posture: Array) -> tuple[Array, Array]:
        frames = model._frames_at(posture)
        turn = turn_between(quaternion_of(frames["pose"]), goal)
        return np.append(pose[:3, 3] - frames["pose"][:3, 3], turn), frames["jacobian"]

    best, (error, jacobian), damping = joints, error_at(joints), 1e-4
    for _ in range(40):
        if error @ error < 1e-22 or damping > 1.0:
            break
        step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(6), error)
        trial = np.clip(best + step, model.lower, model.upper)
        trial_error, trial_jacobian = error_at(trial)
        if trial_error @ trial_error < error @ error and np.abs(trial - joints).max() <= farthest:
            best, error, jacobian = trial, trial_error, trial_jacobian
            damping = max(0.2 * damping, 1e-14)
        else:
            damping *= 20.0
    return best, float(np.abs(error).max())
