import math

import numpy as np
import pinocchio
import pytest
from support.emulation import commanding

from srs7_control.errors import InputError
from srs7_control.model import READY, Model, Tool

FORCE, MOMENT, OFFSET = np.array([3.0, -4.0, 12.0]), np.array([0.5, 0.2, -1.0]), (0.02, 0.03, 0.1)


class Oracle:
    """Pinocchio's view of one frame, and a plain Cartesian spring built on it."""

    def __init__(self, model, frame=None):
        self.tree = model.to_pinocchio()
        self.data, self.frame = self.tree.createData(), self.tree.getFrameId(frame or "lbr_tool")

    def at(self, joints):
        axes = pinocchio.LOCAL_WORLD_ALIGNED
        jacobian = pinocchio.computeFrameJacobian(self.tree, self.data, joints, self.frame, axes)
        return pinocchio.updateFramePlacement(self.tree, self.data, self.frame).copy(), jacobian

    def spring(self, cabinet, shift):
        goal = self.at(cabinet.position)[0].translation + shift

        def torque(state):
            pose, jacobian = self.at(state["position"].copy())
            velocity = cabinet.velocity
            force = 1500 * (goal - pose.translation) - 150 * jacobian[:3] @ velocity
            return jacobian[:3].T @ force - 3.0 * velocity

        return goal, torque


@pytest.mark.parametrize(("link", "frame"), [(None, "lbr_tool"), (4, "lbr_link_4")])
def test_a_push_is_measured_as_its_joint_torques_and_ends_on_time(link, frame):
    turned = pinocchio.SE3(pinocchio.exp3(np.array([0.3, 0.5, 0.0])), np.array([0, 0.02, 0.1]))
    model = Model.load(tool=Tool(turned.homogeneous))
    cabinet, client = commanding(model, command_mode="position")
    cabinet.world.push(FORCE, 0.02, moment=MOMENT, link=link, point=OFFSET)
    cabinet.world.push_joints(np.ones(7), math.inf)
    client.run(20, position=READY)
    pose, jacobian = Oracle(model, frame).at(np.array(READY))
    wrench = np.append(FORCE, MOMENT + np.cross(pose.rotation @ OFFSET, FORCE))
    assert client.state["external_torque"] == pytest.approx(jacobian.T @ wrench + 1.0, abs=1e-6)
    client.cycle(position=READY)
    assert cabinet.world.external_torque == pytest.approx(1.0, abs=1e-6)
    cabinet.world.release()
    client.cycle(position=READY)
    assert cabinet.world.external_torque == pytest.approx(0.0, abs=1e-6)


def test_friction_lets_a_spring_of_1500_n_per_m_settle_within_a_millimetre(model):
    cabinet, client = commanding(model)
    oracle = Oracle(model)
    goal, spring = oracle.spring(cabinet, (0.02, -0.02, 0.02))
    client.run(1500, spring)
    assert np.linalg.norm(oracle.at(cabinet.position)[0].translation - goal) < 1e-3


@pytest.mark.parametrize("side", [1, -1])
def test_a_floor_or_a_ceiling_and_a_spring_act_in_series(model, side):
    cabinet, client = commanding(model, coulomb_friction=0.0)
    goal, spring = Oracle(model).spring(cabinet, (0, 0, -0.03 * side))
    surface = cabinet.world.add_surface(goal[2] + 0.02 * side, 75e3, damping=300)
    assert cabinet.world.contact_force == 0.0
    client.run(1500, spring)
    expected = 0.02 / (1 / 1500 + 1 / 75e3)
    assert cabinet.world.contact_force == surface.force == pytest.approx(expected, rel=0.01)
    cabinet.world.clear_surfaces()
    client.cycle(spring)
    assert cabinet.world.contact_force == surface.force == 0.0
    with pytest.raises(InputError, match="removed already"):
        cabinet.world.remove_surface(surface)


def test_sliding_friction_is_the_coefficient_times_the_normal_force(model):
    cabinet, client = commanding(model, command_mode="position")
    pose, jacobian = Oracle(model).at(cabinet.position)
    surface = cabinet.world.add_surface(pose.translation[2] + 0.001, 1e4, friction=0.5)
    for step in range(100):
        client.cycle(position=READY + 1e-4 * step * np.eye(7)[0])
    assert surface.force == pytest.approx(10.0, rel=0.01)
    force = np.linalg.lstsq(jacobian.T, cabinet.world.external_torque, rcond=None)[0][:3]
    assert force == pytest.approx([0.0, -5.0, 10.0], abs=0.15)


def test_a_free_body_is_struck_with_the_force_of_the_impact_formula(model):
    cabinet, client = commanding(model, coulomb_friction=0.0, viscous_friction=0.0)
    cabinet.world.push((0, 0, -100), 0.02)
    client.run(25)
    oracle = Oracle(model)
    pose, jacobian = oracle.at(cabinet.position)
    inertia = pinocchio.crba(oracle.tree, oracle.data, cabinet.position)
    inertia += np.diag(0.2 * model.rotor_inertia)
    reduced = 1 / (jacobian[2] @ np.linalg.solve(inertia, jacobian[2]) + 1 / 0.6)
    speed = -jacobian[2] @ cabinet.velocity
    hand = cabinet.world.add_surface(pose.translation[2] - 0.001, 75e3, mass=0.6)
    forces = [client.cycle() or hand.force for _ in range(30)]
    assert max(forces) == pytest.approx(speed * math.sqrt(reduced * 75e3), rel=0.04)
    assert forces[-1] == 0.0
    assert hand.height < pose.translation[2] - 0.005


def test_an_arm_in_position_mode_stays_where_a_hand_leaves_it(model):
    cabinet, client = commanding(model, command_mode="position", restart_delay=0.0)
    goal = np.add(READY, 0.2)
    cabinet.world.move_by_hand(goal, 0.3)
    assert "moved by hand" in cabinet.stop_reason
    assert client.until_active() > 290
    assert client.state["ipo_position"] == pytest.approx(goal, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda world: world.push((0, 0, np.nan), 1.0), "finite"),
        (lambda world: world.push((0, 0, 1), -1.0), "duration"),
        (lambda world: world.push((0, 0, 1), math.nan), "duration"),
        (lambda world: world.push((0, 0, 1), 1.0, link=8), "1 to 7"),
        (lambda world: world.push_joints(np.ones(6), 1.0), "shape"),
        (lambda world: world.add_surface(300, 75e3), "height"),
        (lambda world: world.add_surface(0.3, 1e9), "stiffness"),
        (lambda world: world.add_surface(0.3, 75e3, mass=0.001), "mass"),
        (lambda world: world.move_by_hand(np.full(7, 3.0)), "outside its range"),
    ],
)
def test_a_bad_call_is_refused_and_changes_nothing(model, call, words):
    cabinet, client = commanding(model)
    with pytest.raises(InputError, match=words):
        call(cabinet.world)
    assert client.run(20)[-1] == pytest.approx(READY, abs=1e-9)
