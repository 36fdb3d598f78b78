"""Parts that are picked up, weighed, missing or dropped. The simulated part is the truth."""

import numpy as np
import pinocchio
import pytest
from support.measured import HARDWARE, add_table, tool_path, travel

from srs7_control import Arm, Robot, Srs7Error, Tool
from srs7_control.errors import MotionError
from srs7_control.model import READY
from srs7_control.model._dynamics import inverse_dynamics
from srs7_control.model._payload import with_payload
from srs7_control.model._urdf import BALL_MOMENT

MASS, CENTRE = 6.0, (0.01, -0.02, 0.08)
ACROSS = (0.0, 0.1, 0.0)


def simulate(cabinet=(), **settings):
    return Arm.simulate(cabinet={"period": 0.002, **dict(cabinet)}, **{**HARDWARE, **settings})


def take(arm, mass=MASS):
    arm.set_payload(mass, CENTRE)
    arm.world.attach(mass, CENTRE)
    arm.sleep(1.5)


def rise(arm, since):
    path = tool_path(arm, since)
    return (path[:, 2] - path[0, 2]).max()


def test_the_loaded_model_has_the_dynamics_of_pinocchio():
    model = Robot.load("iiwa14", tool=Tool((0, 0, 0.1), 1.5, (0.02, 0.0, 0.05))).model
    loaded = with_payload(with_payload(model, np.ones(4)), np.array([MASS, *CENTRE]))
    tree = model.to_pinocchio()
    ball = pinocchio.Inertia(MASS, np.array(CENTRE), MASS * BALL_MOMENT * np.eye(3))
    tree.appendBodyToJoint(7, ball, tree.frames[tree.getBodyId(model.flange_frame)].placement)
    q, v, a = np.random.default_rng(0).uniform(-1.5, 1.5, (3, 7))
    torque = np.empty(7)
    inverse_dynamics(loaded._chain, loaded._frames_at(q), v, a, 0.0, True, torque)
    assert torque == pytest.approx(pinocchio.rnea(tree, tree.createData(), q, v, a), abs=1e-9)


@pytest.mark.parametrize(
    ("cabinet", "settings"),
    [
        ({}, {}),
        ({}, {"gravity": (0, -9.81, 0)}),
        ({}, {"estimate_external_torque": True}),
        ({"command_mode": "position"}, {}),
        ({"command_mode": "position"}, {"translation": 1400.0}),
    ],
    ids=["floor", "wall", "estimated", "rigid", "admittance"],
)
def test_a_part_is_picked_carried_and_put_down(cabinet, settings):
    with simulate(cabinet, **settings) as arm:
        up = -arm.robot.model.gravity / 9.81
        if settings or not cabinet:  # a rigid arm would not let the part rest on it
            arm.world.add_surface(arm.pose[:3, 3] @ up, 75e3, damping=500, up=up)
        arm.world.attach(MASS, CENTRE)
        arm.set_payload(MASS, CENTRE)
        moves = [arm.move_by(0.05 * up)]
        since = arm.time
        moves.append(arm.move_by((-0.1, 0, 0)))
        assert np.abs(arm.history().since(since).wrench[:, :3]).max() < 2.0
        moves.append(arm.move_by(-0.05 * up))
        assert max(move.error[0] for move in moves) < 1e-3
        since = arm.time
        arm.set_payload(0.0)
        arm.sleep(1.0)
        assert travel(arm, since) < 0.002
        arm.world.detach()
        arm.sleep(0.3)
        assert travel(arm, since) < 0.005  # the dented table springs back against the tool
        assert arm.status.reason == ""


def test_a_part_on_the_springs_is_taken_over_without_a_jump():
    with simulate(torque_rate=300.0) as arm:
        height = arm.pose[2, 3]
        arm.world.attach(3.0, CENTRE)
        arm.sleep(1.5)
        since = arm.time
        arm.set_payload(3.0, CENTRE)
        arm.sleep(1.5)
        torques = arm.history().since(since).commanded_torque
        assert np.abs(np.diff(torques, axis=0)).max() <= 300.0 * 0.002 + 1e-9
        assert tool_path(arm, since)[:, 2].max() == pytest.approx(height, abs=1e-3)


@pytest.mark.parametrize(
    ("state", "mass"), [("stop", MASS), ("guide", MASS), ("guide", 0.3), ("disengage", MASS)]
)
def test_a_declared_part_that_is_not_there_lifts_nothing(state, mass):
    with simulate() as arm:
        getattr(arm, state)()
        since = arm.time
        arm.set_payload(mass, CENTRE)
        arm.sleep(0.7)
        assert travel(arm, since) < 1e-3
        assert "carried only as far as it is felt" in arm.status.reason


def test_a_lighter_part_is_carried_as_what_it_is():
    with simulate() as arm:
        height = arm.pose[2, 3]
        arm.set_payload(MASS, CENTRE)
        arm.world.attach(2.0, CENTRE)
        arm.sleep(1.5)
        assert arm.pose[2, 3] == pytest.approx(height, abs=1e-3)
        assert "lighter" in arm.status.reason


@pytest.mark.parametrize(
    ("state", "mode"),
    [("move", "torque"), ("guide", "torque"), ("disengage", "torque"), ("guide", "position")],
)
def test_a_part_is_held_until_it_drops_and_then_the_arm_stays_down(state, mode):
    with simulate({"command_mode": mode}) as arm:
        take(arm)
        height = arm.pose[2, 3]
        move = arm.move_by(ACROSS, wait=False) if state == "move" else getattr(arm, state)()
        arm.sleep(0.6)
        assert arm.pose[2, 3] == pytest.approx(height, abs=1e-3)
        since = arm.time
        arm.world.detach()
        arm.sleep(1.0)
        assert rise(arm, since) < 0.05
        assert "was dropped" in arm.status.reason
        assert state != "move" or (move.state, "dropped" in move.reason) == ("aborted", True)
        arm.set_payload(0.0)
        arm.sleep(0.05)
        assert "dropped" not in arm.status.reason


def test_pressing_a_part_down_with_its_own_weight_is_no_drop():
    with simulate(energy_budget=None) as arm:
        take(arm, 3.0)
        table = add_table(arm, 0.002, stiffness=2e4)
        arm.hold_force((0, 0, -3.0 * 9.81))
        arm.sleep(2.0)
        assert table.force == pytest.approx(3.0 * 9.81, abs=1.0)
        assert "dropped" not in arm.status.reason


def test_plans_count_on_the_part():
    with simulate(torque_limit=(320, 100, 176, 176, 110, 40, 40)) as arm:
        arm.set_payload(MASS, CENTRE)
        with pytest.raises(Srs7Error, match="A2 would need"):
            arm.move_to_joints(READY + np.array([0, 0.3, 0, 0.6, 0, 0, 0]), wait=False)
        arm.set_payload(0.0)
        arm.move_to_joints(READY + np.array([0, 0.3, 0, 0.6, 0, 0, 0]), wait=False)


def test_the_load_check_accepts_a_declared_part_only():
    with simulate(load_tolerance=0.5) as arm:
        arm.disengage()
        arm.world.attach(2.0, CENTRE)
        arm.sleep(1.0)
        with pytest.raises(Srs7Error, match="set_payload"):
            arm.engage()
        arm.set_payload(2.0, CENTRE)
        arm.sleep(1.0)
        arm.engage()


@pytest.mark.parametrize("declared", [0.0, 5.0])
def test_weighing_tells_what_is_there_whatever_is_declared(declared):
    with simulate({"preset": "realistic"}) as arm:
        arm.set_payload(declared, (0.0, 0.0, CENTRE[2]))
        arm.world.attach(2.0, CENTRE)
        arm.sleep(1.0)
        mass, centre = arm.weigh_payload()
        assert mass == pytest.approx(2.0, abs=0.1)
        assert centre == pytest.approx((*CENTRE[:2], CENTRE[2] if declared else 0.0), abs=0.01)


def test_weighing_refuses_what_it_cannot_know():
    with simulate() as arm:
        arm.move_by(ACROSS, wait=False)
        with pytest.raises(MotionError, match="only at rest"):
            arm.weigh_payload()
    with Arm.simulate(start=np.zeros(7)) as arm, pytest.raises(MotionError, match="posture"):
        arm.weigh_payload()


@pytest.mark.parametrize(
    "payload", [(-1.0,), (np.nan,), (500.0,), ("heavy",), (1.0, (0, 0)), (1.0, (0, 0, 80))], ids=str
)
def test_a_bad_payload_is_refused_and_changes_nothing(payload):
    with simulate() as arm:
        before = arm.settings
        with pytest.raises(Srs7Error, match=r"payload_(mass|centre)"):
            arm.set_payload(*payload)
        assert arm.settings == before
