"""Goals, points, windows and chunks that are replaced many times a second."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.chunks import NOISE, Policy
from support.curves import distance_from, poses_along, turned_about_tool_z
from support.limits import assert_within_limits
from support.measured import HARDWARE, add_table, tool_path, travel
from support.poses import shifted

from srs7_control import Arm
from srs7_control.errors import InputError, MotionError, UnreachableError
from srs7_control.geometry import pose_distance
from srs7_control.model import READY

A1 = np.eye(7)[0]


@pytest.mark.parametrize(
    ("rate", "settings", "elbow"),
    [(100, {}, "auto"), (30, {"command_mode": "position"}, "hold"), (10, HARDWARE, "auto")],
)
def test_a_goal_that_a_camera_renews_is_reached_as_fast_as_a_plain_one(rng, rate, settings, elbow):
    with Arm.simulate(**settings) as arm:
        start, goal = arm.pose, shifted(arm.pose, y=0.15)
        plain = arm.move_to_pose(goal, wait=False).duration
        while arm.time < plain + 0.1:
            arm.move_to_pose(shifted(goal, *rng.normal(0, 1e-4, 3)), wait=False, elbow=elbow)
            arm.sleep(1 / rate)
        assert arm.pose == pytest.approx(goal, abs=1e-3)
        assert distance_from(tool_path(arm), np.array([start[:3, 3], goal[:3, 3]])).max() < 1e-3
        arm.move_to_pose(goal)
        assert_within_limits(arm, cartesian=True)
        assert arm.status.guard_count == 0


def test_steps_of_a_key_that_is_held_down_add_up_to_full_speed():
    with Arm.simulate() as arm:
        for _ in range(30):
            move = arm.move_by((0, 0.05, 0), wait=False)
            arm.sleep(1 / 30)
        assert arm.twist[1] > 0.24
        assert move.wait().error[0] < 1e-3
        assert_within_limits(arm, cartesian=True)


def test_renewed_joint_goals_lose_no_time(rng):
    with Arm.simulate() as arm:
        plain = arm.move_to_joints(READY + A1, wait=False).duration
        while arm.time < plain + 0.1:
            arm.move_to_joints(READY + A1 + rng.normal(0, 1e-4, 7), wait=False)
            arm.sleep(0.01)
        assert arm.joints == pytest.approx(READY + A1, abs=5e-3)
        assert arm.history().reference_joints[:, 0].max() < 1.002


@pytest.mark.parametrize(
    ("kind", "rate"), [("point", 10), ("point", 100), ("window", 50), ("pose", 10), ("pose", 100)]
)
def test_a_servo_that_falls_silent_in_motion_is_followed_but_not_passed(kind, rate):
    with Arm.simulate(allow_moving_end=True) as arm:
        start, began = arm.pose, arm.time
        ahead = np.arange(1, 8) * 0.02 if kind == "window" else np.array([1 / rate])
        speed = 0.1 if kind == "pose" else 0.3
        while arm.time < 1.5:
            way = speed * (arm.time - began + ahead)
            if kind == "pose":
                poses = poses_along(start, np.outer(way, (0, 1, 0)))
                move = arm.follow_poses(ahead, poses, wait=False)
            else:
                velocities = np.tile(speed * A1, (7, 1)) if kind == "window" else None
                move = arm.follow_trajectory(
                    ahead, READY + np.outer(way, A1), velocities, wait=False
                )
            arm.sleep(1 / rate)
        move.wait()
        history = arm.history()
        done = arm.robot.fk(history.joints)[:, 1, 3] if kind == "pose" else history.joints[:, 0]
        assert np.diff(done[::10]).min() > -1e-4
        assert done.max() == pytest.approx(way[-1], abs=5e-4)
        assert done[1400] - done[900] == pytest.approx(0.5 * speed, rel=0.05)
        assert speed * 1.4 - done[1400] < speed * 0.2
        assert_within_limits(arm, cartesian=kind == "pose")
        assert arm.status.guard_count == 0


def test_chunks_that_turn_the_tool_are_followed_in_time_and_not_passed():
    with Arm.simulate() as arm:
        start, ahead = arm.pose, np.arange(1, 19) / 30
        while arm.time < 1.0:
            poses = poses_along(start, np.zeros((18, 3)))
            turns = Rotation.from_rotvec(np.outer(arm.time + ahead, (0, 0, 0.4))).as_matrix()
            poses[:, :3, :3] = start[:3, :3] @ turns
            move, last = arm.follow_poses(ahead, poses, wait=False), 0.4 * (arm.time + ahead[-1])
            arm.sleep(0.1)
        assert turned_about_tool_z(arm) == pytest.approx(0.4 * arm.time, abs=0.01)
        move.wait()
        turned = [
            pose_distance(start, pose)[1] for pose in arm.robot.fk(arm.history().joints[::10])
        ]
        assert max(turned) == pytest.approx(last, abs=2e-3)


def test_a_lone_trajectory_may_end_in_motion_only_if_that_is_allowed():
    with Arm.simulate() as arm:
        window = [0.5], [READY + 0.2 * A1], [0.8 * A1]
        with pytest.raises(InputError, match="allow_moving_end"):
            arm.follow_trajectory(*window)
        arm.configure(allow_moving_end=True)
        arm.follow_trajectory(*window)
        assert arm.history().reference_joints[:, 0].max() == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("rate", "settings", "size"),
    [(5, {}, 1.0), (30, {}, 1.0), (15, {"command_mode": "position"}, 1.0), (10, HARDWARE, 0.3)],
)
@pytest.mark.parametrize(("kind", "noise"), NOISE.items())
def test_noisy_chunks_stay_within_three_times_their_noise(rng, kind, noise, rate, settings, size):
    expected = rate != 30  # otherwise the first is planned as a trajectory, which starts late
    with Arm.simulate(expect_chunks=expected, **settings) as arm:
        policy = Policy(arm, kind, rng, noise, size)
        policy.run(rate, 3.0).wait()
        assert policy.miss(0.0 if expected else 0.5, 3.0) < 3 * noise
        assert_within_limits(arm, cartesian=kind == "poses")
        assert arm.status.guard_count == 0


@pytest.mark.parametrize("kind", ["joints", "poses"])
def test_a_chunk_that_is_paused_or_too_fast_keeps_to_its_path(kind):
    with Arm.simulate(tool_speed=0.1) as arm:
        times = np.linspace(0.02, 1.0, 50)
        angles = 2 * np.pi * times
        poses = poses_along(arm.pose, 0.06 * np.c_[np.cos(angles) - 1, np.sin(angles), 0 * angles])
        rows = poses if kind == "poses" else [arm.robot.ik(pose, READY, 0.0) for pose in poses]
        follow = arm.follow_poses if kind == "poses" else arm.follow_trajectory
        follow(times, rows, wait=False)
        move = follow(times, rows, wait=False)
        arm.set_limits(speed_override=0.0)
        arm.sleep(1.0)
        assert (move.state, arm.status.mode) == ("running", "streaming")
        arm.set_limits(speed_override=1.0)
        move.wait()
        assert distance_from(poses[:, :3, 3], tool_path(arm)).max() < 0.02


@pytest.mark.parametrize("kind", ["joints", "poses"])
def test_chunks_do_not_undo_a_stop_until_they_pause(rng, kind):
    with Arm.simulate() as arm:
        policy = Policy(arm, kind, rng, 0.0)
        policy.run(10, 0.8)
        arm.stop(wait=False)
        for _ in range(8):
            with pytest.raises(MotionError, match=r"ignored until it pauses for 0\.5 s"):
                policy.send()
            arm.sleep(0.1)
        assert travel(arm, arm.time - 0.3) < 1e-3
        arm.stop()
        assert Policy(arm, kind, rng, 0.0).run(10, 0.5).state == "running"


def test_chunks_that_are_blocked_go_on_once_they_lead_away():
    with Arm.simulate(blocked_force=30.0) as arm:
        table, start, refusals = add_table(arm, 0.01), arm.pose, 0
        for _ in range(20):
            try:
                arm.follow_poses([1.0], [shifted(start, z=-0.1)], wait=False)
            except MotionError:
                refusals += 1
            arm.sleep(0.1)
        assert refusals > 5
        assert table.force < 10
        assert arm.follow_poses([0.5], [start]).error[0] < 1e-3


def test_a_bad_chunk_is_refused_and_one_that_meets_an_edge_is_aborted():
    with Arm.simulate(keep_out_planes=[0, 0, 1, 0.25]) as arm:
        start = arm.pose
        move = arm.follow_poses([1.0], [shifted(start, y=0.05)], wait=False)
        with pytest.raises(UnreachableError, match="row 0"):
            arm.follow_poses([1.0], [shifted(start, x=0.6)], wait=False)
        with pytest.raises(MotionError, match="start_tolerance"):
            arm.follow_poses([0.0, 1.0], [shifted(start, y=0.2)] * 2, wait=False)
        assert move.state == "running"
        with pytest.raises(MotionError, match=r"aborted.*keep-out plane 1"):
            arm.follow_poses([1.0], [shifted(start, z=-0.15)])
        assert tool_path(arm)[:, 2].min() > 0.25
        move = arm.follow_trajectory([1.0], [READY], wait=False)
        with pytest.raises(UnreachableError, match="keep-out plane 1"):
            arm.follow_trajectory([1.0], [READY + 0.4 * np.eye(7)[1]], wait=False)
        assert move.wait().state == "arrived"


@pytest.mark.parametrize("goes_on", [True, False])
def test_a_goal_is_refused_while_a_stream_goes_on(goes_on):
    with Arm.simulate() as arm:
        target, backend = shifted(arm.pose, y=0.1), arm._backend
        arm.stream_pose(target)
        run = backend._run

        def run_beside_a_sender(ticks):  # as another thread would, at 6 Hz
            run(ticks)
            if backend._ticks % 160 == 0:
                arm.stream_pose(target)

        if goes_on:
            backend._run = run_beside_a_sender
            with pytest.raises(MotionError, match="a stream is running"):
                arm.move_by((0, 0, 0.05))
            assert arm.status.mode == "streaming"
        else:
            assert arm.move_by((0, 0, 0.05)).state == "arrived"
