import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.limits import (
    BRISK,
    REFERENCE_GOAL,
    REFERENCE_START,
    assert_within_limits,
    distance_from_line,
    tool_peaks,
)
from support.poses import shifted

from srs7_control import Arm, Robot, Tool
from srs7_control.errors import InputError, JointLimitError, MotionError, UnreachableError
from srs7_control.geometry import (
    pose_distance,
    pose_from_quaternion,
    pose_from_rotation_vector,
    quaternion_xyzw,
)
from srs7_control.model import READY
from srs7_control.redundancy import PathBlockedError


def assert_arrived(arm, goal):
    distance, angle = pose_distance(arm.pose, goal)
    assert distance < 1e-3
    assert angle < 0.01


def assert_straight(arm, start, goal, within=2e-3):
    history = arm.history()
    for joints in (history.joints, history.reference_joints):
        positions = arm.robot.fk(joints)[:, :3, 3]
        assert distance_from_line(positions, start[:3, 3], goal[:3, 3]).max() < within


def move_straight(arm, goal, **options):
    start = arm.pose
    move = arm.move_to_pose(goal, **options)
    assert_arrived(arm, goal)
    assert_straight(arm, start, goal)
    assert_within_limits(arm, cartesian=True)
    assert arm.status.guard_count == 0
    return move


def test_the_reference_move_stays_clear_of_the_singularity():
    with Arm.simulate(start=REFERENCE_START, **BRISK) as arm:
        move_straight(arm, REFERENCE_GOAL)
        arm.sleep(5.0 - arm.time)
        manipulability = arm.robot.manipulability(arm.history().reference_joints)
    assert manipulability.min() >= 0.065
    assert manipulability.mean() >= 0.105


def test_the_reference_move_as_a_stream_is_replanned_as_well():
    with Arm.simulate(start=REFERENCE_START, **BRISK) as arm:
        for _ in range(100):
            arm.stream_pose(REFERENCE_GOAL)
            arm.sleep(0.05)
        assert_arrived(arm, REFERENCE_GOAL)
        assert_within_limits(arm)
        manipulability = arm.robot.manipulability(arm.history().reference_joints)
    assert manipulability.min() >= 0.065
    assert manipulability.mean() >= 0.105


@pytest.mark.parametrize("name", ["iiwa7", "med7", "med14"])
def test_every_model_moves_a_tool(name):
    tool = Tool(pose_from_rotation_vector((0.03, 0, 0.1), (0.2, 0, 0.5)), 2.0, (0, 0, 0.05))
    with Arm.simulate(name, flange_length=0.152, tool=tool, **BRISK) as arm:
        move_straight(arm, shifted(arm.pose, -0.1, 0.15, 0.1).astype(np.float32))


def test_position_mode_follows_the_same_reference():
    references = []
    for mode in ("torque", "position"):
        with Arm.simulate(command_mode=mode, **BRISK) as arm:
            goal = shifted(arm.robot.fk(READY), 0, 0.2, 0.1)
            move_straight(arm, goal)
            references.append(arm.history().reference_joints[:1000])
    assert references[0] == pytest.approx(references[1], abs=1e-4)


def test_a_short_move_takes_what_the_cartesian_limits_allow():
    with Arm.simulate() as arm:
        move = move_straight(arm, shifted(arm.pose, 0, 0.3, 0))
    assert move.duration == pytest.approx(0.3 / 0.25 + 0.25 / 1.0, abs=0.08)


def test_a_sample_of_outside_moves(shared_data):
    robot = Robot.load("iiwa14")
    for move in json.loads((shared_data / "moves-iiwa14.json").read_text())[::30]:
        goal = pose_from_rotation_vector(move["position"], move["rotvec"])
        with Arm.simulate(robot, np.radians(move["start_deg"]), **BRISK) as arm:
            if move["straight"]:
                move_straight(arm, goal)
                lowest = robot.manipulability(arm.history().joints).min()
                assert lowest >= 0.8 * move["best_floor"]
            else:
                arm.move_to_pose(goal, path="any")
                assert_arrived(arm, goal)
                assert_within_limits(arm, cartesian=True)


def test_a_random_goal_is_carried_out_or_refused_before_moving(rng):
    robot, outcomes = Robot.load("iiwa14"), set()
    round_the_base = np.radians([[0, 60, 0, -80, 0, 40, 0], [169, 60, 0, -80, 0, 40, 0]])
    for start, end in [*rng.uniform(-0.9, 0.9, (3, 2, 7)) * robot.model.upper, round_the_base]:
        with Arm.simulate(robot, start, linear_velocity=1.0, angular_velocity=2.0) as arm:
            try:
                move_straight(arm, robot.fk(end))
                outcomes.add("straight")
            except PathBlockedError:
                arm.sleep(0.05)
                assert np.ptp(arm.history().reference_joints, axis=0).max() < 1e-6
                arm.move_to_pose(robot.fk(end), path="any")
                assert_arrived(arm, robot.fk(end))
                assert_within_limits(arm, cartesian=True)
                outcomes.add("by the joints")
    assert len(outcomes) == 2


def test_the_wrist_passes_the_base_axis():
    with Arm.simulate(start=np.radians([0, -45, 0, -70, 0, 60, 0]), **BRISK) as arm:
        move_straight(arm, shifted(arm.pose, 0.25, 0.002, 0))
        assert arm.robot.manipulability(arm.history().joints).min() > 0.06


def test_the_shoulder_changes_branch():
    with Arm.simulate(start=np.radians([0, 20, 0, -90, 0, 60, 0]), **BRISK) as arm:
        end = np.radians([0, -15, 0, -100, 0, 60, 0])
        move_straight(arm, arm.robot.fk(end), elbow="hold")
        assert arm.joints == pytest.approx(end, abs=0.01)
    with Arm.simulate(start=np.radians([0, 20, 0, -90, 0, 60, 0]), **BRISK) as arm:
        move_straight(arm, arm.robot.fk(end))


def test_the_elbow_turns_first_where_that_opens_the_path():
    with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, 174.5]), **BRISK) as arm:
        goal = arm.pose @ pose_from_rotation_vector((0, 0, 0), (0, 0, 0.3))
        with pytest.raises(PathBlockedError, match="lbr_A7"):
            arm.move_to_pose(goal, elbow="hold")
        arm.move_to_pose(goal)
        assert_arrived(arm, goal)
        assert_within_limits(arm, cartesian=True)


def test_a_frame_taught_on_the_pendant_is_reached_by_name(tmp_path):
    project = tmp_path / "RoboticsAPI.data.xml"
    project.write_text(
        """<RoboticsAPIData><world><frame name="Pick">
        <transformation x="500" y="100" z="400" a="3.141592653589793" b="0" c="3.141592653589793"/>
        </frame></world></RoboticsAPIData>"""
    )
    with Arm.simulate() as arm:
        arm.move_to_frame(project, "Pick")
        assert_arrived(arm, pose_from_rotation_vector((0.5, 0.1, 0.4), (0, np.pi, 0)))


def test_the_arm_angle_wraps_round():
    robot = Robot.load("iiwa14")
    with Arm.simulate(robot, np.radians([0, 100, 0, 70, 0, 60, 0]), **BRISK) as arm:
        arm.move_to_pose(arm.pose, elbow=3.0)
        arm.move_to_pose(arm.pose, elbow=-3.0)
        angles = robot.arm_angle(arm.history().reference_joints)
        assert np.abs(angles).min() > 2.99
        assert angles[-1] == pytest.approx(-3.0, abs=1e-6)
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize(
    "start",
    [
        (0, 0, 0, 0, 0, 0, 0),
        (0, 0, 90, -70, 0, 60, 0),
        (0, 40, 0, -80, 90, 0, 0),
        (0, 0, 0, -90, 0, 0, 0),
        (30, 50, 0, 0, 0, 40, 0),
        (170, 40, -120, -80, 0, 60, 0),
        (0, 119, 0, -30, 0, 119.9, -175),
    ],
)
def test_a_start_at_a_singularity_or_a_limit(start):
    with Arm.simulate(start=np.radians(start), linear_velocity=1.0, angular_velocity=2.0) as arm:
        inward = 0.8 * np.radians(start) + np.radians([5, 10, 5, -25, 5, 5, 5])
        move_straight(arm, arm.robot.fk(inward))


@pytest.mark.parametrize("end", [READY, (0, 0, 0, 0, 0, 0, 0), (1, -1, 0.5, 1.5, 0, 1, 2)])
def test_from_upright_to_any_pose_and_back(end):
    with Arm.simulate(start=np.zeros(7), linear_velocity=1.0, angular_velocity=2.0) as arm:
        upright = arm.robot.fk(np.zeros(7))
        arm.move_to_pose(arm.robot.fk(end))
        assert_arrived(arm, arm.robot.fk(end))
        arm.move_to_pose(upright, path="any")
        assert_arrived(arm, upright)
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize(
    "start", [(0, 0, 0, 0, 0, 0, 0), (0, 0, -45, 45, 0, 45, -45), (90, -45, -90, 45, 0, 0, 0)]
)
def test_a_goal_a_hair_away_from_a_singular_start_spins_no_joint(start, rng):
    with Arm.simulate(start=np.radians(start)) as arm:
        arm.move_to_pose(arm.robot.fk(np.radians(start) + rng.normal(0, 1e-4, 7)))
        assert np.ptp(arm.history().reference_joints, axis=0).max() < 0.03


def test_a_goal_at_full_stretch_takes_no_longer_for_it():
    with Arm.simulate(start=np.radians([-45, 0, 90, 0, 0, 90, 90]), **BRISK) as arm:
        goal = arm.robot.fk(np.radians([90, -45, -45, 0, 45, 0, -45]))
        ideal = max(pose_distance(arm.pose, goal)) / 0.5 + 0.5
        assert move_straight(arm, goal).duration < 1.5 * ideal


def test_the_negated_quaternion_is_no_motion():
    with Arm.simulate() as arm:
        pose = arm.pose
        arm.move_to_pose(pose_from_quaternion(pose[:3, 3], -quaternion_xyzw(pose)))
        assert np.ptp(arm.history().joints, axis=0).max() < 1e-5


def test_a_turn_across_an_euler_angle_s_seam_goes_the_short_way():
    robot = Robot.load("iiwa14")
    start, goal = robot.fk(READY), robot.fk(READY)
    start[:3, :3] = Rotation.from_euler("ZYX", (np.pi - 0.1, 0, np.pi)).as_matrix()
    goal[:3, :3] = Rotation.from_euler("ZYX", (0.1 - np.pi, 0, np.pi)).as_matrix()
    with Arm.simulate(robot, robot.ik(start, READY)) as arm:
        arm.move_to_pose(goal)
        turns = Rotation.from_matrix(robot.fk(arm.history().reference_joints)[:, :3, :3])
    assert (turns[1:] * turns[:-1].inv()).magnitude().sum() == pytest.approx(0.2, abs=1e-4)


def test_a_half_turn_takes_the_way_that_is_open():
    for a7 in (-100, 100):
        with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, a7]), angular_velocity=2) as arm:
            arm.move_by(rotation=(0, 0, np.pi), axes="tool", elbow="hold")
            assert np.degrees(arm.joints[6]) == pytest.approx(-0.8 * a7, abs=0.5)


def test_a_small_move_leaves_the_elbow_alone():
    with Arm.simulate(start=REFERENCE_START) as arm:
        arm.move_by((0.01, 0, 0))
        assert np.abs(arm.joints - REFERENCE_START).max() < 0.1


def test_the_elbow_can_be_held_or_given():
    with Arm.simulate(start=REFERENCE_START, **BRISK) as arm:
        arm.move_by((0.1, 0, -0.1), elbow="hold")
        assert np.ptp(arm.robot.arm_angle(arm.history().reference_joints)) < 2e-3
        arm.move_by((0, 0.05, 0), elbow=-0.3)
        assert arm.robot.arm_angle(arm.joints) == pytest.approx(-0.3, abs=2e-3)
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize("axes", ["base", "tool"])
def test_relative_moves(axes):
    with Arm.simulate(**BRISK) as arm:
        goal, turn = arm.pose, Rotation.from_rotvec((0.2, 0, 0.1)).as_matrix()
        arm.move_by((0.05, 0, 0.1), (0.2, 0, 0.1), axes=axes)
        frame = goal[:3, :3].copy() if axes == "tool" else np.eye(3)
        goal[:3, 3] += frame @ (0.05, 0, 0.1)
        goal[:3, :3] = frame @ turn @ frame.T @ goal[:3, :3]
        assert_arrived(arm, goal)


def test_waypoints_are_met_or_blended():
    durations = []
    for blend in (False, True):
        with Arm.simulate() as arm:
            corners = [(0, 0.2, 0), (0, 0.2, 0.2), (0, 0, 0.2), (0, 0, 0.2), (0, 0, 0)]
            waypoints = [shifted(arm.pose, *corner) for corner in corners]
            durations.append(arm.move_through(waypoints, blend=blend).duration)
            assert_arrived(arm, waypoints[-1])
            assert_within_limits(arm, cartesian=True)
            path = arm.robot.fk(arm.history().reference_joints)[:, :3, 3]
        misses = [np.linalg.norm(path - pose[:3, 3], axis=1).min() for pose in waypoints]
        assert (1e-3 < max(misses) < 0.03) if blend else (max(misses) < 1e-6)
    assert durations[1] < durations[0]


def test_without_synchronisation_the_shorter_half_ends_first():
    with Arm.simulate(synchronise=False) as arm:
        move = arm.move_by((0, 0.4, 0), (0, 0, 0.2), wait=False)
        start = arm.pose
        arm.sleep(0.5 * move.duration)
        distance, angle = pose_distance(start, arm.pose)
        move.wait()
        assert_within_limits(arm, cartesian=True)
    assert (distance, angle) == pytest.approx((0.2, 0.2), abs=0.01)
    assert move.duration < 1.1 * (0.4 / 0.25 + 0.25)


@pytest.mark.parametrize("jerk", [5.0, 50.0])
def test_jerk_limits(jerk):
    with Arm.simulate(start=REFERENCE_START, linear_jerk=jerk, angular_jerk=jerk, **BRISK) as arm:
        assert move_straight(arm, REFERENCE_GOAL).duration < 5.5


@pytest.mark.parametrize("goal", ["pose", "joints"])
def test_safety_speeds_bind_every_goal(goal):
    limits = {"tool_speed": 0.15, "elbow_speed": 0.05, "direction_speeds": [(0, 0, -1, 0.04)]}
    with Arm.simulate(**limits) as arm:
        end = np.add(READY, (0.3, 0.1, 0.1, 0, 0.2, 0, 0))
        arm.move_to_joints(end) if goal == "joints" else arm.move_to_pose(arm.robot.fk(end))
        joints = arm.history().reference_joints
        elbows = np.array([arm.robot.model._frames_at(q)["origin"][3] for q in joints[::10]])
        used = [
            tool_peaks(arm.robot, joints, 1e-3)[0][0] / 0.15,
            np.linalg.norm(np.diff(elbows, axis=0), axis=1).max() / 0.01 / 0.05,
            -np.diff(arm.robot.fk(joints)[:, 2, 3]).min() / 1e-3 / 0.04,
        ]
    assert 0.9 < max(used) <= 1.0


def test_a_blocked_line_is_refused_with_where_and_why():
    with Arm.simulate(start=np.radians([0, 60, 0, -80, 0, 40, 0])) as arm:
        behind = arm.robot.fk(np.radians([169, 60, 0, -80, 0, 40, 0]))
        with pytest.raises(PathBlockedError, match="lbr_A4 reaches its limit of -120") as refusal:
            arm.move_to_pose(behind)
        assert 0.05 < refusal.value.progress < 0.4
        assert np.linalg.norm(refusal.value.position[:2]) == pytest.approx(0.41, abs=0.03)


@pytest.mark.parametrize(
    ("ask", "error", "cause"),
    [
        (lambda arm: arm.move_to_pose(shifted(arm.pose, 1, 0, 0)), UnreachableError, "reach"),
        (lambda arm: arm.move_to_pose(shifted(np.eye(4), 500, 0, 400)), InputError, "millimetres"),
        (lambda arm: arm.stream_pose(shifted(np.eye(4), 500, 0, 400)), InputError, "millimetres"),
        (lambda arm: arm.move_to_pose(arm.pose * np.nan), InputError, "finite"),
        (lambda arm: arm.move_to_pose(arm.pose, path="curved"), InputError, "straight"),
        (lambda arm: arm.move_to_pose(arm.pose, elbow=45), InputError, "degrees"),
        (lambda arm: arm.move_to_joints([0, 40, 0, -80, 0, 60, 0]), JointLimitError, "degrees"),
        (lambda arm: arm.move_through(np.empty((0, 4, 4))), InputError, "at least one"),
        (lambda arm: arm.stream_twist([100, 0, 0, 0, 0, 0]), InputError, "millimetres"),
        (lambda arm: arm.set_limits(linear_velocity=0.01, angular_jerk=-1), InputError, "jerk"),
        (lambda arm: arm.set_limits(linear_velocity=0.01, rotation=-1), InputError, "rotation"),
        (lambda arm: arm.set_limits(linear_speed=1), InputError, "did you mean"),
        (lambda arm: arm.configure(command_mode="position"), InputError, "start-up"),
    ],
)
def test_a_refusal_leaves_the_running_motion_alone(ask, error, cause):
    with Arm.simulate() as arm:
        goal, settings = shifted(arm.pose, 0, 0.1, 0), arm.settings
        move = arm.move_to_pose(goal, wait=False)
        arm.sleep(0.2)
        with pytest.raises(error, match=cause):
            ask(arm)
        move.wait()
        assert arm.time < move.duration + 0.1
        assert arm.settings == settings
        assert_arrived(arm, goal)


def test_a_plan_is_what_the_goal_would_do_and_moves_nothing():
    with Arm.simulate(energy_budget=0.1) as arm:
        goal = shifted(arm.pose, 0, 0.2, 0.05)
        plan = arm.plan_to_pose(goal)
        back = arm.plan_to_pose(arm.pose, start=plan.at(plan.duration)[0])
        with pytest.raises(UnreachableError, match="reach"):
            arm.plan_to_pose(shifted(goal, x=1.0), path="any")
        arm.sleep(0.1)
        assert arm.joints == pytest.approx(READY, abs=1e-4)
        assert arm.robot.fk(back.at(back.duration)[0]) == pytest.approx(arm.pose, abs=1e-4)
        began = arm.time
        assert arm.move_to_pose(goal).duration == plan.duration
        history = arm.history().since(began)
        assert history.joints == pytest.approx(plan.at(history.time - began)[0], abs=3e-3)


def test_a_speed_limit_of_zero_refuses_the_goal():
    with Arm.simulate(linear_velocity=0) as arm, pytest.raises(MotionError, match="zero"):
        arm.move_by((0.1, 0, 0))
