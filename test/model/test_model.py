import numpy as np
import pinocchio as pin
import pytest

from srs7_control.errors import InputError, JointLimitError, ModelError
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.model import Model, Tool
from srs7_control.model._chain import tool_acceleration, tool_twist
from srs7_control.model._dynamics import (
    gravity_torque,
    inverse_dynamics,
    kinetic_energy,
    mass_matrix,
)

TOOL = Tool(pose_from_rotation_vector((0.02, -0.03, 0.15), (0.3, -0.5, 0.8)), 3.0, (0.01, 0, 0.08))


@pytest.mark.parametrize(
    ("name", "height", "mass", "speed_a4", "torque_a1"),
    [
        ("iiwa7", 1.266, 23.9, 130, 176),
        ("iiwa14", 1.306, 29.9, 75, 320),
        ("med7", 1.266, 25.5, 130, 176),
        ("med14", 1.306, 32.3, 75, 320),
    ],
)
def test_each_model_has_its_data_sheet_figures(name, height, mass, speed_a4, torque_a1):
    model = Model.load(name)
    assert model._frames_at(np.zeros(7))["pose"][:3, 3] == pytest.approx([0, 0, height])
    assert sum(body.mass for body in model.to_pinocchio().inertias) == pytest.approx(mass)
    assert np.degrees(model.upper) == pytest.approx([170, 120, 170, 120, 170, 120, 175])
    assert np.degrees(model.max_velocity[3]) == pytest.approx(speed_a4)
    assert model.max_torque[0] == torque_a1


def test_a_negative_a4_bends_the_arm_forward(model):
    pose = model._frames_at(np.radians([0, 0, 0, -90, 0, 0, 0]))["pose"]
    assert pose[:3, 3] == pytest.approx([0.526, 0, 0.78])


@pytest.mark.parametrize("prefix", ["left_", ""])
def test_flange_length_and_prefix(prefix):
    model = Model.load("iiwa14", flange_length=0.152, prefix=prefix)
    assert model._frames_at(np.zeros(7))["pose"][2, 3] == pytest.approx(1.332)
    assert (model.joint_names[0], model.base_frame) == (f"{prefix}A1", f"{prefix}link_0")


def test_kernels_agree_with_pinocchio(rng):
    model = Model.load("iiwa14", tool=TOOL)
    tree = model.to_pinocchio()
    rotors = np.diag(0.2 * model.rotor_inertia)
    data, tool = tree.createData(), tree.getFrameId(model.tool_frame)
    torque, inertia, aligned = np.empty(7), np.empty((7, 7)), pin.LOCAL_WORLD_ALIGNED
    for q, v, a in rng.uniform(-2, 2, (50, 3, 7)):
        frames = model._frames_at(q)
        inverse_dynamics(model._chain, frames, v, a, 0.2, True, torque)
        assert torque == pytest.approx(pin.rnea(tree, data, q, v, a) + rotors @ a, abs=1e-11)
        gravity_torque(model._chain, frames, torque)
        assert torque == pytest.approx(pin.computeGeneralizedGravity(tree, data, q), abs=1e-11)
        mass_matrix(model._chain, frames, 0.2, inertia)
        assert inertia == pytest.approx(pin.crba(tree, data, q) + rotors, abs=1e-12)
        energy = pin.computeKineticEnergy(tree, data, q, v) + 0.5 * model.rotor_inertia @ v**2
        assert kinetic_energy(model._chain, frames, v) == pytest.approx(energy, abs=1e-11)
        jacobian = pin.computeFrameJacobian(tree, data, q, tool, aligned)
        assert frames["jacobian"] == pytest.approx(jacobian, abs=1e-13)
        assert np.ravel(tool_twist(frames, v)) == pytest.approx(jacobian @ v, abs=1e-13)
        pin.forwardKinematics(tree, data, q, v, a)
        pose = pin.updateFramePlacement(tree, data, tool).homogeneous
        assert frames["pose"] == pytest.approx(pose, abs=1e-14)
        expected = pin.getFrameClassicalAcceleration(tree, data, tool, aligned).vector
        assert np.ravel(tool_acceleration(frames, v, a)) == pytest.approx(expected, abs=1e-12)


def test_joints_in_degrees_are_refused_with_the_unit(model):
    with pytest.raises(JointLimitError, match="degrees") as refusal:
        model.check_joints([0, 40, 0, -80, 0, 60, 0])
    assert (refusal.value.joint, refusal.value.value) == ("lbr_A4", -80)


def test_a_float32_limit_is_within_limits(model):
    assert (model.check_joints(model.upper.astype(np.float32)) <= model.upper).all()


def test_joints_are_matched_by_name(model):
    names = [f"lbr_A{i}" for i in (1, 2, 4, 5, 3, 6, 7)]
    assert model.joint_indices(["gripper", *names]) == [1, 2, 5, 3, 4, 6, 7]
    with pytest.raises(InputError, match="lbr_A7 is missing"):
        model.joint_indices(names[:-1])


def test_bad_descriptions_are_refused():
    with pytest.raises(ModelError, match="iiwa14"):
        Model.load("iiwa41")
    with pytest.raises(InputError, match="metres"):
        Model.load(flange_length=126)
    with pytest.raises(InputError, match="millimetres"):
        Tool(frame=(0, 0, 150))
    with pytest.raises(InputError, match="mass"):
        Tool(mass=-1)
