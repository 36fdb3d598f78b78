"""What the nodes offer to other controllers and to observers, over standard messages."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from scipy.interpolate import CubicHermiteSpline
from sensor_msgs.msg import JointState
from support.arms import Oracle
from support.limits import distance_from_line
from support.messages import JOINTS, joint_state, matrix, stamped
from support.poses import shifted
from support.suite import Suite, until
from trajectory_msgs.msg import JointTrajectory

from srs7_control.errors import UnreachableError
from srs7_control.model import READY
from srs7_interfaces.srv import PlanToPose, SetLimits


def seconds(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec


def curve_of(message):
    """The curve that a controller lays through a trajectory."""
    assert message.joint_names == JOINTS
    columns = [(seconds(p.time_from_start), p.positions, p.velocities) for p in message.points]
    return CubicHermiteSpline(*map(np.array, zip(*columns, strict=True)))


def test_a_plan_the_published_plan_and_the_reference_agree(suite, arm):
    node, goal = suite.probe(), shifted(arm.pose, y=0.1)
    try:
        plans = node.listen(JointTrajectory, "planned_trajectory")
        references = node.listen(JointState, "reference_joints")
        until(lambda: references and node.node.count_publishers("planned_trajectory"))
        plan = arm.plan_to_pose(goal)
        with pytest.raises(UnreachableError, match="reach"):
            arm.plan_to_pose(shifted(goal, x=1.0), start=READY)
        assert (arm.status.mode, len(plans)) == ("idle", 0)
        arm.move_to_pose(goal)
        published = until(lambda: plans)[0]
        curve, times = curve_of(published), np.linspace(0, plan.duration, 50)
        assert curve(times) == pytest.approx(plan.at(times)[0], abs=2e-5)
        fastest = max(references, key=lambda message: abs(message.velocity[0]))
        since = seconds(fastest.header.stamp) - seconds(published.header.stamp)
        assert fastest.position == pytest.approx(curve(since), abs=0.03)  # stamps are 10 ms apart
        assert matrix(node.next(PoseStamped, "reference_pose").pose) == pytest.approx(
            goal, abs=1e-6
        )
    finally:
        node.close()


def test_two_nodes_plan_for_another_controller_from_its_joint_states(model):
    start, oracle = np.add(READY, 0.2), Oracle(model)
    here = oracle.fk(start)
    down = stamped(shifted(np.eye(4), z=0.1), "lbr_tool")
    with Suite(namespace="theirs", nodes=["trajectory", "redundancy"]) as suite:
        node = suite.probe()
        unheard = node.call(PlanToPose, "plan_to_pose", target=down)
        assert (unheard.error, "/theirs/joint_states" in unheard.message) == ("LinkError", True)
        publisher, gripper = node.publisher(JointState, "joint_states"), JointState(name=["finger"])
        node.node.create_timer(
            0.02, lambda: [*map(publisher.publish, (joint_state(start), gripper))]
        )
        assert node.call(SetLimits, "set_limits", linear_velocity=0.05).success
        answer = until(
            lambda: (a := node.call(PlanToPose, "plan_to_pose", target=down)).success and a
        )
        curve = curve_of(answer.trajectory)
        path = oracle.fk(curve(np.arange(0, curve.x[-1] + 0.01, 0.01).clip(0, curve.x[-1])))[
            :, :3, 3
        ]
        assert curve(0.0) == pytest.approx(start)
        assert path[-1] == pytest.approx(here[:3, 3] + 0.1 * here[:3, 2], abs=1e-6)
        assert distance_from_line(path, path[0], path[-1]).max() < 1e-5
        assert 0.049 < np.linalg.norm(np.diff(path, axis=0), axis=1).max() / 0.01 <= 0.05
        assert "Traceback" not in suite.output
