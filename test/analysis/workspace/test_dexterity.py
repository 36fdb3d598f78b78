import numpy as np
import pytest
from numpy.testing import assert_allclose

from srs7_control import Robot
from srs7_control.analysis.workspace import (
    WorkspaceMap,
    _kr10,
    dexterity,
    dexterity_map,
    mean_dexterity,
    orientation_set,
    reach_map,
)
from srs7_control.errors import FileFormatError, InputError


@pytest.fixture(scope="module")
def coarse(robot):
    return dexterity_map(robot, 0.2, 40)


def test_dexterity_is_the_share_that_inverse_kinematics_solves(robot, rng):
    rotations, points = orientation_set(60), rng.uniform(-0.7, 0.7, (12, 3))
    poses = np.tile(np.eye(4), (12, 60, 1, 1))
    poses[..., :3, :3], poses[..., :3, 3] = rotations, points[:, None]
    poses = poses.reshape(-1, 4, 4)
    solved = robot.ik_batch(poses)[1].reshape(12, 60)
    assert 0.2 < solved.mean() < 0.8
    assert_allclose(dexterity(robot, points, rotations), solved.mean(axis=1))
    up, down = (robot.ik_batch(poses, None, angle)[1].reshape(12, 60) for angle in (0.0, np.pi))
    assert_allclose(dexterity(robot, points, rotations, arm_angle_steps=1), up.mean(axis=1))
    assert_allclose(
        dexterity(robot, points, rotations, lock_joint_3=True), (up | down).mean(axis=1)
    )


@pytest.mark.parametrize("name", ["kr10", "kr10-corrected"])
def test_the_kr10_reaches_every_pose_of_its_dh_table(name, rng):
    for joints in rng.uniform(*_kr10.LIMITS[name], (60, 6)):
        pose = np.eye(4)
        for q, a, twist, d in zip(joints, _kr10.LENGTHS, _kr10.TWISTS, _kr10.OFFSETS, strict=True):
            s, c, st, ct = np.sin(q), np.cos(q), np.sin(twist), np.cos(twist)
            rows = [[c, -s * ct, s * st, a * c], [s, c * ct, -c * st, a * s], [0, st, ct, d]]
            pose = pose @ np.array([*rows, [0, 0, 0, 1]])
        assert_allclose(_kr10.flange_positions(joints[None])[0], pose[:3, 3], atol=1e-14)
        assert dexterity(name, [pose[:3, 3]], [pose[:3, :3]])[0] == 1.0


def test_mean_dexterity_is_within_a_percent_of_kuhlemanns():
    iiwa7 = Robot.load("iiwa7")
    seven, six = (mean_dexterity(iiwa7, 2048, lock_joint_3=lock).integral for lock in (False, True))
    assert 8000 * seven / 2.928 == pytest.approx(4479.2, rel=0.01)
    assert 8000 * mean_dexterity("kr10", 2048).integral / 3.747 == pytest.approx(4820.9, rel=0.01)
    assert seven / six == pytest.approx(1.138, abs=0.005)


def test_orientation_sets_are_uniform_but_for_the_thesis_one():
    for kind in ("uniform", "directions"):
        rotations = orientation_set(2000, kind)
        assert_allclose(rotations.mean(axis=0), 0.0, atol=0.01)
        assert_allclose((rotations**2).mean(axis=0), 1 / 3, atol=0.01)
    printed = orientation_set(8000, "axis-angle")
    assert np.isclose(np.trace(printed, axis1=1, axis2=2), 3.0).sum() == 400
    assert_allclose(
        orientation_set(5, tool_axis=(0, 3, -4))[:, :, 2], [(0, 0.6, -0.8)] * 5, atol=1e-15
    )


def test_a_map_holds_the_dexterity_at_its_voxels(robot, coarse):
    points = np.array([(0.6, 0.0, 0.4), (-0.2, 0.4, 0.8), (5.0, 0.0, 0.0)])
    assert_allclose(coarse.at(points), dexterity(robot, points, 40), atol=1e-6)
    i, k = np.rint(((0.6, 0.4) - coarse.origin[[0, 2]]) / 0.2).astype(int)
    assert coarse.slice("y", 0.0)[i, k] == pytest.approx(coarse.at(points)[0])
    assert coarse.histogram()[0].sum() == pytest.approx(coarse.volume)
    assert coarse.integral == pytest.approx(mean_dexterity(robot, 512, 40).integral, rel=0.03)


def test_maps_of_different_arms_subtract_at_the_same_places(robot, coarse):
    gain = coarse - dexterity_map(robot, 0.2, 40, lock_joint_3=True)
    assert gain.values.min() == 0.0 < gain.integral
    other, points = dexterity_map("kr10", 0.2, 40), [(0.6, 0.0, 0.4), (0.0, -0.8, 0.6)]
    assert_allclose((coarse - other).at(points), coarse.at(points) - other.at(points), atol=1e-6)
    with pytest.raises(InputError, match=r"reach map at 0\.25 m"):
        coarse - reach_map(robot, 0.25, 10)


def test_the_reach_map_covers_the_dexterous_workspace_and_little_more(robot, coarse):
    reached = reach_map(robot, 0.2, 150_000)
    assert reached.values[coarse.values > 0.0].all()
    assert coarse.volume < reached.volume < 1.6 * coarse.volume


def test_a_map_survives_saving_and_damage_is_noticed(coarse, tmp_path):
    coarse.save(tmp_path / "map.npz")
    loaded = WorkspaceMap.load(tmp_path / "map.npz")
    assert loaded.name == "iiwa14"
    assert not (loaded - coarse).values.any()
    WorkspaceMap("x", "reach", coarse.origin, -1.0, coarse.values).save(tmp_path / "map.npz")
    with pytest.raises(FileFormatError, match="damaged"):
        WorkspaceMap.load(tmp_path / "map.npz")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 50}, r"at most 0\.5 m"),
        ({"resolution": 1e-3}, "voxels"),
        ({"orientations": 0}, "from 1 to"),
        ({"orientations": [np.ones((3, 3))]}, "rotation matrix"),
        ({"arm": "kr10", "lock_joint_3": True}, "six axes"),
        ({"arm": "iiwa14"}, "must be a Robot"),
    ],
)
def test_bad_options_are_refused(robot, options, message):
    with pytest.raises(InputError, match=message):
        dexterity_map(**{"arm": robot, **options})
