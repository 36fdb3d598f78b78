import itertools

import numpy as np
import pinocchio as pin
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from support.limits import REFERENCE_GOAL, REFERENCE_START

from srs7_control import Robot
from srs7_control.geometry._paths import poses_at
from srs7_control.model import KeepOuts
from srs7_control.redundancy import ElbowPlanning, manipulability_map
from srs7_control.redundancy._map import ElbowMap
from srs7_control.redundancy._search import Rules, search_map
from srs7_control.redundancy._search_setup import SearchSetup


@pytest.fixture(scope="module")
def robot():
    return Robot.load("iiwa14")


@pytest.fixture(scope="module")
def reference_poses(robot):
    """The reference move at 0.1 s steps: a 3.583 s trapezoid, then at rest until 5 s."""
    t = np.minimum(np.arange(51) * 0.1, 3.583)
    done = (t**2 - (t - 0.5).clip(0) ** 2 - (t - 3.083).clip(0) ** 2) / 3.083
    return poses_at(np.stack([robot.fk(REFERENCE_START), REFERENCE_GOAL]), done)


def worth(chart):
    room = chart.room
    values = (1 - np.exp(-30 * room.clip(0))) * chart.manipulability[..., None]
    return np.where(room > 0, values, -np.inf)


def random_map(rng):
    """Five layers of eight cells on one sheet, with A1 steps that sometimes take too long."""
    joints = np.ones((5, 2, 8, 7))
    joints[..., 0] = rng.uniform(0, 0.13, (5, 1, 8))
    room = np.full((5, 8, 4), -1.0)
    room[..., 0] = rng.uniform(-0.03, 0.2, (5, 8))
    room[0, 0, 0] = 0.1
    return ElbowMap(np.zeros(5), joints, rng.uniform(0, 0.15, (5, 8)), room)


@pytest.mark.parametrize("by_floor", [False, True])
def test_the_search_finds_what_enumeration_finds(rng, by_floor):
    rules = Rules(np.full(5, 0.1), np.ones(7), 100.0, 1, 0.0, 1e-9)
    for _ in range(40):
        chart, best = random_map(rng), -np.inf
        for steps in itertools.product((-1, 0, 1), repeat=4):
            nodes = np.arange(5), np.cumsum((0, *steps)) % 8
            values = worth(chart)[..., 0][nodes]
            a1 = chart.joints[:, 0, :, 0][nodes]
            if np.isfinite(values).all() and np.abs(np.diff(a1)).max() <= 0.1:
                score = chart.manipulability[nodes].min() if by_floor else 0.1 * values.sum()
                best = max(best, score)
        found = search_map(chart, rules, (0, 0), by_floor).score[-1].max()
        assert found == pytest.approx(best, abs=1e-12)


def test_on_the_reference_move_it_equals_dijkstra_and_beats_greedy(robot, reference_poses):
    job = SearchSetup(robot, ElbowPlanning(), REFERENCE_START, KeepOuts())
    chart = job.chart(reference_poses, np.full(51, job.arm_angle), 180, job.elbow_bits[0])
    chart.room[:, :, 1:] = -1.0
    rules = Rules(np.full(51, 0.1), robot.model.max_velocity, 1.0, 2, 0.0, 1e-9)
    search = search_map(chart, rules, (0, 0))

    values, joints = worth(chart)[..., 0], chart.joints[:, 0]
    layer, cell, step = (grid.ravel() for grid in np.mgrid[:50, :180, -2:3])
    target = (cell + step) % 180
    speeds = np.abs(joints[layer + 1, target] - joints[layer, cell]) / 0.1
    allowed = (speeds <= robot.model.max_velocity).all(axis=1)
    allowed &= np.isfinite(values[layer + 1, target])
    sources, targets = (layer * 180 + cell)[allowed], ((layer + 1) * 180 + target)[allowed]
    costs = 1.0 - values.ravel()[targets]
    ends = sources.astype(np.int32), targets.astype(np.int32)
    graph = coo_array((costs, ends), shape=(51 * 180,) * 2).tocsr()
    best = values[0, 0] + 50 - dijkstra(graph, indices=0)[-180:].min()
    assert search.score[-1].max() / 0.1 == pytest.approx(best, abs=1e-12)
    assert best == pytest.approx(5.5245, abs=2e-3)
    assert robot.manipulability(chart.postures(search.path())).min() >= 0.065

    greedy = [0]
    for _ in range(50):
        successors = targets[sources == greedy[-1]]
        greedy.append(successors[values.ravel()[successors].argmax()])
    assert chart.manipulability.ravel()[greedy].min() <= 0.03
    assert values.ravel()[greedy].sum() < best


@pytest.mark.parametrize("delay_cost", [0.15, np.inf])
@pytest.mark.parametrize("start", [REFERENCE_START, np.radians([20, 5, 30, -70, 10, 8, 0])])
def test_one_layer_stands_for_all_at_which_the_tool_rests(robot, start, delay_cost):
    job = SearchSetup(robot, ElbowPlanning(), start, KeepOuts())
    poses = robot.fk(start + 0.03 * np.arange(51).clip(max=4)[:, None])
    rules = job.rules(np.full(51, 0.1), 3)._replace(delay_cost=delay_cost, turn_cost=0.008)
    whole, short = (
        search_map(job.chart(part, job.origins(part), 180, job.elbow_bits[0]), rules, (0, 0))
        for part in (poses, poses[:5])
    )
    assert short.last_layer == 50
    np.testing.assert_allclose(short.score, whole.score, atol=1e-12)
    assert (short.path() == whole.path()).all()


def test_every_node_gives_its_pose_and_its_manipulability(robot, reference_poses, rng):
    job = SearchSetup(robot, ElbowPlanning(), REFERENCE_START, KeepOuts())
    chart = job.chart(reference_poses, job.origins(reference_poses), 180, job.elbow_bits[0])
    nodes = rng.integers(0, (51, 180, 4), (100, 3))
    tree = robot.model.to_pinocchio()
    data, tool = tree.createData(), tree.getFrameId(robot.model.tool_frame)
    for (layer, cell, sheet), q in zip(nodes, chart.postures(nodes), strict=True):
        jacobian = pin.computeFrameJacobian(tree, data, q, tool)
        pin.forwardKinematics(tree, data, q)
        pose = pin.updateFramePlacement(tree, data, tool).homogeneous
        assert pose == pytest.approx(reference_poses[layer], abs=1e-10)
        expected = np.linalg.svd(jacobian, compute_uv=False).prod()
        assert chart.manipulability[layer, cell] == pytest.approx(expected, abs=1e-10)
        assert chart.room[layer, cell, sheet] == pytest.approx((robot.model.upper - abs(q)).min())


def test_the_overview_bars_what_the_intervals_bar(robot, reference_poses):
    angles, values = manipulability_map(robot, reference_poses[::10], REFERENCE_START)
    for pose, row in zip(reference_poses[::10], values, strict=True):
        inside = [
            (low <= angles) & (angles <= high)
            for low, high in robot.arm_angle_intervals(pose, REFERENCE_START)
        ]
        assert (np.isfinite(row) == np.any(inside, axis=0)).all()
