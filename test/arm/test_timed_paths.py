"""Timed tool paths and joint trajectories keep their timing wherever the limits allow."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.curves import distance_from, figure_of_eight, lateness, poses_along
from support.limits import BRISK, REFERENCE_GOAL, REFERENCE_START, assert_within_limits
from support.measured import HARDWARE, tool_path

from srs7_control import Arm
from srs7_control.errors import InputError, MotionError
from srs7_control.geometry._paths import poses_at
from srs7_control.model import READY
from srs7_control.redundancy import PathBlockedError, plan_redundancy


@pytest.mark.parametrize(
    ("settings", "rate", "size"),
    [({}, 100, 0.1), ({}, 10, 0.1), ({"command_mode": "position"}, 50, 0.1), (HARDWARE, 50, 0.03)],
)
def test_a_figure_of_eight_keeps_its_timing(settings, rate, size):
    with Arm.simulate(over_fast="refuse", **settings) as arm:
        start, times = arm.pose, np.arange(6 * rate + 1) / rate
        arm.follow_poses(times, poses_along(start, figure_of_eight(times, 6.0, size)))
        late, miss = lateness(arm, lambda t: start[:3, 3] + figure_of_eight(t, 6.0, size))
        assert miss.max() < 1e-3
        assert late.max() < 0.2
        assert_within_limits(arm, cartesian=True)
        assert arm.status.guard_count == 0


def hurried_ramp(slow, fast):
    """Three seconds at the speed ``slow``, with 0.1 s at ``fast`` in the middle."""
    times = np.arange(151) * 0.02
    return times, slow * times + (fast - slow) * np.clip(times - 1.4, 0, 0.1)


@pytest.mark.parametrize("kind", ["poses", "joints", "tool speed"])
def test_only_the_place_that_is_too_fast_is_slowed(kind):
    with Arm.simulate(tool_speed=0.25 if kind == "tool speed" else None) as arm:
        if kind == "poses":
            times, way = hurried_ramp(0.04, 1.0)
            follow, rows = arm.follow_poses, poses_along(arm.pose, np.outer(way, (0, 1, 0)))
        else:
            times, way = hurried_ramp(0.1, 6.0 if kind == "joints" else 1.2)
            follow, rows = arm.follow_trajectory, READY + np.outer(way, np.eye(7)[0])
        arm.configure(over_fast="refuse")
        with pytest.raises(MotionError, match=r"too fast.*(tool|lbr_A1).*row 7[0-6] "):
            follow(times, rows)
        arm.configure(over_fast="slow")
        move = follow(times, rows)
        history = arm.history()
        done = arm.robot.fk(history.joints)[:, 1, 3] if kind == "poses" else history.joints[:, 0]
        passed = np.interp(way[[10, 60, 90, 140]], np.maximum.accumulate(done), history.time)
        assert np.diff(passed)[[0, 2]] == pytest.approx(1.0, abs=0.02)
        assert move.duration < 4.1  # slowed as a whole, it would take 9 s or more
        assert_within_limits(arm, cartesian=kind == "poses")


def test_sparse_poses_are_joined_by_lines_and_a_dwell_is_kept():
    with Arm.simulate() as arm:
        offsets = [(0, 0, 0), (0, 0.1, 0), (0, 0.1, 0), (-0.1, 0.1, 0), (-0.1, 0.1, 0.05)]
        poses = poses_along(arm.pose, offsets)
        poses[-1, :3, :3] = Rotation.from_rotvec((0, 0, 0.4)).as_matrix() @ poses[-1, :3, :3]
        move = arm.follow_poses([1.0, 2.0, 3.0, 4.0], poses[1:], elbow="hold")
        assert distance_from(tool_path(arm), poses[[0, 1, 3, 4], :3, 3]).max() < 5e-4
        assert np.ptp(tool_path(arm)[130:200], axis=0).max() < 3e-4
        assert np.ptp(arm.robot.arm_angle(arm.history().reference_joints)) < 5e-3
        assert 4.0 < move.duration < 4.0 + 4 * 0.2  # the speed steps at each row
        assert move.error[1] < 1e-3
        assert_within_limits(arm, cartesian=True)


def test_a_path_that_needs_the_elbow_is_followed_and_can_be_joined_in_flight():
    with Arm.simulate(start=REFERENCE_START, **BRISK) as arm:
        times = np.linspace(0, 7, 351)
        poses = poses_at(
            np.stack([arm.pose, REFERENCE_GOAL]), 0.5 - 0.5 * np.cos(times * np.pi / 7)
        )
        assert arm.follow_poses(times, poses, wait=False).duration < 7.2
        arm.sleep(2.0)
        arm.follow_poses(times - 2.0, poses)
        assert arm.time < 7.4
        assert arm.robot.manipulability(arm.history().joints).min() > 0.06
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize("timing", ["given", "kept", "default"])
def test_a_plan_of_the_redundancy_is_followed_in_the_time_that_it_states(timing):
    with Arm.simulate(start=REFERENCE_START) as arm:
        poses = poses_at(np.stack([arm.pose, REFERENCE_GOAL]), np.linspace(0, 1, 300))
        times = None if timing == "default" else np.linspace(0, 4, 300)
        plan = plan_redundancy(
            arm.robot, poses, times, REFERENCE_START, keep_timing=timing == "kept"
        )
        move = arm.follow_trajectory(plan.times, plan.joints)
        assert move.duration < plan.times[-1] + 0.4  # the poses start and end at full speed
        assert distance_from(tool_path(arm), poses[:, :3, 3]).max() < 5e-3


def test_a_start_near_the_tool_is_moved_to():
    with Arm.simulate() as arm:
        poses = poses_along(arm.pose, [(0.01, 0, 0), (0.01, 0.05, 0)])
        arm.follow_poses([0, 1], poses)
        assert distance_from(poses[:, :3, 3], tool_path(arm)).max() < 5e-4
        assert_within_limits(arm, cartesian=True)


def test_refusals_name_the_row():
    with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, 100])) as arm:
        times, here = np.arange(100) * 0.1, arm.pose
        flipped = np.tile(arm.joints, (100, 1))
        flipped[70:, 4] += 2.5
        with pytest.raises(MotionError, match=r"jump: lbr_A5 .* row 69 to row 70, at 7 s"):
            arm.follow_trajectory(times, flipped)
        with pytest.raises(MotionError, match=r"jump: the tool's orientation .* row 70"):
            arm.follow_poses(times, arm.robot.fk(flipped))
        turning = poses_along(here, np.zeros((100, 3)))
        turning[:, :3, :3] = (
            here[:3, :3] @ Rotation.from_euler("z", 0.2 * times[:, None]).as_matrix()
        )
        with pytest.raises(PathBlockedError, match=r"lbr_A7 reaches its limit.*row 6[4-7] "):
            arm.follow_poses(times, turning, elbow="hold")
        with pytest.raises(MotionError, match=r"starts 0\.1000 m"):
            arm.follow_poses([0, 1], poses_along(here, [(0, 0.1, 0)] * 2))
        for bad, cause in (([1, 1], "point 1"), ([1], "shape"), ([-2, -1], "ago")):
            with pytest.raises(InputError, match=cause):
                arm.follow_poses(bad, [here, here])
        assert arm.follow_poses([0.0], [here]).state == "arrived"
        assert np.ptp(arm.history().reference_joints, axis=0).max() < 1e-4
