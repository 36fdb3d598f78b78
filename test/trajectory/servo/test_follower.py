import math

import numpy as np
import pinocchio
import pytest
from numpy.linalg import norm
from support.following import Rig, reversals
from support.poses import shifted

from srs7_control._jit import copy_record
from srs7_control.geometry import pose_distance
from srs7_control.model import READY
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.trajectory import PoseGenerator
from srs7_control.trajectory._servo.follower import aim_at_stream, predict

JERKS = {"linear_jerk": 50, "angular_jerk": 100}
FAST = {"linear_velocity": 1, "linear_acceleration": 4, "angular_velocity": 2}
LOW = np.radians([0, 60, 0, -80, 0, 40, 0])  # the flange is the lowest part, at 0.138 m


@pytest.fixture
def home(model):
    return Rig(model).pose


@pytest.fixture
def low(model):
    return Rig(model, LOW).pose


def assert_on(rig, pose, tolerance=1e-6):
    assert max(pose_distance(rig.pose, pose)) < tolerance
    assert rig.follower["arrived"]
    assert not rig.reference["velocity"].any()
    assert rig.wait == ""


def circle(home):
    return lambda t: shifted(home, 0.1 * math.cos(1.5 * t) - 0.1, 0.1 * math.sin(1.5 * t), 0)


def frame_speeds(model, log, frame, point=(0, 0, 0)):
    """The velocities of a point fixed to a frame, by Pinocchio, at every tenth tick."""
    tree = model.to_pinocchio()
    data, index, rows = tree.createData(), tree.getFrameId(frame), []
    for joints, velocity in zip(log.joints[:-1:10], log.velocity[::10], strict=True):
        pinocchio.forwardKinematics(tree, data, joints, velocity)
        twist = pinocchio.getFrameVelocity(tree, data, index, pinocchio.LOCAL)
        rotation = pinocchio.updateFramePlacement(tree, data, index).rotation
        rows.append(rotation @ (twist.linear + np.cross(twist.angular, point)))
    return np.array(rows)


@pytest.mark.parametrize("h", [0.001, 0.002, 0.005])
@pytest.mark.parametrize("jerks", [{}, JERKS])
def test_a_pose_is_reached_on_a_straight_line(model, home, h, jerks):
    offset = np.array([-0.1, 0.3, 0.1])
    goal = shifted(home, *offset, turn=(0, 0.3, 0.5))
    rig = Rig(model, h=h, **jerks).go(goal, 2.5)
    assert_on(rig, goal)
    rig.assert_limits_kept()
    assert norm(np.cross(rig.log().position - home[:3, 3], offset), axis=1).max() < 1e-5


def test_it_takes_hardly_longer_than_the_generator(model, home):
    goal, generator = shifted(home, 0, 0.3, 0, turn=(0, 0, 0.5)), PoseGenerator(home)
    ticks = 0
    while not generator.arrived:
        generator.step(goal)
        ticks += 1
    assert_on(Rig(model).go(goal, 1.02e-3 * ticks), goal, 1e-9)


def test_unsynchronised_halves_keep_their_own_pace(model, home):
    goal = shifted(home, 0, 0.4, 0, turn=(0, 0, 0.3))
    rig = Rig(model, synchronise=False).go(goal, 0.85)
    distance, angle = pose_distance(rig.pose, goal)
    assert angle < 1e-6
    assert distance > 0.2
    assert_on(rig.run(1.2), goal)
    rig.assert_limits_kept()


@pytest.mark.parametrize("start", [READY, np.zeros(7), np.radians([170, 120, 0, -119, 0, 0, 175])])
def test_aiming_at_the_present_pose_moves_nothing(model, start):
    rig = Rig(model, start)
    pose = rig.pose
    rig.stream(lambda t: pose, 1.0, lambda: 0.01)
    assert np.array_equal(rig.reference["position"], start)


@pytest.mark.parametrize(("rate", "lag"), [(10, 0.25), (30, 0.08), (100, 0.03), (1000, 0.02)])
def test_a_stream_is_followed_smoothly_and_ends_on_its_last_pose(model, home, rate, lag):
    path = circle(home)
    rig = Rig(model).stream(path, 3.0, lambda: 1 / rate)
    assert pose_distance(rig.pose, path(rig.time))[0] < 0.15 * lag
    # The circle itself takes 0.225 m/s^2.
    assert rig.log(since=2.0).tool_acceleration[:, 0].max() < 0.3
    aim_at_stream(rig.follower, last := path(rig.time), rig.time)
    assert_on(rig.run(1.5), last, 1e-8)
    rig.assert_limits_kept()


@pytest.mark.parametrize("period", [0.001, 0.01, 0.033, 0.1])
def test_noise_and_jitter_are_filtered(model, home, rng, period):
    def noisy(t):
        return shifted(circle(home)(t), *rng.normal(0, 1e-3, 3), turn=rng.normal(0, 2e-3, 3))

    rig = Rig(model).stream(noisy, 4.0, lambda: period * rng.uniform(0.5, 1.5))
    log = rig.log(since=2.0)
    assert np.sqrt((log.tool_acceleration**2).mean(axis=0)) == pytest.approx((0, 0), abs=0.4)
    assert reversals(log.acceleration) == 0
    assert np.abs(norm(log.position - home[:3, 3] + (0.1, 0, 0), axis=1) - 0.1).max() < 0.01


def test_a_stream_may_cross_a_half_turn_and_flip_its_quaternion(model, home):
    rig = Rig(model).stream(lambda t: shifted(home, turn=(0, 0, 0.8 * t)), 3.0, lambda: 0.01)
    assert rig.log(since=2.0).twist[:, 1] == pytest.approx(np.tile((0, 0, 0.8), (999, 1)), abs=1e-3)


def test_a_new_pose_acts_within_five_ticks(model, home):
    rig = Rig(model).stream(lambda t: home, 1.0, lambda: 0.01)
    aim_at_stream(rig.follower, shifted(home, 0, 0.01, 0), rig.time)
    assert np.abs(rig.run(0.005).reference["acceleration"]).max() > 0.5


@pytest.mark.parametrize("jerks", [{}, JERKS])
def test_a_noisy_stream_with_a_jump_leaves_the_workspace_and_returns(model, home, rng, jerks):
    def wanted(t):
        return shifted(home, np.interp(t, [3, 5, 9, 11], [0, 0.4, 0.4, 0]), 0.3 * (t > 1), 0)

    def noisy(t):
        return shifted(wanted(t), *rng.normal(0, 1e-3, 3))

    rig = Rig(model, **jerks).stream(noisy, 8.9, lambda: 1 / 30)
    assert "out of reach" in rig.wait
    assert np.abs(rig.log(since=8.0).acceleration).max() < 0.5
    assert pose_distance(rig.pose, wanted(8.9))[1] < 0.03
    rig.stream(noisy, 3.5, lambda: 1 / 30)
    assert rig.wait == ""
    assert max(pose_distance(rig.pose, wanted(13))) < 3e-3
    assert reversals(rig.log().acceleration) <= 5
    rig.assert_limits_kept()


@pytest.mark.parametrize("beyond", [1e-4, 0.003, 0.05, 2.0])
def test_it_waits_still_at_the_nearest_pose_within_reach(model, home, beyond):
    shoulder, hand = np.array([0, 0, 0.36]), 0.126 * home[:3, 2]
    ray = np.array([0.8, 0.36, 0.48])
    reach = math.sqrt(0.42**2 + 0.4**2 + 2 * 0.42 * 0.4 * math.cos(0.1))
    goal = home.copy()
    goal[:3, 3] = shoulder + (reach + beyond) * ray + hand
    rig = Rig(model, **FAST).go(goal, 15.0)
    assert "out of reach" in rig.wait
    assert pose_distance(rig.pose, goal)[0] == pytest.approx(beyond, rel=0.02)
    assert np.abs(rig.log(since=14.0).acceleration).max() < 0.01
    assert_on(rig.go(home, 3.0), home)


@pytest.mark.parametrize("offset", [(0, 0, -0.2), (0, 0.3, -0.2), (-0.4, 0, -0.3), None])
@pytest.mark.parametrize("tilt", [0.0, 1e-4])
def test_it_gets_away_from_upright(model, home, rng, offset, tilt):
    rig = Rig(model, rng.normal(0, tilt, 7))
    goal = home if offset is None else shifted(rig.pose, *offset)
    assert_on(rig.stream(lambda t: goal, 7.0, lambda: 0.1), goal)
    rig.assert_limits_kept()


@pytest.mark.parametrize("degrees", [(0, 0, 90, -70, 0, 60, 0), (0, 40, 0, -80, 90, 0, 0)])
@pytest.mark.parametrize("axis", range(6))
def test_it_gets_away_from_other_singularities(model, degrees, axis):
    rig, move = Rig(model, np.radians(degrees)), np.eye(6)[axis]
    goal = shifted(rig.pose, *-0.05 * move[:3], turn=0.2 * move[3:])
    assert_on(rig.go(goal, 6.0), goal)
    rig.assert_limits_kept()


def test_a_twist_is_followed_exactly_and_braked_along_its_line(model, home):
    twist = np.array([-0.05, 0.1, 0.02, 0.1, 0, 0.3])
    rig = Rig(model).jog(twist, 1.0)
    assert np.abs(rig.log(since=0.2).twist.reshape(-1, 6) - twist).max() < 1e-6
    assert rig.stop(0.17).follower["resting"]
    assert norm(np.cross(rig.log().position - home[:3, 3], twist[:3]), axis=1).max() < 1e-7
    rig.assert_limits_kept()


@pytest.mark.parametrize("jerk", [2.0, 50.0])
@pytest.mark.parametrize("h", [0.001, 0.005])
def test_a_stop_under_a_jerk_limit_comes_to_an_end(model, jerk, h):
    rig = Rig(model, h=h, linear_jerk=jerk).jog((0, 0.2, 0, 0, 0, 0), 1.0)
    assert rig.stop(0.22 + 4.0 / jerk).follower["resting"]
    rig.run(0.1).jog((0, -0.2, 0, 0, 0, 0), 0.5).stop(0.25).jog((0, 0.1, 0, 0, 0, 0), 0.5)
    rig.assert_limits_kept()


def test_a_twist_waits_at_a_joint_limit_and_keeps_the_tool_in_place(model, home):
    rig = Rig(model).jog((0, 0, 0, 0, 0, 1), 6.0)
    assert "lbr_A7 is near its lower limit of -3.054 rad" in rig.wait
    assert norm(rig.log().position - home[:3, 3], axis=1).max() < 0.005
    assert rig.jog((0, 0, 0, 0, 0, -1), 1.0).wait == ""
    assert rig.log().twist[-1, 1] == pytest.approx((0, 0, -1), abs=0.01)
    rig.assert_limits_kept()


def test_only_the_null_space_part_of_a_posture_wish_is_followed(model, home):
    rig = Rig(model)
    rig.wish[:] = (0, 1, 1, 0, 0, 0, 0)
    rig.go(home, 1.0)
    null = np.linalg.svd(rig.follower["frames"]["jacobian"])[2][-1]
    assert rig.reference["velocity"] == pytest.approx(null * (null @ rig.wish), abs=0.02)
    rig.run(10.0).assert_limits_kept()
    assert np.abs(rig.log().poses - home).max() < 1e-5
    rig.wish[:] = 0
    assert_on(rig.run(0.5), home)


def test_the_elbow_does_not_wait_for_the_tool_to_gain_speed(model, home):
    rig = Rig(model, linear_acceleration=0.2)
    rig.wish[:] = null = np.linalg.svd(rig.follower["frames"]["jacobian"])[2][-1]
    assert rig.go(shifted(home, 0, 0, 0.3), 0.25).reference["velocity"] @ null > 0.9
    rig.assert_limits_kept()


@pytest.mark.parametrize(
    ("setting", "frame", "point", "top"),
    [
        ({"elbow_speed": 0.05}, "lbr_link_4", (0, 0, 0), 0.05),
        ({"tool_points": [-0.3, 0, 0.2], "tool_speed": 0.2}, "lbr_tool", (-0.3, 0, 0.2), 0.2),
    ],
)
def test_points_keep_their_speed_limits(model, home, setting, frame, point, top):
    rig = Rig(model, **setting, **FAST)
    rig.wish[2] = 0.5
    rig.go(shifted(home, -0.1, 0.3, 0.1, turn=(0.5, 0, 1)), 1.5).go(home, 1.5)
    assert norm(frame_speeds(model, rig.log(), frame, point), axis=1).max() == pytest.approx(
        top, rel=0.01
    )


def test_directions_and_joints_keep_their_speed_limits(model, home):
    rig = Rig(model, direction_speeds=[0, 0, -1, 0.05], joint_velocity=0.4, **FAST)
    rig.go(shifted(home, 0, 0.1, -0.1), 1.5).go(shifted(home, 0, -0.3, 0.1), 1.5)
    climb = frame_speeds(model, rig.log(), "lbr_tool")[:, 2]
    assert climb.min() == pytest.approx(-0.05, rel=0.01)
    assert climb.max() > 0.07
    assert np.abs(rig.log().velocity).max() == pytest.approx(0.4, rel=0.01)
    rig.assert_limits_kept()


@pytest.mark.parametrize(
    ("twist", "wish"), [((0, 1, 0, 0, 0, 0), 0), ((0, 0, 0, 0, 0, 2), 0), ((0,) * 6, 9)]
)
def test_a_person_slows_every_kind_of_motion(model, twist, wish):
    speeds = []
    for distance in (math.inf, 0.25):
        rig = Rig(model, human_range=0.5)
        rig.human, rig.wish[2] = distance, wish
        speeds.append(norm(rig.jog(twist, 0.6).reference["velocity"]))
    assert speeds[1] / speeds[0] == pytest.approx(math.exp(-4.5 / 4), rel=0.1)


def test_a_speed_scale_of_zero_pauses_and_says_so(model, home):
    goal = shifted(home, 0, 0.3, 0)
    rig = Rig(model).go(goal, 0.5)
    rig.scale = 0.0
    assert rig.run(0.1).follower["over_limit"]
    assert rig.run(0.16).follower["resting"]
    assert "zero" in rig.wait
    rig.scale = 1.0
    assert_on(rig.run(1.2), goal)
    rig.assert_limits_kept()


def test_it_slides_into_a_corner_without_chatter(model, home):
    fence = KeepOuts(keep_out_planes=[[0, 0, 1, 0.2], [0, -1, 0, -0.2]], self_collision=True)
    rig = Rig(model, keep_outs=fence).go(shifted(home, -0.1, 0.2, -0.25), 8.0)
    assert "meets keep-out plane" in rig.wait
    assert rig.pose[:3, 3] == pytest.approx((home[0, 3] - 0.1, 0.102, 0.211), abs=0.003)
    assert reversals(rig.log().acceleration) == 0
    assert np.abs(rig.log(since=7.0).acceleration).max() < 0.01
    assert_on(rig.go(home, 1.5), home)
    rig.assert_limits_kept()


@pytest.mark.parametrize("edge", [-0.04, -0.01, 0.0, 0.02, 0.05])
def test_the_flange_comes_to_rest_on_the_edge_of_a_box(model, home, edge):
    fence = KeepOuts(keep_out_boxes=[home[0, 3] + 0.2 + edge, 0, 0.1, 0.4, 1, 0.4, 0])
    rig = Rig(model, keep_outs=fence).go(shifted(home, 0, 0, -0.15), 8.0)
    assert 0.004 < rig.log().clearance.min() < 0.025
    assert np.abs(rig.log(since=7.0).acceleration).max() < 0.05
    rig.assert_limits_kept()


def test_it_slides_round_a_ball(model, home):
    goal = shifted(home, 0, 0.5, 0)
    rig = Rig(model, keep_outs=KeepOuts(keep_out_spheres=[0.6, 0.25, 0.5, 0.05])).go(goal, 6.0)
    assert_on(rig, goal)
    assert rig.log().clearance.min() < 0.02
    rig.assert_limits_kept()


@pytest.mark.parametrize("depth", [-0.003, 0.0, 0.05])
@pytest.mark.parametrize("climb", [0.1, -0.1])
def test_from_inside_a_keep_out_it_only_moves_out(model, low, depth, climb):
    goal = shifted(low, 0, 0.1, climb)
    rig = Rig(model, LOW, keep_outs=KeepOuts(keep_out_planes=[0, 0, 1, low[2, 3] + depth]))
    clearance = rig.go(goal, 4.0).log().clearance
    assert clearance.min() >= -depth - 1e-6
    assert clearance[-1] > 0.005
    assert rig.follower["arrived"] == (climb > 0)


def test_a_prediction_is_close_and_changes_nothing(model, home):
    rig = Rig(model).go(shifted(home, 0, 0.4, 0.1, turn=(0, 0, 1)), 0.3)
    poses = np.empty((21, 4, 4))
    before = copy_record(rig.follower)
    predict(rig.limits, rig.follower, 1.0, 0.1, poses)
    assert before.tobytes() == rig.follower.tobytes()
    assert np.abs(rig.run(2.0).log(since=0.299).poses[::100] - poses).max() < 0.03


def test_a_prediction_carries_a_twist_on_and_then_stops(model, home):
    rig, poses = Rig(model).jog((0, 0.1, 0, 0, 0, 0), 0.5), np.empty((31, 4, 4))
    predict(rig.limits, rig.follower, 1.0, 0.1, poses)
    assert np.abs(poses[-1] - shifted(rig.pose, 0, 0.1, 0)).max() < 1e-6
    predict(rig.limits, rig.stop(0.001).follower, 1.0, 0.1, poses)
    assert np.abs(poses[-1] - rig.pose).max() < 0.006
