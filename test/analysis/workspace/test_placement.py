import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.arms import Oracle, random_poses, within_limits

from srs7_control.analysis.workspace import (
    box_poses,
    check_reach,
    dexterity_map,
    place_on_map,
    place_robot,
)
from srs7_control.errors import InputError

CORNERS = box_poses((0.2, 0.3, 0.0), (3.0, -2.0, 1.0), steps=2)


def test_reach_rates_the_poses_that_work_and_explains_the_others(robot, rng):
    poses = random_poses(rng, 150)
    reach, oracle = check_reach(robot, poses), Oracle(robot.model)
    solved, joints = reach.solved, reach.joints[reach.solved]
    assert np.array_equal(solved, robot.ik_batch(poses)[1])
    assert [not reason for reason in reach.reasons] == solved.tolist()
    assert oracle.error(joints, poses[solved]) < 1e-9
    assert within_limits(robot.model, joints).all()
    assert_allclose(reach.margin[solved], (robot.model.upper - np.abs(joints)).min(axis=1))
    assert_allclose(reach.manipulability[solved], oracle.manipulability(joints))
    unlimited = robot.manipulability_map(poses, np.radians(np.arange(3600) / 10)).max(axis=1)
    assert (reach.manipulability <= reach.best_manipulability).all()
    assert (reach.best_manipulability <= unlimited + 1e-6).all()
    assert reach.branches.tolist() == [len(robot.ik_all(pose)) for pose in poses]


def test_a_box_is_placed_where_a_scan_found_the_best(robot):
    box = box_poses((0.2, 0.4, 0.2))
    placement = place_robot(robot, box, bounds={"y": 0, "yaw": 0}, branch=2, margin=0.0)
    assert placement.solved.all()
    assert placement.values.mean() >= 0.138
    assert_allclose(placement.coordinates, (-0.625, 0.0, -0.234, 0.0), atol=0.01)


@pytest.mark.parametrize(("mounting", "up"), [("floor", 1), ("wall", 0), ("ceiling", -1)])
def test_the_base_really_reaches_the_poses_within_its_bounds(robot, mounting, up):
    placement = place_robot(robot, CORNERS, bounds={"z": (0.9, 1.6)}, mounting=mounting)
    reach = check_reach(robot, np.linalg.inv(placement.base) @ CORNERS)
    assert 0.9 <= placement.base[2, 3] <= 1.6
    assert placement.base[2, 2] == pytest.approx(up)
    assert reach.margin.min() >= 0.035
    assert_allclose(placement.values, reach.best_manipulability, atol=0.003)
    assert placement.values.min() > 0.1


def test_the_objectives_differ_as_they_should(robot):
    poses = box_poses((0.5, 0.5, 0.3), steps=2)
    mean, worst = (place_robot(robot, poses, objective=o).values for o in ("mean", "minimum"))
    assert worst.min() >= mean.min() - 1e-4
    assert mean.mean() >= worst.mean() - 1e-4
    assert 0.0 < place_robot(robot, poses, shared_arm_angle=True).values.mean() < mean.mean()


def test_targets_that_no_base_serves_are_reported(robot):
    poses = np.concatenate([CORNERS, box_poses((0, 0, 0), (6.0, -2.0, 1.0))])
    assert place_robot(robot, poses).solved.tolist() == [True] * 4 + [False]


def test_a_map_places_points_in_its_most_dexterous_part(robot):
    workspace = dexterity_map(robot, 0.15, 40)
    placement = place_on_map(workspace, CORNERS[:, :3, 3])
    local = np.linalg.inv(placement.base) @ CORNERS
    assert_allclose(placement.values, workspace.at(local[:, :3, 3]))
    assert placement.values.mean() > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poses": box_poses((200, 400, 0), steps=2)}, "millimetres"),
        ({"poses": []}, "empty"),
        ({"bounds": {"x": (1, 0)}}, "low to high"),
        ({"bounds": {"roll": 0}}, "unknown bound"),
        ({"bounds": {"yaw": 90}}, "degrees"),
        ({"mounting": "table"}, "known: floor"),
        ({"margin": 5}, "margin"),
    ],
)
def test_bad_options_are_refused(robot, options, message):
    with pytest.raises(InputError, match=message):
        place_robot(robot, **{"poses": CORNERS, **options})
