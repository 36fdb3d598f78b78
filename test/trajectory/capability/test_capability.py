import itertools

import numpy as np
import pinocchio
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from benchmarks.joint_moves import loaded_arm
from srs7_control.errors import InputError
from srs7_control.model import READY
from srs7_control.trajectory import JointCapability, ToolCapability, capability_map, merge_limits

PARTS = {"translation": slice(0, 3), "rotation": slice(3, 6), "both": slice(0, 6)}


class State:
    """A random state, with the affine map from torque to acceleration by Pinocchio."""

    def __init__(self, seed):
        model, self.rng = loaded_arm(), np.random.default_rng(seed)
        self.limit, self.tree = model.max_torque, model.to_pinocchio()
        self.data = self.tree.createData()
        self.q = self.rng.uniform(0.8 * model.lower, 0.8 * model.upper)
        self.v = self.rng.uniform(-1, 1, 7) * model.max_velocity
        self.capability = JointCapability(model, self.q, self.v, rotor_share=0.0)

    def joints(self, torque):
        return pinocchio.aba(self.tree, self.data, self.q, self.v, np.array(torque)).copy()

    def tool(self, torque):
        pinocchio.forwardKinematics(self.tree, self.data, self.q, self.v, self.joints(torque))
        frame = self.tree.getFrameId(loaded_arm().tool_frame)
        axes = pinocchio.LOCAL_WORLD_ALIGNED
        return pinocchio.getFrameClassicalAcceleration(self.tree, self.data, frame, axes).vector

    def interval(self, response, direction, through):
        """Return the ends of the line within the set, by linear programming over the torques."""
        free = response(np.zeros(7))
        matrix = np.column_stack([*(response(unit) - free for unit in np.eye(7)), -direction])
        bounds = [*zip(-self.limit, self.limit, strict=True), (None, None)]
        costs = (np.eye(8)[7], -np.eye(8)[7])
        return [linprog(c, A_eq=matrix, b_eq=through - free, bounds=bounds).x[7] for c in costs]


@pytest.fixture(params=range(5))
def state(request):
    return State(request.param)


def test_corners_are_the_accelerations_at_the_corner_torques(state):
    signs = np.array(list(itertools.product((-1, 1), repeat=7)))
    expected = np.array([state.joints(torque) for torque in signs * state.limit])
    assert state.capability.corners() == pytest.approx(expected, rel=1e-9, abs=1e-9)
    assert state.capability.outer_radius() == pytest.approx(np.linalg.norm(expected, axis=1).max())


def test_path_and_axis_intervals_match_linear_programming(state):
    acceleration, tangent = state.rng.normal(size=7), state.v / np.linalg.norm(state.v)
    across = acceleration - tangent * (tangent @ acceleration)
    expected = state.interval(state.joints, tangent, across)
    assert state.capability.path_interval(acceleration) == pytest.approx(expected, rel=1e-9)
    expected = [state.interval(state.joints, axis, np.zeros(7)) for axis in np.eye(7)]
    assert np.transpose(state.capability.axis_limits()) == pytest.approx(np.array(expected), 1e-9)


@pytest.mark.parametrize("part", PARTS)
def test_the_tool_set_is_exact_and_the_consistent_one_lies_within(state, part):
    exact = ToolCapability(state.capability, part)
    consistent = ToolCapability(state.capability, part, null_space=np.zeros(7))
    direction = state.rng.normal(size=len(exact.velocity))

    def response(torque):
        return state.tool(torque)[PARTS[part]]

    low, high = state.interval(response, direction, 0.0 * direction)
    assert exact.interval(direction) == pytest.approx((low, high), rel=1e-8)
    inner = consistent.interval(direction)
    assert low - 1e-9 <= inner[0] < inner[1] <= high + 1e-9
    torque = consistent.matrix @ (inner[1] * direction) + consistent.offset
    assert response(torque) == pytest.approx(inner[1] * direction, abs=1e-7)
    gains = [direction @ (response(unit) - response(np.zeros(7))) for unit in np.eye(7)]
    assert exact.support(direction) == pytest.approx(
        direction @ response(np.sign(gains) * state.limit)
    )


@pytest.mark.parametrize("null_space", [None, np.zeros(7)])
def test_the_inner_radius_is_the_distance_to_the_nearest_face(state, null_space):
    tool = ToolCapability(state.capability, null_space=null_space)
    assert tool.inner_radius() == pytest.approx(-ConvexHull(tool.corners()).equations[:, 3].max())


def test_a_section_is_the_boundary_in_its_plane(state):
    polygon = state.capability.section(1, 3)
    for point in 0.5 * (polygon + np.roll(polygon, 1, axis=0)) @ np.eye(7)[[1, 3]]:
        assert state.capability.contains(0.999 * point)
        assert not state.capability.contains(1.001 * point)


def test_a_box_is_inside_only_if_all_its_corners_are(state):
    signs = np.array(list(itertools.product((-1, 1), repeat=7)))
    for size in (1.0, 10.0, 20.0, 40.0):
        inside = (np.abs(state.capability.torque(size * signs)) <= state.limit).all()
        assert state.capability.contains_box([-size] * 7, [size] * 7) == inside
    assert not state.capability.contains_box(*state.capability.merged_limits())


def test_the_shrunk_set_survives_a_cycle_of_any_jerk(state):
    for corner in state.capability.shrunk(500.0, 0.002).corners()[::9]:
        assert state.capability.contains_box(corner - 0.999, corner + 0.999)
        assert not state.capability.contains_box(corner - 1.001, corner + 1.001)


@pytest.mark.parametrize(
    ("points", "low", "high"),
    [
        (([-8, 12], [3, -4]), [-10, -4], [10, 12]),
        (([6, 2], [9, -3]), [-10, -10], [9, 2]),
        (([2, 1], [14, 12]), [-10, -10], [14, 12]),
    ],
)
def test_merging_follows_the_rules(points, low, high):
    assert np.array_equal(merge_limits([-10, -10], [10, 10], *points), [low, high])


def test_at_rest_the_path_follows_the_acceleration(model):
    capability, direction = JointCapability(model, READY), np.eye(7)[1]
    assert capability.path_interval(3.0 * direction) == capability.interval(direction)
    assert np.array_equal(capability.merged_limits(), capability.axis_limits())
    with pytest.raises(InputError, match="no path"):
        capability.path_interval()


def test_an_arm_too_weak_to_stand_has_empty_intervals(model):
    weak = JointCapability(model, READY, torque_limit=5.0)
    assert not weak.contains()
    assert weak.inner_radius() < 0.0
    assert weak.interval(np.eye(7)[6]) is None
    assert np.isnan(weak.axis_limits()[0][6])


def test_friction_acts_like_lowered_limits_on_one_side(model):
    velocity, shifted = np.ones(7), np.outer([-1, 1], model.max_torque) - 4.0
    rubbing = JointCapability(model, READY, velocity, friction=4.0)
    weakened = JointCapability(model, READY, velocity, torque_limit=shifted)
    assert rubbing.corners() == pytest.approx(weakened.corners())


def test_the_map_shows_that_a_stretched_arm_is_weaker():
    folded, stretched = capability_map(loaded_arm(), [[0, 0, 0, -2, 0, 0, 0], np.eye(7)[1] * 1.5])
    assert 0.0 < stretched < folded


def test_bad_arguments_are_refused(model):
    with pytest.raises(InputError, match="singular"):
        ToolCapability(JointCapability(model, np.zeros(7)))
    with pytest.raises(InputError, match="torque_limit"):
        JointCapability(model, READY, torque_limit=-3.0)
    with pytest.raises(InputError, match="leaves no acceleration"):
        JointCapability(model, READY).shrunk(1e6, 0.01)
