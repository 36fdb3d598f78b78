"""Friction, elasticity, lag and sensor errors, against formulas and Pinocchio; and their preset."""

import math
import runpy
from pathlib import Path

import numpy as np
import pinocchio
import pytest
from scipy.integrate import solve_ivp
from support.emulation import commanding

from srs7_control import Arm
from srs7_control.errors import ParameterError
from srs7_control.model import READY
from srs7_control.sim import Cabinet, CabinetSettings, simulate_calibration
from srs7_control.sim._mujoco import MujocoPlant

SMOOTH = {"coulomb_friction": 0.0, "viscous_friction": 0.0, "delay": 0}
UPRIGHT, LAST = np.zeros(7), np.eye(7)[6]
LAST_INERTIA = 0.00031 + 0.2 * 1.2  # kg m^2, link and rotor


def last_acceleration(cabinet, client, *command):
    before = cabinet.velocity[6]
    client.run(10, *command)
    return (cabinet.velocity[6] - before) / 0.01


def test_each_joint_has_its_own_friction(model):
    friction = (9, 9, 9, 9, 9, 9, 0.5)
    cabinet, client = commanding(model, **SMOOTH | {"coulomb_friction": friction})
    joints = client.run(200, 1.0)
    assert joints[-1, :6] == pytest.approx(READY[:6], abs=2e-4)
    assert last_acceleration(cabinet, client, 1.0) == pytest.approx(0.5 / LAST_INERTIA, rel=0.01)


@pytest.mark.parametrize("elasticity", [None, 1e4])
def test_a_joint_breaks_away_above_its_stiction_and_then_slides_on_less(model, elasticity):
    plant = {"coulomb_friction": 1.0, "stiction": 1.5, "joint_elasticity": elasticity}
    cabinet, client = commanding(model, UPRIGHT, **SMOOTH | plant)
    for torque in np.linspace(0.0, 1.45, 300):
        client.cycle(torque * LAST)
    assert abs(client.run(200, 1.45 * LAST)[-1, 6]) < 1e-3
    client.run(200, 1.55 * LAST)
    client.run(50, 1.2 * LAST)
    sliding = last_acceleration(cabinet, client, 1.2 * LAST)
    assert sliding == pytest.approx(0.2 / LAST_INERTIA, rel=0.01)


@pytest.mark.parametrize(("offset", "moves"), [(0.0, False), (1e-4, True)])
def test_friction_is_compensated_only_while_the_command_is_not_an_echo(model, offset, moves):
    plant = {"coulomb_friction": 2.0, "friction_compensation": 0.75, "encoder_step": 2e-6}
    cabinet, client = commanding(model, UPRIGHT, **SMOOTH | plant)
    command = (LAST, UPRIGHT - offset if offset else None)
    client.run(300, *command)
    acceleration = last_acceleration(cabinet, client, *command)
    assert acceleration == pytest.approx(moves * 0.5 / LAST_INERTIA, abs=0.01)


def test_an_echo_leaves_the_compensation_at_rest_while_the_joint_moves(model):
    plant = {"coulomb_friction": 2.0, "friction_compensation": 0.75, "period": 0.005, "delay": 2}
    cabinet, client = commanding(model, UPRIGHT, **SMOOTH | plant)
    client.run(60, 3.0 * LAST)
    assert last_acceleration(cabinet, client, 3.0 * LAST) / 5 == pytest.approx(
        1.0 / LAST_INERTIA, rel=0.01
    )


def test_elastic_joints_ring_as_rotors_and_links_on_springs_do(model):
    stiffness, rotors = np.array([3e4, 3e4, 2e4, 2e4, 1e4, 1e4, 1e4]), 0.2 * model.rotor_inertia
    step = np.array([3.0, -5.0, 2.0, 3.0, 0.5, -0.5, 0.2])
    tree = model.to_pinocchio()
    data = tree.createData()

    def rates(_, state):
        joints, twist, speed, rotor_speed = state.reshape(4, 7)
        gear = stiffness * (twist + 5e-4 * (rotor_speed - speed))
        motor = step + pinocchio.computeGeneralizedGravity(tree, data, joints)
        links = pinocchio.aba(tree, data, joints, speed, gear)
        return np.concatenate([speed, rotor_speed - speed, links, (motor - gear) / rotors])

    weight = pinocchio.computeGeneralizedGravity(tree, data, np.array(READY)).copy()
    start = np.concatenate([READY, weight / stiffness, np.zeros(14)])
    times = 0.001 * np.arange(60)
    exact = solve_ivp(rates, times[[0, -1]], start, "LSODA", times, rtol=1e-8, atol=1e-10).y.T
    gear = stiffness * (exact[:, 7:14] + 5e-4 * (exact[:, 21:] - exact[:, 14:21]))

    _, client = commanding(model, joint_elasticity=stiffness, **SMOOTH)
    client.cycle(step)
    sensed = []
    for _ in times[1:]:
        client.cycle(step)
        sensed.append(client.state["torque"].copy())
        assert client.state["external_torque"] == pytest.approx(0.0, abs=1e-5)
    # A reading is the mean over its step. The implicit step lowers the 210 rad/s of A2 by 1 %,
    # which over 60 ms shifts the remaining 2.5 Nm of ringing by 0.12 rad.
    assert np.ptp(gear[:, 1]) > 5.0
    assert np.array(sensed) == pytest.approx(0.5 * (gear[1:] + gear[:-1]), abs=0.3)


@pytest.mark.parametrize("stiffness", [1e4, 4e4, (*[math.inf] * 6, 2e4)])
def test_a_link_on_a_stuck_rotor_gives_by_torque_over_stiffness(model, stiffness):
    def turn(elasticity):
        plant = {"coulomb_friction": 50.0, "joint_elasticity": elasticity}
        cabinet, client = commanding(model, UPRIGHT, **plant)
        cabinet.world.push_joints(4.0 * LAST, math.inf)
        turned = client.run(300)[-1, 6]
        assert client.state["external_torque"][6] == pytest.approx(4.0, abs=1e-3)
        return turned

    assert turn(stiffness) - turn(None) == pytest.approx(4.0 / np.min(stiffness), rel=0.01)


def test_the_torque_loop_reaches_63_percent_after_its_time_constant(model):
    _, client = commanding(model, UPRIGHT, torque_bandwidth=1.0 / (2 * math.pi * 0.01), **SMOOTH)
    client.run(11, LAST)
    assert client.state["commanded_torque"][6] == pytest.approx(1.0 - math.exp(-1.0), abs=1e-6)


@pytest.mark.parametrize("name", ["torque_offset", "gravity_error"])
def test_errors_keep_their_bound_and_vary_with_posture_and_seed(model, name):
    def errors(seed):
        plant = CabinetSettings(**{name: 0.5}, seed=seed)
        return simulate_calibration(model, plant, [0.0], postures=200).external_torque

    first, second = errors(0), errors(1)
    assert 0.25 < max(np.abs(first).max(), np.abs(second).max()) <= 0.5
    assert (np.ptp(first[:, 1:6], axis=0) > 0.05).all()
    assert not np.allclose(first.mean(axis=0), second.mean(axis=0), atol=0.01)


def test_a_gravity_error_moves_the_arm_as_the_torque_that_the_cabinet_reports_would(model):
    cabinet, client = commanding(model, gravity_error=1.0, **SMOOTH)
    reported = client.state["external_torque"].copy()
    assert np.abs(reported).max() > 0.1
    before = cabinet.velocity
    client.cycle()
    tree = model.to_pinocchio()
    inertia = pinocchio.crba(tree, tree.createData(), np.array(READY))
    inertia += np.diag(0.2 * model.rotor_inertia)
    assert inertia @ (cabinet.velocity - before) / 0.001 == pytest.approx(reported, abs=1e-5)
    assert cabinet.world.external_torque == pytest.approx(0.0, abs=1e-5)


def test_the_encoders_report_the_nearest_step(model):
    cabinet, client = commanding(model, encoder_step=1e-4)
    steps = client.run(100, 1.0) / 1e-4
    assert steps == pytest.approx(np.rint(steps), abs=1e-6)
    assert client.state["position"] == pytest.approx(cabinet.position, abs=0.5e-4)


def test_given_values_win_over_the_preset_however_they_travel():
    plain, preset = CabinetSettings(), CabinetSettings(preset="realistic")
    given = CabinetSettings(preset="realistic", coulomb_friction=0.1, period=0.005)
    assert given.coulomb_friction == plain.model_dump()["coulomb_friction"] == 0.1
    assert given.coulomb_friction != preset.coulomb_friction
    assert given.stiction == preset.stiction != plain.stiction
    assert CabinetSettings(**dict(given)) == given.replace(seed=1).replace(seed=0) == given
    assert CabinetSettings(coulomb_friction=0.1, period=0.005).replace(preset="realistic") == given
    assert given.replace(preset="default") == CabinetSettings(period=0.005)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"preset": "real"}, "preset should be 'default' or 'realistic', not 'real'"),
        ({"coulomb_friction": (1, 2)}, "coulomb_friction must be 1 or 7 values"),
        ({"joint_elasticity": 0}, "joint_elasticity should be greater than 0"),
        ({"stiction": 0.2}, "stiction should be greater than or equal to 1"),
        ({"preset": "realistic", "rotor_share": 0}, "joint_elasticity needs a rotor_share"),
    ],
)
def test_a_plant_that_makes_no_sense_is_refused(values, words):
    with pytest.raises(ParameterError, match=words):
        CabinetSettings(**values)


def test_another_engine_takes_the_preset_only_with_rigid_joints(model):
    plant, settings = MujocoPlant(model, READY, 0.2, 1.0), CabinetSettings(preset="realistic")
    with pytest.raises(ParameterError, match="joint_elasticity needs the built-in"):
        Cabinet(model, settings, plant=plant)
    assert Cabinet(model, settings.replace(joint_elasticity=None), plant=plant).advance()


def test_brakes_hold_an_elastic_arm_and_hand_it_back_without_a_jolt(model):
    cabinet, client = commanding(model, preset="realistic", restart_delay=0.1)
    client.run(100, 5.0)
    cabinet.raise_safety_stop()
    cabinet.clear_safety_stop()
    client.until_active()
    held = cabinet.position
    # The brakes took up friction's load, so a joint may settle by twice 1.9 Nm over the 1e4 Nm/rad
    # of its gear, or of its sticking. A gear that had lost its twist would drop A2 by 2e-3 rad.
    assert client.run(300) - held == pytest.approx(0.0, abs=4e-4)


@pytest.mark.parametrize(("mode", "error"), [("torque", 0.01), ("position", 1e-5)])
def test_the_suite_moves_the_realistic_arm(mode, error):
    with Arm.simulate(cabinet={"preset": "realistic"}, command_mode=mode) as arm:
        goal = arm.pose[:3, 3] + (0.0, 0.1, 0.05)
        arm.move_by((0.0, 0.1, 0.05))
        assert np.linalg.norm(arm.pose[:3, 3] - goal) < error


def test_the_preset_draws_a_real_arms_circle_and_its_wrist_sticks_as_the_real_one(shared_data):
    circles = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "real_circles.py")
    path = shared_data / "real" / "iiwa14_impedance_circle_Kp1600_Kq6.csv"
    recording = np.loadtxt(path, delimiter=",", skiprows=1)[:500]
    joints = circles["replay"](recording, 6.0, preset="realistic")
    *degrees, millimetres = circles["differences"](recording, joints)
    assert max(degrees) < 2.0
    assert millimetres < 4.0
    real, emulated = (circles["stuck_share"](recording, q)[4] for q in (recording[:, 1:8], joints))
    assert min(real, emulated) > 0.4
