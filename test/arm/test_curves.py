"""Curved tool paths, judged by Pinocchio on the measured joints against formulas and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from support.curves import distance_from, poses_along, turned_about_tool_z
from support.limits import assert_within_limits
from support.measured import HARDWARE, tool_path
from support.poses import shifted

from srs7_control import Arm
from srs7_control.errors import InputError, UnreachableError

OFFSETS = np.array([(0.03, 0.08, 0), (-0.05, 0.12, 0.06), (-0.1, 0, 0.1), (0, -0.05, 0.03)])
SETUPS = {"default": {}, "position": {"command_mode": "position"}, "hardware": HARDWARE}


@pytest.fixture(params=SETUPS)
def arm(request):
    with Arm.simulate(**SETUPS[request.param]) as arm:
        yield arm


def assert_kept_to(arm, curve, within=2e-4):
    path = tool_path(arm)
    assert distance_from(path, curve).max() < within
    assert distance_from(curve[::50], path).max() < 2 * within  # so it left nothing out
    assert_within_limits(arm, cartesian=True)
    assert arm.status.guard_count == 0


def test_a_spline_is_scipy_s_natural_one(arm):
    places = arm.pose[:3, 3] + np.vstack([np.zeros(3), OFFSETS])
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    arm.move_spline(poses_along(arm.pose, OFFSETS))
    spline = CubicSpline(knots, places, bc_type="natural")
    assert_kept_to(arm, spline(np.linspace(0, knots[-1], 2000)))


def test_a_spline_meets_each_orientation_and_skips_a_measured_start():
    with Arm.simulate() as arm:
        poses = poses_along(arm.pose, OFFSETS)
        poses[:, :3, :3] = Rotation.from_rotvec(3 * OFFSETS).as_matrix() @ poses[:, :3, :3]
        plain = arm.move_spline(poses, wait=False).duration
    with Arm.simulate() as arm:
        move = arm.move_spline([shifted(arm.pose, z=-1e-3), *poses, poses[-1]])
        assert move.duration == pytest.approx(plain, abs=0.05)
        passed = arm.robot.fk(arm.history().reference_joints)
        assert max(np.abs(passed - pose).max(axis=(1, 2)).min() for pose in poses) < 1e-3
        assert_within_limits(arm, cartesian=True)


def circle_poses(start, radius, axis, angles, carried=False):
    """Poses round a centre ``radius`` nearer the base; a carried tool goes round with them."""
    turns = Rotation.from_rotvec(np.outer(angles, axis))
    poses = poses_along(start, turns.apply((radius, 0, 0)) - (radius, 0, 0))
    if carried:
        poses[:, :3, :3] = turns.as_matrix() @ start[:3, :3]
    return poses


def test_an_arc_keeps_to_its_circle(arm):
    circle = circle_poses(arm.pose, 0.06, (0, 0.6, 0.8), np.linspace(0, 4.5, 2001))
    arm.move_arc(circle[400], circle[-1])
    assert_kept_to(arm, circle[:, :3, 3])


@pytest.mark.parametrize(
    ("radius", "axis", "via"),
    [(0.07, (0, 0, -1), [1000]), (0.003, (0, 0, -1), [1000]), (0.07, (0, 1, 0), [300, 1200])],
)
def test_a_full_circle(radius, axis, via):
    with Arm.simulate() as arm:
        circle = circle_poses(arm.pose, radius, axis, np.linspace(0, 2 * np.pi, 2001))
        move = arm.move_arc(circle[via], arm.pose, wait=False)
        arm.sleep(0.3 * move.duration)
        assert distance_from(arm.pose[None, :3, 3], circle[:1000, :3, 3])[0] < 5e-4  # its sense
        move.wait()
        assert_kept_to(arm, circle[:, :3, 3])


def test_a_tool_that_goes_round_with_the_arc_keeps_its_angle_to_it():
    with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, 120])) as arm:
        circle = circle_poses(arm.pose, 0.05, (0, 0, 1), np.linspace(0, 4.2, 2001), carried=True)
        arm.move_arc(circle[1700], circle[-1])
        for pose in arm.robot.fk(arm.history().joints[::100]):
            assert np.abs(circle - pose).max(axis=(1, 2)).min() < 5e-3


@pytest.mark.parametrize(
    ("offsets", "cause"),
    [
        ([(0, 0.05, 0), (0, 0.1, 0)], "on a line"),
        ([(0, 0, 0), (0, 0, 0)], "on a line"),
        ([(0, 0, 0.1), (0, 0, 0)], "give two poses"),
        ([(0, 0.05, 0), (0.05, 0.05, 0), (0.05, 0, 0.02)], "pose 3 of the arc is 20.0 mm off"),
        ([(0, 0.05, 0)], "a pose to go through"),
    ],
)
def test_poses_that_give_no_circle_are_refused(offsets, cause):
    with Arm.simulate() as arm:
        poses = poses_along(arm.pose, offsets)
        with pytest.raises(InputError, match=cause):
            arm.move_arc(poses[:-1], poses[-1])


@pytest.mark.parametrize("rounding", [12, 4])
def test_dense_waypoints_on_a_line_take_as_long_as_the_line(rounding):
    durations = []
    for count in (1, 200):
        with Arm.simulate(linear_velocity=0.1) as arm:
            offsets = np.outer(np.arange(1, count + 1) / count, (-0.071, 0.171, 0.075))
            poses = poses_along(arm.pose, offsets.round(rounding))
            durations.append(arm.move_through(poses, blend=True, wait=False).duration)
    assert durations[1] < 1.1 * durations[0]


@pytest.mark.parametrize(("radius", "count"), [(0.08, 500), (0.08, 30), (0.01, 100), (0.002, 40)])
def test_dense_waypoints_go_as_fast_as_their_bend_allows(radius, count):
    def circle(count):
        angles = np.linspace(0, 2 * np.pi, count + 1)
        return radius * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles])

    with Arm.simulate() as arm:
        start = arm.pose
        move = arm.move_through(poses_along(start, circle(count)[1:]), blend=True)
        assert_kept_to(arm, start[:3, 3] + circle(2000), within=4e-4)  # path_tolerance, and the arm
    speed = min(0.25, np.sqrt(1.0 * radius))
    assert move.duration < 1.15 * (2 * np.pi * radius / speed + speed / 1.0) + 0.1


def test_a_corner_between_dense_waypoints_is_not_cut():
    legs = np.repeat([(0, 1e-3, 0), (-1e-3, 0, 0), (1e-3, 0, 0)], 60, axis=0)
    with Arm.simulate() as arm:
        poses = poses_along(arm.pose, np.cumsum(legs, axis=0))
        move = arm.move_through(poses, blend=True)
        assert distance_from(poses[:, :3, 3], tool_path(arm)).max() < 1e-3
        assert_within_limits(arm, cartesian=True)
    assert move.duration < 3 * (2 * np.sqrt(0.06 / 0.48) + 0.1)


def test_a_curve_that_is_blocked_is_refused_with_the_place():
    with Arm.simulate() as arm:
        far = poses_along(arm.pose, np.outer(np.arange(1, 400), (1e-3, 0, 0)))
        with pytest.raises(UnreachableError, match=r"waypoint \d+: .*reach"):
            arm.move_through(far, blend=True)
        arm.set_keep_outs(planes=[(0, -1, 0, -0.15)])
        with pytest.raises(UnreachableError, match=r"of the way along.*keep-out plane 1"):
            arm.move_spline(poses_along(arm.pose, OFFSETS))
        assert arm.status.mode == "idle"


def test_a_curve_replaces_a_goal_in_flight_and_stops_on_itself():
    with Arm.simulate() as arm:
        poses = poses_along(arm.pose, OFFSETS)
        arm.move_by((0, 0.2, 0), wait=False)
        arm.sleep(0.2)
        move = arm.move_spline(poses, wait=False)
        planned = arm.robot.fk(move._handle.track.points)[:, :3, 3]
        arm.sleep(0.8)
        arm.stop()
        assert distance_from(tool_path(arm, 0.25), planned).max() < 2e-4
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize("axes", ["base", "tool"])
@pytest.mark.parametrize(("a7", "angle"), [(-30, 200), (100, -179.5), (-170, 360)])
def test_a_relative_move_turns_by_the_angle_asked(a7, angle, axes):
    with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, a7]), angular_velocity=2) as arm:
        axis = (0, 0, 1) if axes == "tool" else arm.pose[:3, 2]
        arm.move_by((0, 0, 0.02), np.radians(angle) * np.array(axis), axes=axes)
        assert np.degrees(turned_about_tool_z(arm)) == pytest.approx(angle, abs=0.5)
        assert_within_limits(arm, cartesian=True)


@pytest.mark.parametrize("path", ["straight", "any"])
def test_a_turn_without_room_is_refused_and_not_made_the_other_way(path):
    with Arm.simulate(start=np.radians([0, 40, 0, -80, 0, 60, 100])) as arm:
        for angle in (179.5, 200):
            with pytest.raises(UnreachableError, match="blocked"):
                arm.move_by(
                    rotation=(0, 0, np.radians(angle)), axes="tool", path=path, elbow="hold"
                )
        with pytest.raises(InputError, match="degrees"):
            arm.move_by(rotation=(0, 0, 90))
