"""A stand-in for move_group with lbr_fri_ros2_stack's iiwa14_moveit_config.

Its behaviour is that of MoveIt's time-optimal parameterisation, trajectory execution manager and
simple controller manager. The stack leaves all their parameters at the defaults.
"""

import math

import numpy as np
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from sensor_msgs.msg import JointState
from support.messages import JOINTS, trajectory
from support.suite import until

ACTION = FollowJointTrajectory, "joint_trajectory_controller/follow_joint_trajectory"
MAX_VELOCITY, MAX_ACCELERATION = np.radians([85, 85, 100, 75, 130, 135, 135]), 10.0
DEFAULT_SCALING = 0.1
RESAMPLING = 0.1  # s
START_TOLERANCE = 0.01  # rad
DURATION_SCALING, DURATION_MARGIN = 1.1, 0.5

_STATUSES = {
    GoalStatus.STATUS_SUCCEEDED: "SUCCEEDED",
    GoalStatus.STATUS_ABORTED: "ABORTED",
    GoalStatus.STATUS_CANCELED: "PREEMPTED",
}


def timed_line(start, goal, scaling):
    """The fastest way along a line, whose acceleration jumps, also at both ends."""
    way = np.subtract(goal, start)
    if np.abs(way).max() <= 0.001:  # MoveIt sends such a plan as one point, at time zero
        times, rows = [0.0], [(1.0, 0.0, 0.0)]
    else:
        ramp = scaling * MAX_ACCELERATION / np.abs(way).max()
        speed = min(scaling / np.abs(way / MAX_VELOCITY).max(), math.sqrt(ramp))
        rise, end = speed / ramp, 1.0 / speed + speed / ramp

        def share(time):
            if time < rise:
                return 0.5 * ramp * time**2, ramp * time, ramp
            if (left := end - time) <= rise:
                return 1.0 - 0.5 * ramp * left**2, ramp * left, -ramp
            return speed * (time - 0.5 * rise), speed, 0.0

        times = [*np.arange(0.0, end, RESAMPLING), end]
        rows = list(map(share, times))
    message = trajectory(times, [start + row[0] * way for row in rows])
    for point, row in zip(message.points, rows, strict=True):
        point.velocities, point.accelerations = (row[1] * way).tolist(), (row[2] * way).tolist()
    return message


class MoveGroup:
    """Plans from `joint_states`, and keeps time by their stamps. `probe` is its node.

    Attributes:
        duration_monitoring: MoveIt's trajectory_execution.execution_duration_monitoring.
        complaint: The last result's error string, which MoveIt logs.
    """

    def __init__(self, probe):
        self._probe, self.duration_monitoring, self.complaint = probe, True, ""
        self._states = probe.listen(JointState, "joint_states", 1)

    def _time(self):
        stamp = until(lambda: self._states)[-1].header.stamp
        return stamp.sec + 1e-9 * stamp.nanosec

    def _fresh_joints(self):
        asked = self._time()
        until(lambda: self._time() > asked)
        state = self._states[-1]
        return np.array([state.position[state.name.index(name)] for name in JOINTS])

    def move(self, goal, scaling=DEFAULT_SCALING):
        """Plan and execute, and return MoveIt's execution status."""
        start = self._fresh_joints()
        plan = timed_line(start, goal, scaling)
        if np.abs(self._fresh_joints() - plan.points[0].positions).max() > START_TOLERANCE:
            return "ABORTED"
        handle = self._probe.send(*ACTION, trajectory=plan)  # no stamp, and no tolerances
        if not handle.accepted:
            return "ABORTED"
        last = plan.points[-1].time_from_start
        allowed = DURATION_SCALING * (last.sec + 1e-9 * last.nanosec) + DURATION_MARGIN
        deadline = self._time() + allowed if self.duration_monitoring else math.inf
        until(lambda: handle.status in _STATUSES or self._time() > deadline)
        if timed_out := handle.status not in _STATUSES:
            self._probe.cancel(handle)
        answer = self._probe.outcome(handle)
        self.complaint = answer.result.error_string
        return "TIMED_OUT" if timed_out else _STATUSES[answer.status]
