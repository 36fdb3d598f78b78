import numpy as np
import pinocchio
import pytest
from support.emulation import commanding

from srs7_control.model import READY, Model, Tool

SMOOTH = {"coulomb_friction": 0.0, "viscous_friction": 0.0, "delay": 0}
POSTURE = np.array([0.3, 0.6, -0.4, -1.2, 0.5, 0.9, -0.2])
TOOL = {"frame": (0.0, 0.02, 0.1), "centre_of_mass": (0.01, 0.0, 0.06)}


def gravity(model, joints):
    tree = model.to_pinocchio()
    return pinocchio.computeGeneralizedGravity(tree, tree.createData(), np.array(joints))


@pytest.mark.parametrize("name", ["iiwa7", "med14"])
def test_the_arm_floats_with_its_declared_tool_and_measures_its_weight(name):
    model = Model.load(name, tool=Tool(mass=3.0, **TOOL))
    _, client = commanding(model, POSTURE, **SMOOTH)
    assert client.run(300)[-1] == pytest.approx(POSTURE, abs=1e-8)
    assert client.state["torque"] == pytest.approx(gravity(model, POSTURE), abs=1e-6)
    assert client.state["external_torque"] == pytest.approx(0.0, abs=1e-6)


@pytest.mark.parametrize(("share", "scale"), [(0.0, 1.0), (0.2, 1.3), (1.0, 0.7)])
def test_accelerations_are_those_of_links_plus_the_rotors_share(model, share, scale):
    cabinet, client = commanding(model, POSTURE, rotor_share=share, link_mass_scale=scale, **SMOOTH)
    torque = np.array([3.0, -2.0, 1.0, 2.0, 0.1, -0.1, 0.01])
    client.run(2, torque)
    tree = model.to_pinocchio()
    inertia = scale * pinocchio.crba(tree, tree.createData(), POSTURE)
    inertia += np.diag(share * model.rotor_inertia)
    assert inertia @ cabinet.velocity / 0.001 == pytest.approx(torque, abs=1e-5)
    client.run(50, torque)
    assert client.state["external_torque"] == pytest.approx(0.0, abs=1e-5)


def test_an_undeclared_mass_shows_while_braked_and_makes_the_arm_sag():
    declared, true = (Model.load(tool=Tool(mass=mass, **TOOL)) for mass in (1.0, 3.0))
    cabinet, client = commanding(declared, tool_mass_error=2.0)
    extra = gravity(true, READY) - gravity(declared, READY)
    assert client.state["external_torque"] == pytest.approx(-extra, abs=1e-6)
    client.run(200)
    assert cabinet.position[1] > READY[1] + 0.01


@pytest.mark.parametrize("share", [0.0, 0.2])
def test_friction_sticks_below_its_level_and_takes_its_share_above(model, share):
    cabinet, client = commanding(model, np.zeros(7), rotor_share=share)
    last = np.eye(7)[6]
    stuck = client.run(600, 0.05 * last)[:, 6]
    assert abs(stuck[-1] - stuck[400]) < 1e-5
    client.run(50, 0.2 * last)
    before = cabinet.velocity[6]
    client.cycle(0.2 * last)
    inertia = 0.00031 + share * 1.2
    expected = (0.2 - 0.1 - 0.05 * before) / inertia
    assert (cabinet.velocity[6] - before) / 0.001 == pytest.approx(expected, abs=0.02 / inertia)


def test_the_cabinets_spring_pulls_towards_the_commanded_position(model):
    _, client = commanding(model, joint_stiffness=200, joint_damping=40, **SMOOTH)
    joints = client.run(2500, torque=4.0, position=READY)
    assert joints[-1] - READY == pytest.approx(4.0 / 200, abs=1e-5)


def test_the_motors_saturate_and_the_end_stops_hold(model):
    cabinet, client = commanding(model)
    last = np.eye(7)[6]
    client.run(5, 100 * last)
    assert client.state["commanded_torque"][6] == 40.0
    client.run(1500, 2 * last)
    assert cabinet.position[6] == pytest.approx(model.upper[6], abs=0.01)
    assert client.state["external_torque"][6] == pytest.approx(-2.0, abs=0.15)


def test_noise_has_its_size_and_repeats_with_its_seed(model):
    def readings(seed):
        _, client = commanding(model, torque_noise=0.2, position_noise=1e-5, seed=seed)
        rows = []
        for _ in range(300):
            client.cycle()
            rows.append([client.state["external_torque"].copy(), client.state["position"] - READY])
        return np.array(rows)

    first = readings(1)
    assert first.std(axis=(0, 2)) == pytest.approx([0.2, 1e-5], rel=0.1)
    assert np.array_equal(first, readings(1))
    assert not np.array_equal(first, readings(2))


def test_gain_error_and_cross_talk_bias_the_external_torque(model):
    weight = gravity(model, READY)
    _, client = commanding(model, torque_gain_error=0.02)
    bias = client.state["external_torque"]
    assert (np.abs(bias) <= 0.02 * np.abs(weight) + 1e-9).all()
    assert abs(bias[1]) > 0.01
    assert client.state["torque"] + bias == pytest.approx(weight)
    _, client = commanding(model, torque_cross_talk=0.01)
    assert 0.001 < abs(client.state["external_torque"][0]) < 0.01 * np.abs(weight).sum()
