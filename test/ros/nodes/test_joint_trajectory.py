"""follow_joint_trajectory, with the stand-in for control_msgs."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from support import stand_ins
from support.messages import JOINTS, trajectory
from support.suite import until

from srs7_control.model import READY

stand_ins.activate("control_msgs")

from control_msgs.action import FollowJointTrajectory  # noqa: E402
from control_msgs.msg import JointTolerance  # noqa: E402

ACTION = FollowJointTrajectory, "follow_joint_trajectory"
Result = FollowJointTrajectory.Result
GOAL = np.add(READY, np.linspace(0.02, 0.1, 7))


def test_joints_in_any_order_are_followed_with_feedback_in_that_order(arm, probe):
    backwards, feedback = trajectory([0.0, 0.6], [READY[::-1], GOAL[::-1]], JOINTS[::-1]), []
    within = [JointTolerance(name=name, position=0.01) for name in JOINTS]
    handle = probe.send(
        *ACTION, feedback, trajectory=backwards, path_tolerance=within, goal_tolerance=within
    )
    answer = probe.outcome(handle)
    assert answer.status == GoalStatus.STATUS_SUCCEEDED
    assert answer.result.error_code == Result.SUCCESSFUL
    assert arm.joints == pytest.approx(GOAL, abs=5e-3)
    assert feedback[-1].joint_names == JOINTS[::-1]
    assert feedback[-1].actual.positions == pytest.approx(GOAL[::-1], abs=0.11)


def test_an_over_fast_trajectory_is_slowed_or_refused(arm, probe):
    arm.configure(over_fast="refuse")
    hasty = trajectory([0.0, 0.02], [READY, GOAL])
    assert probe.run(*ACTION, trajectory=hasty).error_code == Result.INVALID_GOAL
    arm.configure(over_fast="slow")
    result = probe.run(*ACTION, trajectory=hasty)
    assert (result.error_code, "slowed" in result.error_string) == (Result.SUCCESSFUL, True)


def test_bad_trajectories_get_their_error_codes(arm, probe):
    old = trajectory([0.001], [GOAL])
    old.header.stamp.nanosec = 1
    for message, code in [
        (trajectory([1.0], [GOAL], [*JOINTS[:6], "wrist"]), Result.INVALID_JOINTS),
        (trajectory([1.0], [[*GOAL, 0.0]], [*JOINTS, "gripper"]), Result.INVALID_JOINTS),
        (trajectory([1.0], [GOAL[:6]]), Result.INVALID_GOAL),
        (trajectory([1.0, 0.5], [GOAL, READY]), Result.INVALID_GOAL),
        (trajectory([], []), Result.INVALID_GOAL),
        (old, Result.OLD_HEADER_TIMESTAMP),
    ]:
        result = probe.run(*ACTION, trajectory=message)
        assert result.error_code == code, result.error_string
    assert arm.joints == pytest.approx(READY, abs=5e-3)


@pytest.mark.parametrize("kind", ["path", "goal"])
def test_a_tolerance_that_is_not_kept_fails_the_goal(arm, probe, kind):
    fields = {f"{kind}_tolerance": [JointTolerance(name="lbr_A4", position=1e-12)]}
    fields["goal_time_tolerance"] = trajectory([0.1], [GOAL]).points[0].time_from_start
    result = probe.run(*ACTION, trajectory=trajectory([0.5], [GOAL]), **fields)
    assert result.error_code == getattr(Result, f"{kind.upper()}_TOLERANCE_VIOLATED")
    assert "lbr_A4" in result.error_string


def test_a_trajectory_can_be_replaced_and_cancelled(arm, probe):
    handles = []
    for goal in (GOAL, 2.0 * GOAL - READY):
        feedback = []
        handles.append(probe.send(*ACTION, feedback, trajectory=trajectory([20.0], [goal])))
        until(lambda feedback=feedback: feedback)
    assert "replaced" in probe.outcome(handles[0]).result.error_string
    probe.cancel(handles[1])
    assert probe.outcome(handles[1]).status == GoalStatus.STATUS_CANCELED
    until(lambda: arm.status.mode == "idle")
