import pickle

import numpy as np
import pytest
from support.limits import REFERENCE_GOAL, REFERENCE_START

from srs7_control import Robot
from srs7_control.errors import InputError
from srs7_control.geometry._paths import poses_at
from srs7_control.model import READY, KeepOuts
from srs7_control.redundancy import ElbowPlanning, PathBlockedError, plan_redundancy


@pytest.fixture(scope="module")
def robot():
    return Robot.load("iiwa14")


def line(robot, count):
    ends = np.stack([robot.fk(REFERENCE_START), REFERENCE_GOAL])
    return poses_at(ends, np.linspace(0, 1, count))


def circle(robot, count=60):
    poses, turn = np.tile(robot.fk(READY), (count, 1, 1)), np.linspace(0, 2 * np.pi, count)
    poses[:, 1, 3] += 0.15 * np.sin(turn)
    poses[:, 2, 3] += 0.15 * (1 - np.cos(turn))
    return poses


def assert_follows(robot, plan, poses):
    assert robot.fk(plan.joints) == pytest.approx(poses, abs=1e-9)
    assert (np.abs(plan.joints) <= robot.model.upper).all()
    speeds = np.abs(np.diff(plan.joints, axis=0)) / np.diff(plan.times)[:, None]
    assert (speeds <= robot.model.max_velocity * (1 + 1e-9)).all()


@pytest.mark.parametrize("count", [2, 10, 41, 2000])
def test_sparse_and_dense_poses_get_the_same_route(robot, count):
    poses, times = line(robot, count), np.linspace(0, 4, count)
    plan = plan_redundancy(robot, poses, times, REFERENCE_START)
    assert_follows(robot, plan, poses)
    assert plan.joints[0] == pytest.approx(REFERENCE_START)
    assert plan.manipulability.min() >= 0.065
    assert plan.arm_angles[-1] > 2.0
    assert plan.times[-1] < 4.4


def test_a_free_start_is_at_least_as_good(robot):
    poses = line(robot, 41)
    fixed, free = (
        plan_redundancy(robot, poses, start=REFERENCE_START),
        plan_redundancy(robot, poses),
    )
    assert_follows(robot, free, poses)
    assert free.manipulability.mean() > fixed.manipulability.mean()


@pytest.mark.parametrize("start", [None, READY])
def test_a_cycle_ends_in_the_joints_that_it_starts_in(robot, start):
    poses = circle(robot)
    plan = plan_redundancy(robot, poses, start=start, cyclic=True)
    assert_follows(robot, plan, poses)
    assert plan.joints[-1] == pytest.approx(plan.joints[0], abs=1e-9)


def test_too_fast_a_path_is_slowed_or_refused(robot):
    poses, times = line(robot, 11), np.linspace(0, 0.5, 11)
    plan = plan_redundancy(robot, poses, times, REFERENCE_START)
    assert_follows(robot, plan, poses)
    assert plan.times[-1] > 0.6
    with pytest.raises(PathBlockedError, match="too fast"):
        plan_redundancy(robot, poses, times, REFERENCE_START, keep_timing=True)
    kept = plan_redundancy(robot, poses, 8 * times, REFERENCE_START, keep_timing=True)
    assert kept.times == pytest.approx(8 * times)


def test_keep_outs_are_kept(robot):
    fence = KeepOuts(keep_out_planes=[(0, -1, 0, -0.12)])
    poses = np.tile(robot.fk(READY), (20, 1, 1))
    plan = plan_redundancy(robot, poses, np.arange(20) * 0.2, keep_outs=fence)
    assert max(robot.model._frames_at(q)["origin"][3, 1] for q in plan.joints) <= 0.12 - 0.115


def test_a_path_out_of_reach_says_where(robot):
    poses = np.tile(robot.fk(READY), (11, 1, 1))
    poses[:, 0, 3] += np.linspace(0, 0.4, 11)
    with pytest.raises(PathBlockedError, match="reach") as refusal:
        plan_redundancy(robot, poses, start=READY)
    wrist = np.add(refusal.value.position, (0, 0, 0.126 - 0.36))
    assert 0.82 < np.linalg.norm(wrist) < 0.88
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"poses": np.full((5, 4, 4), np.nan)}, "finite"),
        ({"poses": np.eye(4)[None]}, "at least two"),
        ({"times": [0, 1, 1, 2, 3]}, "index 2"),
        ({"start": READY}, "must be the first pose"),
        ({"cyclic": True}, "cyclic"),
        ({"keep_timing": True, "planning": ElbowPlanning(elbow_rate=0.1)}, "never move"),
    ],
)
def test_bad_requests_are_named(robot, change, cause):
    with pytest.raises(InputError, match=cause):
        plan_redundancy(robot, **{"poses": line(robot, 5), **change})
