import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose
from support.arms import Oracle, joint_family

from srs7_control import Robot, Tool
from srs7_control.analysis.workspace import (
    ManipulabilityStudy,
    best_posture,
    local_optima,
    mobility,
    pose_parameters,
    poses_from_parameters,
    posture_measures,
    study_manipulability,
)
from srs7_control.errors import InputError
from srs7_control.geometry import pose_from_rotation_vector

EXAMPLE = np.radians([20, 40, -30, -70, 50, 60, 10])
TOOL = Tool(pose_from_rotation_vector((0.1, 0.0, 0.2), (0.5, 1.0, 0.0)))


def test_pose_parameters_convert_both_ways_and_ignore_the_tool(robot, rng):
    tooled = Robot.load("iiwa14", tool=TOOL)
    expected = (0.6718026, 0.0489344, 1.2414144, 0.3815084, 1.4931321, 0.6428630)
    for arm in (robot, tooled):
        assert_allclose(pose_parameters(arm, arm.fk([EXAMPLE]))[0], expected, atol=1e-7)
        poses = arm.fk(joint_family("round", arm.model, rng, 300))
        assert_allclose(poses_from_parameters(arm, pose_parameters(arm, poses)), poses, atol=1e-12)


@pytest.mark.parametrize(("name", "highest"), [("iiwa14", 0.15979), ("iiwa7", 0.14844)])
def test_the_best_posture_has_the_known_manipulability(name, highest):
    arm = Robot.load(name)
    joints = arm.model.check_joints(best_posture(arm))
    assert Oracle(arm.model).manipulability(joints) == pytest.approx(highest, abs=1e-5)
    assert abs(np.degrees(joints[3])) == pytest.approx(72.77, abs=0.05)


def test_hubers_example_has_four_optima(robot):
    pose = poses_from_parameters(robot, [(0.6, 0.0, 0.7, 1.4, 0.7, 0.0)])[0]
    angles, values = local_optima(robot, pose)
    assert_allclose(np.degrees(angles), (-140.5, -0.05, 43.8, 80.5), atol=0.05)
    assert_allclose(values, (0.1233, 0.0728, 0.0250, 0.0733), atol=1e-4)


def test_sampling_gives_the_known_shares(robot, tmp_path):
    study_manipulability(robot, 160_000).save(tmp_path / "study.npz")
    study = ManipulabilityStudy.load(tmp_path / "study.npz")
    means = [study.means[name] for name in ("joints", "naive", "uniform", "volume")]
    assert_allclose(means, (0.27, 0.47, 0.49, 0.53), atol=0.01)
    assert_allclose(study.optima[1:5], (0.16, 0.43, 0.26, 0.15), atol=0.02)
    by_distance = study.sensitivity["wrist distance"]
    assert_allclose(by_distance.sum(axis=1), 1.0)
    assert by_distance[-1, 20:].sum() == 0.0  # nothing is good at full stretch


def test_mobility_does_not_depend_on_joint_coordinates():
    """Lachner's planar arm of three unit links, in angles and in their sines."""
    angles = np.pi / np.array([9, 4, 3])
    links = np.stack([-np.sin(angles.cumsum()), np.cos(angles.cumsum())])
    sums = np.tril(np.ones((3, 3)))
    jacobian, mass = links @ sums, sums.T @ sums
    for weights in np.tril(np.ones((3, 3)), -1) + 0.5 * np.eye(3):
        centre = links * weights @ sums
        mass += centre.T @ centre
    change = np.diag(1.0 / np.cos(angles))
    plain, other = mobility(jacobian, mass), mobility(jacobian @ change, change @ mass @ change)
    assert_allclose(plain, [[0.79, 0.18], [0.18, 0.53]], atol=0.005)
    assert_allclose(other, plain, atol=1e-12)
    for j, values in ((jacobian, (0.86, 8.04)), (jacobian @ change, (2.04, 13.51))):
        assert_allclose(np.linalg.eigvalsh(j @ j.T), values, atol=0.005)


def test_effective_mass_is_force_over_acceleration_from_rest(robot):
    oracle, direction = Oracle(robot.model), np.array([0.6, 0.0, -0.8])
    oracle.tree.gravity.linear[:] = 0.0
    linear = oracle.jacobian(EXAMPLE)[:3]
    joints = pinocchio.aba(oracle.tree, oracle.data, EXAMPLE, np.zeros(7), linear.T @ direction)
    measures = posture_measures(robot, EXAMPLE, rotor_share=0.0)
    assert measures.effective_mass(5 * direction) == pytest.approx(
        1 / (direction @ linear @ joints)
    )
    values, axes = measures.mass_ellipsoid
    assert_allclose([measures.effective_mass(axis) for axis in axes.T], values)
    upright = posture_measures(robot, np.zeros(7))
    assert upright.effective_mass((0, 0, 1)) == upright.condition_number == np.inf
    assert np.isfinite(upright.mobility).all()


def test_the_rotational_ellipsoid_is_the_same_for_every_tool_frame(robot):
    plain = posture_measures(robot, EXAMPLE)
    tooled = posture_measures(Robot.load("iiwa14", tool=TOOL), EXAMPLE)
    assert_allclose(tooled.rotational_ellipsoid.values, plain.rotational_ellipsoid.values, 1e-10)
    assert not np.allclose(tooled.mass_ellipsoid.values, plain.mass_ellipsoid.values, rtol=0.05)
    same_point = posture_measures(robot, EXAMPLE, link="lbr_link_ee", point=TOOL.frame[:3, 3])
    assert_allclose(same_point.jacobian, tooled.jacobian, atol=1e-14)


def test_jacobians_and_classical_measures_match_their_definitions(robot):
    measures, oracle = posture_measures(robot, EXAMPLE), Oracle(robot.model)
    j, mass = oracle.jacobian(EXAMPLE), measures.mass_matrix
    assert_allclose(measures.body_jacobian, oracle.jacobian(EXAMPLE, pinocchio.LOCAL), atol=1e-14)
    assert_allclose(
        measures.spatial_jacobian, oracle.jacobian(EXAMPLE, pinocchio.WORLD), atol=1e-14
    )
    assert_allclose(j @ measures.weighted_inverse, np.eye(6), atol=1e-10)
    assert_allclose(np.linalg.svd(j)[2][6] @ mass @ measures.weighted_inverse, 0.0, atol=1e-10)
    assert measures.manipulability == pytest.approx(robot.manipulability(EXAMPLE))
    assert measures.condition_number == pytest.approx(np.linalg.cond(j))
    squared = np.linalg.det(j @ np.linalg.inv(mass @ mass) @ j.T)
    assert measures.dynamic_manipulability == pytest.approx(np.sqrt(squared))
    assert_allclose(measures.velocity_ellipsoid.values, np.linalg.svd(j[:3])[1][::-1])
    with pytest.raises(InputError, match="did you mean 'lbr_link_4'"):
        posture_measures(robot, EXAMPLE, link="link_4")
