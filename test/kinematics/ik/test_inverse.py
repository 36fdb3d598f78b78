import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.arms import FAMILIES, Oracle, joint_family, random_poses, within_limits

from srs7_control.errors import InputError, UnreachableError
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.kinematics import NoSolutionError
from srs7_control.kinematics._ik.closed_form import solve_pose, solve_ring
from srs7_control.model import READY

AHEAD = pose_from_rotation_vector((0.6, 0.0, 0.6), (0, 0, 0))


def pointing_down(position):
    return pose_from_rotation_vector(position, (np.pi, 0, 0))


def ring(robot, pose, branch, angles):
    """Return the joints at each arm angle, ignoring limits."""
    joints, values = np.empty((len(angles), 7)), np.empty(len(angles))
    table = np.sin(angles), np.cos(angles)
    assert solve_ring(robot._geometry, pose, 0.0, *table, branch, joints, values)
    return joints


@pytest.mark.parametrize("family", FAMILIES)
def test_every_pose_from_joints_within_limits_is_solved(any_robot, family, rng):
    model, oracle = any_robot.model, Oracle(any_robot.model)
    joints = joint_family(family, model, rng, 500)
    poses, near = oracle.fk(joints), joints + rng.normal(0.0, 0.02, joints.shape)
    for seeds in (None, joints, near, joint_family("random", model, rng, 500)):
        found, solved = any_robot.ik_batch(poses, seeds)
        assert solved.all()
        assert within_limits(model, found).all()
        assert oracle.error(found, poses) < 1e-9


def test_every_pose_from_round_joints_is_solved(robot):
    middle = np.radians(list(itertools.product([0, 45, -45, 90, -90], repeat=5)))
    joints = np.column_stack([middle[::-1, 2], middle, middle[:, 0]])
    found, solved = robot.ik_batch(robot.fk(joints))
    assert solved.all()
    assert Oracle(robot.model).error(found, robot.fk(joints)) < 1e-9
    assert np.isfinite(robot.manipulability(found)).all()


@pytest.mark.parametrize("family", ["random", "round", "on limits", "corners"])
def test_a_seed_that_is_a_solution_comes_back(any_robot, family, rng):
    for joints in joint_family(family, any_robot.model, rng, 200):
        pose = any_robot.fk(joints)
        assert_allclose(any_robot.ik(pose, joints), joints, rtol=0, atol=1e-9)
        assert_allclose(any_robot.ik(pose, joints, any_robot.arm_angle(joints)), joints, atol=1e-9)


def test_pose_arm_angle_and_branch_give_the_joints_back(any_robot, rng):
    oracle = Oracle(any_robot.model)
    for joints in joint_family("random", any_robot.model, rng, 300):
        pose, angle = oracle.fk(joints), any_robot.arm_angle(joints)
        found = any_robot.ik(pose, None, angle, branch=any_robot.branch(joints))
        assert_allclose(found, joints, rtol=0, atol=1e-8)
        every = any_robot.ik_all(pose, angle, within_limits=False)
        assert oracle.error(every, pose) < 1e-13
        assert any_robot.branch(every).tolist() == list(range(8))
        within = every[within_limits(any_robot.model, every)]
        assert_allclose(any_robot.ik_all(pose, angle), within, atol=1e-12)


@pytest.mark.parametrize("small", [1e-4, 1e-8, 1e-11, 0.0])
def test_the_closed_form_is_exact_at_singularities(robot, small, rng):
    oracle, out = Oracle(robot.model), np.empty(7)
    for zeroed in ([1], [3], [5], [1, 3], [1, 5], [3, 5], [1, 3, 5]):
        for joints in joint_family("random", robot.model, rng, 20):
            joints[zeroed] = small
            pose, angle = oracle.fk(joints), robot.arm_angle(joints)
            assert solve_pose(robot._geometry, pose, angle, robot.branch(joints), joints, out)
            assert oracle.error(out, pose) < 1e-11


def test_a_worked_example_has_its_published_joints_and_intervals(iiwa7, robot):
    expected = (-40.56923, 67.59883, 82.72694, -79.56543, 113.35372, 92.64166, 142.99188)
    assert_allclose(np.degrees(iiwa7.ik(AHEAD, READY, np.radians(70))), expected, atol=1e-5)
    found = iiwa7.branch_intervals(AHEAD)
    assert_allclose(np.degrees(found[2]), [(-170.8524, -9.1476), (9.1476, 170.8524)], atol=1e-4)
    assert_allclose(np.degrees(found[6]), [(-170.8524, 170.8524)], atol=1e-4)
    joints = np.radians([20, 40, -30, -70, 50, 60, 10])
    found = robot.arm_angle_intervals(robot.fk(joints), joints)
    assert_allclose(np.degrees(found), [(-142.058, 169.773)], atol=1e-3)


def test_intervals_equal_a_scan_and_end_on_a_limit(robot, rng):
    scan, model = np.radians(np.arange(-179.95, 180, 0.1)), robot.model
    for joints in joint_family("random", model, rng, 1500):
        pose, branch = robot.fk(joints), robot.branch(joints)
        ends = np.ravel(robot.arm_angle_intervals(pose, joints))
        assert (np.diff(ends) > 0.0).all()
        inside = np.searchsorted(ends, scan) % 2 == 1
        assert np.array_equal(inside, within_limits(model, ring(robot, pose, branch, scan)))
        for end in ends[np.abs(ends) < np.pi]:
            assert (model.upper - np.abs(robot.ik(pose, None, end, branch=branch))).min() < 1e-9


@pytest.mark.parametrize("family", ["round", "on limits", "corners"])
def test_intervals_hold_the_angle_that_the_pose_came_from(robot, family, rng):
    for joints in joint_family(family, robot.model, rng, 300):
        ends = np.array(robot.arm_angle_intervals(robot.fk(joints), joints))
        angles = robot.arm_angle(joints) + np.array([[-2 * np.pi], [0.0], [2 * np.pi]])
        assert ((ends[:, 0] - 1e-6 <= angles) & (angles <= ends[:, 1] + 1e-6)).any()


def test_the_seeds_branch_is_kept_exactly_where_it_has_a_solution(robot, rng):
    seeds = joint_family("random", robot.model, rng, 1000)
    poses = robot.fk(joint_family("random", robot.model, rng, 1000))
    possible = [bool(robot.arm_angle_intervals(*pair)) for pair in zip(poses, seeds, strict=True)]
    kept = robot.branch(robot.ik_batch(poses, seeds)[0]) == robot.branch(seeds)
    assert kept.tolist() == possible
    assert not all(possible)


def test_each_objective_is_at_least_as_good_as_a_scan(robot, rng):
    scan, upper = np.radians(np.arange(-180, 180, 0.25)), robot.model.upper
    for joints in joint_family("random", robot.model, rng, 40):
        pose, seed = robot.fk(joints), joint_family("random", robot.model, rng, 1)[0]
        seed[1::2] = np.copysign(seed[1::2], joints[1::2])
        options = ring(robot, pose, robot.branch(seed), scan)
        options = options[within_limits(robot.model, options)]
        start = robot.arm_angle(seed)
        costs = {
            None: lambda q, seed=seed: ((q - seed) ** 2).sum(axis=-1),
            "nearest": lambda q, start=start: -np.cos(robot.arm_angle(q) - start),
            "margin": lambda q: np.delete(np.abs(q) - upper, 3, axis=-1).max(axis=-1),
            "manipulability": lambda q: -robot.manipulability(q),
        }
        for name, cost in costs.items():
            assert cost(robot.ik(pose, seed, name)) <= cost(options).min() + 1e-3


def test_a_users_cost_is_minimised_within_limits(robot):
    pose = robot.fk(READY)
    assert robot.ik(pose, READY, lambda q: (q[2] - 0.7) ** 2)[2] == pytest.approx(0.7, abs=1e-5)
    scan = np.vstack([ring(robot, pose, b, np.linspace(-np.pi, np.pi, 3601)) for b in range(8)])
    highest = scan[within_limits(robot.model, scan), 2].max()
    assert highest <= robot.ik(pose, None, lambda q: -q[2])[2] <= robot.model.upper[2]
    with pytest.raises(InputError, match="must return a number, not nan"):
        robot.ik(pose, READY, lambda q: np.nan)
    with pytest.raises(NoSolutionError, match="infinite for every"):
        robot.ik(pose, READY, lambda q: np.inf)


def test_a_batch_gives_what_single_calls_give(any_robot, rng):
    joints = joint_family("random", any_robot.model, rng, 300)
    joints[::5] = joint_family("round", any_robot.model, rng, 60)
    poses, angles = any_robot.fk(joints), rng.uniform(-np.pi, np.pi, 300)
    poses[::7] = random_poses(rng, 43)
    found, solved = any_robot.ik_batch(poses, joints, angles)
    assert 100 < solved.sum() < 290
    assert np.array_equal(found[~solved], joints[~solved])
    for pose, seed, angle, row, ok in zip(poses, joints, angles, found, solved, strict=True):
        if ok:
            assert_allclose(any_robot.ik(pose, seed, angle), row, atol=1e-7)
        else:
            with pytest.raises(NoSolutionError):
                any_robot.ik(pose, seed, angle)


def test_threads_do_not_change_a_batch(robot, rng):
    joints = joint_family("random", robot.model, rng, 60_001)
    one, three = (robot.ik_batch(robot.fk(joints), joints, threads=n) for n in (1, 3))
    assert np.array_equal(one[0], three[0])
    assert three[1].all()
    assert robot.ik_batch([])[0].shape == (0, 7)


def test_the_ring_agrees_with_single_solutions(tooled):
    pose, steps = tooled.fk(READY), np.radians(np.arange(0, 360, 2))
    joints, values = np.empty((180, 7)), np.empty(180)
    assert solve_ring(tooled._geometry, pose, 0.3, np.sin(steps), np.cos(steps), 2, joints, values)
    single = [tooled.ik_all(pose, 0.3 + step, within_limits=False)[2] for step in steps]
    assert_allclose(joints, single, atol=1e-12)
    assert_allclose(values, Oracle(tooled.model).manipulability(joints), atol=1e-12)


@pytest.mark.parametrize("degrees", [0, 70])
def test_joints_are_continuous_on_the_thesis_path_on_every_branch(iiwa7, degrees):
    def largest_step(count):
        t = np.linspace(-np.pi, np.pi, count + 1)
        points = np.stack([0.45 * np.cos(t), 0.45 * np.sin(t), 0.1 + 0.3 * np.cos(t)], 1)
        poses = map(pointing_down, points)
        joints = [iiwa7.ik_all(pose, np.radians(degrees), within_limits=False) for pose in poses]
        return np.degrees(np.abs(np.diff(np.unwrap(joints, axis=0), axis=0)).max())

    assert largest_step(100) < 4.5
    assert largest_step(1000) < 0.45


def test_the_elbow_circle_is_continuous_and_leaves_the_tool_still(iiwa7):
    for branch in range(8):
        joints = ring(iiwa7, AHEAD, branch, np.linspace(0.0, 2.0 * np.pi, 101))
        assert np.abs(np.diff(np.unwrap(joints, axis=0), axis=0)).max() < np.radians(6)
        assert Oracle(iiwa7.model).error(joints, AHEAD) < 1e-13


def test_a_path_changes_branch_where_it_crosses_the_border(robot):
    joints = np.radians(np.linspace((0, 20, 0, -90, 0, 60, 0), (0, -15, 0, -100, 0, 60, 0), 71))
    found = robot.ik_path(robot.fk(joints), joints[0])
    assert_allclose(found, joints, atol=1e-6)
    assert set(robot.branch(found)) == {2, 3}


def test_the_stereographic_angle_passes_the_base_axis_smoothly(robot):
    start = np.radians([0, -45, 0, -70, 0, 60, 0])
    poses = np.tile(robot.fk(start), (251, 1, 1))
    poses[:, :3, 3] += np.linspace((0, 1e-4, 0), (0.25, 1e-4, 0), 251)
    held = robot.arm_angle(start, stereographic=True)
    for angles in (held, None):
        found = robot.ik_path(poses, start, angles, stereographic=True)
        assert np.abs(np.diff(found, axis=0)).max() < np.radians(0.5)
        assert Oracle(robot.model).error(found, poses) < 1e-9
    with pytest.raises(UnreachableError, match=r"poses\[\d+\]: lbr_A\d would jump"):
        robot.ik_path(poses, start, robot.arm_angle(start))
    poses[200, 0, 3] = 3.0
    with pytest.raises(NoSolutionError, match=r"poses\[200\]: .* out of reach"):
        robot.ik_path(poses, start)


def test_iteration_finds_a_nearby_solution_or_says_that_it_stalled(robot):
    pose = robot.fk(np.add(READY, 0.3))
    assert Oracle(robot.model).error(robot.ik_iterative(pose, READY), pose) < 1e-12
    with pytest.raises(NoSolutionError, match="stalled"):
        robot.ik_iterative(pointing_down((2, 0, 0)), READY)


def test_a_refusal_says_how_far_out_of_reach(robot):
    with pytest.raises(NoSolutionError, match=r"0\.18 m out of reach") as refusal:
        robot.ik(pointing_down((1.0, 0.0, 0.234)))
    assert refusal.value.distance == pytest.approx(0.18)
    assert "millimetres" not in str(refusal.value)
    with pytest.raises(UnreachableError, match="look like millimetres"):
        robot.ik(pointing_down((500, 0, 400)), READY)
    beyond = robot.fk(np.zeros(7))
    beyond[2, 3] += 1e-8
    with pytest.raises(NoSolutionError, match="1e-08 m out of reach"):
        robot.ik(beyond)
    assert robot.arm_angle_intervals(beyond, READY) == []


def test_a_refusal_names_the_joint_that_blocks(robot):
    for blocked, joint in (((0, 40, 0, -130, 0, 60, 0), "A4"), ((0, 60, 0, -5, 0, 130, 0), "A6")):
        with pytest.raises(NoSolutionError, match=f"lbr_{joint}") as refusal:
            robot.ik(robot.fk(np.radians(blocked)))
        assert refusal.value.joint == f"lbr_{joint}"
        assert refusal.value.excess == pytest.approx(np.radians(10), abs=2e-3)
    with pytest.raises(NoSolutionError, match="arm angle of 0 rad on branch 2"):
        robot.ik(AHEAD, None, 0.0, branch=2)


def test_float32_and_slightly_wrong_rotations_are_accepted(robot, rng):
    for joints in joint_family("round", robot.model, rng, 100):
        pose = robot.fk(joints)
        assert_allclose(robot.fk(robot.ik(np.float32(pose), np.float32(joints))), pose, atol=2e-6)
    rounded = robot.fk(np.add(READY, 0.2)).round(2)
    for form in (rounded, rounded.tolist(), np.asfortranarray(rounded)):
        assert_allclose(robot.fk(robot.ik(form)), rounded, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pose": np.eye(3)}, "shape"),
        ({"pose": np.full((4, 4), np.nan)}, "finite"),
        ({"pose": np.where(AHEAD == 0.6, np.inf, AHEAD)}, "finite"),
        ({"pose": AHEAD.T.copy()}, "transposed"),
        ({"pose": np.diag([1.0, 1.0, -1.0, 1.0])}, "reflection"),
        ({"seed": np.degrees(READY)}, "look like degrees"),
        ({"seed": np.zeros(6)}, "shape"),
        ({"seed": np.zeros((2, 7))}, "shape"),
        ({"seed": np.full(7, np.nan)}, "finite"),
        ({"arm_angle": np.nan}, "finite"),
        ({"arm_angle": 70.0}, "looks like degrees"),
        ({"arm_angle": "nerest"}, "did you mean 'nearest'"),
        ({"branch": 8}, "from 0 to 7"),
        ({"branch": 1.5}, "whole number"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(robot, changes, message):
    with pytest.raises(InputError, match=message):
        robot.ik(**{"pose": AHEAD, "seed": np.array(READY), **changes})


def test_a_batch_names_its_bad_row(robot):
    with pytest.raises(InputError, match=r"poses\[1\] holds no rotation"):
        robot.ik_batch([AHEAD, np.diag([2.0, 1.0, 1.0, 1.0])])
    with pytest.raises(InputError, match=r"seeds must have shape \(7,\) or \(2, 7\)"):
        robot.ik_batch([AHEAD] * 2, [READY] * 3)
    with pytest.raises(InputError, match="arm_angles must be finite"):
        robot.ik_batch([AHEAD] * 2, READY, [0.0, np.nan])
