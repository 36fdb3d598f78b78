import math

import numpy as np
import pytest
from support.following import reversals
from support.limits import assert_within_limits
from support.poses import shifted

from srs7_control import Arm
from srs7_control.geometry import pose_distance


def stream(arm, pose_at, seconds, rate):
    for k in range(round(seconds * rate)):
        arm.stream_pose(pose_at(k / rate))
        arm.sleep(1 / rate)


def assert_near(arm, pose):
    distance, angle = pose_distance(arm.pose, pose)
    assert distance < 1e-3
    assert angle < 0.01


def test_a_noisy_stream_with_a_jump_waits_at_the_edge_and_resumes(rng):
    with Arm.simulate() as arm:
        home = arm.pose

        def noisy(x, y):
            return shifted(home, *np.add((x, y, 0), rng.normal(0, 1e-3, 3)))

        stream(arm, lambda t: noisy(0, 0.3 * (t > 0.5)), 2.5, 30)
        stream(arm, lambda t: noisy(min(0.2 * t, 0.4), 0.3), 5.0, 30)
        assert "out of reach" in arm.status.reason
        waiting = arm.history().reference_joints[-1000:]
        assert np.abs(np.diff(waiting, 2, axis=0)).max() / 1e-6 < 1.0
        stream(arm, lambda t: noisy(max(0.4 - 0.2 * t, 0), 0.3), 3.0, 30)
        arm.stream_pose(last := shifted(home, 0, 0.3, 0))
        arm.sleep(2.0)
        assert_near(arm, last)
        assert_within_limits(arm, cartesian=True)
        assert reversals(np.diff(arm.history().reference_joints, 2, axis=0) / 1e-6) <= 5


def test_one_twist_lapses():
    with Arm.simulate() as arm:
        home = arm.pose
        arm.stream_twist((0, 0.1, 0, 0, 0, 0))
        arm.sleep(0.38)  # 0.2 s, 0.1 s of braking, and two lags of 33 ms for the torque rate
        assert not np.diff(arm.history().reference_joints[-10:], axis=0).any()
        arm.sleep(1.0)
        assert_near(arm, shifted(home, 0, 0.02, 0))
        assert_within_limits(arm, cartesian=True)


def test_the_same_circle_gives_the_same_joints():
    with Arm.simulate(linear_velocity=0.5, linear_acceleration=2.0) as arm:
        home, laps = arm.pose, []

        def circle(t):
            angle = math.pi * t
            return shifted(home, 0.1 * math.cos(angle) - 0.1, 0.1 * math.sin(angle), 0)

        for _ in range(10):
            stream(arm, circle, 2.0, 50)
            laps.append(arm.history().joints[-2000::100])
        assert np.degrees(np.ptp(laps[2:], axis=0)).max() < 1.0
        assert_within_limits(arm, cartesian=True)


def test_a_stream_leads_away_from_upright():
    with Arm.simulate(start=np.zeros(7)) as arm:
        goal = shifted(arm.pose, 0.2, 0.2, -0.3)
        stream(arm, lambda t: goal, 4.0, 10)
        assert_near(arm, goal)
        assert_within_limits(arm)


def test_twists_wait_at_a_keep_out_and_leave_it_again():
    with Arm.simulate(keep_out_planes=[0, 0, 1, 0.25]) as arm:
        for climb, seconds, height in ((-0.2, 1.6, 0.261), (0.1, 0.5, 0.303)):
            for _ in range(round(seconds * 50)):
                arm.stream_twist((0, 0, climb, 0, 0, 0))
                arm.sleep(0.02)
            assert arm.pose[2, 3] == pytest.approx(height, abs=0.003)
            assert ("keep-out plane 1" in arm.status.reason) == (climb < 0)
        assert_within_limits(arm, cartesian=True)


def test_goals_streams_and_stops_take_over_from_each_other_smoothly():
    with Arm.simulate() as arm:
        home = arm.pose
        arm.move_to_pose(shifted(home, 0, 0.3, 0.1), wait=False)
        arm.sleep(0.6)
        stream(arm, lambda t: shifted(home, -0.1 * t, 0, 0), 0.5, 100)
        arm.stream_twist((0, 0, 0.2, 0, 0.3, 0))
        arm.sleep(0.15)
        arm.stop()
        stream(arm, lambda t: shifted(home, 0, -0.2, 0), 0.4, 1000)
        arm.move_to_pose(home)
        arm.sleep(0.5)
        assert_near(arm, home)
        assert_within_limits(arm)
