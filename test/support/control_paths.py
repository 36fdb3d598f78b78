"""Joint-space references for the controller's tests, made with Pinocchio and SciPy alone."""

import numpy as np
import pinocchio
import ruckig
from scipy.interpolate import CubicSpline


class Oracle:
    """The arm's kinematics and inertia by Pinocchio."""

    def __init__(self, model):
        self.model, self.tree = model, model.to_pinocchio()
        self.data, self.frame = self.tree.createData(), self.tree.getFrameId(model.tool_frame)

    def pose(self, joints):
        pinocchio.framesForwardKinematics(self.tree, self.data, np.asarray(joints))
        return self.data.oMf[self.frame].homogeneous.copy()

    def jacobian(self, joints):
        axes = pinocchio.LOCAL_WORLD_ALIGNED
        joints = np.asarray(joints)
        return pinocchio.computeFrameJacobian(self.tree, self.data, joints, self.frame, axes).copy()

    def mass(self, joints, rotor_share=0.2):
        upper = np.triu(pinocchio.crba(self.tree, self.data, np.asarray(joints)))
        return upper + np.triu(upper, 1).T + np.diag(rotor_share * self.model.rotor_inertia)

    def effective_mass(self, joints, direction):
        row = np.asarray(direction) @ self.jacobian(joints)[:3]
        return 1.0 / (row @ np.linalg.solve(self.mass(joints), row))

    def kinetic_energy(self, log):
        pairs = zip(log["position"], log["true_velocity"], strict=True)
        return np.array([0.5 * v @ self.mass(q) @ v for q, v in pairs])

    def tool_path(self, start, offset, duration, samples=120):
        """Return a path that shifts the tool by ``offset(t)`` and keeps its orientation."""
        joints, origin, rows = np.array(start), self.pose(start), []
        times = np.linspace(0.0, duration, samples)
        for t in times:
            for _ in range(4):
                pose = self.pose(joints)
                way = origin[:3, 3] + offset(t) - pose[:3, 3]
                turn = pinocchio.log3(origin[:3, :3] @ pose[:3, :3].T)
                joints = joints + np.linalg.pinv(self.jacobian(joints)) @ np.r_[way, turn]
            rows.append(joints)
        return _resting_after(CubicSpline(times, rows, bc_type="clamped"), duration)


def _resting_after(spline, duration):
    rest = (spline(duration), np.zeros(7), np.zeros(7))
    return lambda t, order: spline(t, order) if t < duration else rest[order]


def trapezoid(distance, speed, acceleration):
    """Return the distance covered as a function of time, and the duration."""
    speed = min(speed, np.sqrt(distance * acceleration))
    ramp = speed / acceleration
    duration = distance / speed + ramp

    def covered(t):
        if t < ramp:
            return 0.5 * acceleration * t * t
        if t < duration - ramp:
            return speed * (t - 0.5 * ramp)
        return distance - 0.5 * acceleration * max(duration - t, 0.0) ** 2

    return covered, duration


def line(oracle, start, way, speed, acceleration=1.0):
    """Return a straight tool path and its duration."""
    length = np.linalg.norm(way)
    covered, duration = trapezoid(length, speed, acceleration)
    direction = np.asarray(way) / length
    return oracle.tool_path(start, lambda t: covered(t) * direction, duration), duration


def joint_move(model, start, goal, jerk=200.0):
    """Return Ruckig's fastest move, and its duration."""
    given, trajectory = ruckig.InputParameter(7), ruckig.Trajectory(7)
    given.current_position, given.target_position = list(start), list(goal)
    given.max_velocity, given.max_jerk = model.max_velocity.tolist(), [jerk] * 7
    given.max_acceleration = model.max_acceleration.tolist()
    ruckig.Ruckig(7).calculate(given, trajectory)
    return lambda t, order: np.array(trajectory.at_time(t)[order]), trajectory.duration
