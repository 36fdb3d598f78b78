import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.arms import FAMILIES, Oracle, joint_family

from srs7_control import Robot
from srs7_control.errors import InputError, JointLimitError
from srs7_control.kinematics._posture import flip
from srs7_control.kinematics._trigonometry import arctan2, sincos
from srs7_control.model import READY

EXAMPLE = np.radians([20, 40, -30, -70, 50, 60, 10])


def test_the_polynomials_match_the_c_library(rng):
    angles = np.concatenate([rng.uniform(-20, 20, 3000), np.arange(-16, 17) * np.pi / 8])
    expected = np.stack([np.sin(angles), np.cos(angles)], 1)
    assert_allclose([sincos(angle) for angle in angles], expected, rtol=0, atol=3e-16)
    points = expected * 10.0 ** rng.uniform(-12, 3, (len(angles), 1))
    assert_allclose([arctan2(*p) for p in points], np.arctan2(*points.T), rtol=0, atol=5e-16)
    assert arctan2(0.0, 0.0) == 0.0


@pytest.mark.parametrize("family", FAMILIES)
def test_pose_jacobian_and_manipulability_are_pinocchios(any_robot, family, rng):
    joints, oracle = joint_family(family, any_robot.model, rng, 200), Oracle(any_robot.model)
    assert oracle.error(joints, any_robot.fk(joints)) < 1e-14
    assert_allclose(any_robot.jacobian(joints), oracle.jacobian(joints), rtol=0, atol=1e-14)
    assert_allclose(any_robot.manipulability(joints), oracle.manipulability(joints), atol=1e-13)


def test_a_worked_example_has_its_published_figures(robot):
    assert_allclose(robot.fk(EXAMPLE)[:3, 3], (0.6795451, 0.0801068, 0.4701411), atol=1e-7)
    assert robot.manipulability(EXAMPLE) == pytest.approx(0.1191360, abs=1e-7)
    assert robot.arm_angle(EXAMPLE) == pytest.approx(-0.3465476, abs=1e-7)
    assert robot.branch(EXAMPLE) == 2


def test_the_arm_angle_is_the_elbows_turn_from_up_about_the_wrist_line(robot, rng):
    for joints in joint_family("random", robot.model, rng, 20):
        links = robot.link_poses(joints)
        shoulder, elbow, wrist = (links[f"lbr_link_{i}"][:3, 3] for i in (2, 4, 6))
        line = (wrist - shoulder) / np.linalg.norm(wrist - shoulder)
        up, out = np.array([0, 0, 1]) - line[2] * line, elbow - shoulder
        angle = np.arctan2(np.cross(up, out) @ line, up @ out)
        assert robot.arm_angle(joints) == pytest.approx(angle, abs=1e-9)
        # Elias and Wen's reference direction, with the pole in the base.
        reference = np.cross(np.cross(line - (0, 0, -1), (-1, 0, 0)), line)
        angle = np.arctan2(np.cross(reference, out) @ line, reference @ out)
        assert robot.arm_angle(joints, stereographic=True) == pytest.approx(angle, abs=1e-9)


def test_the_map_is_the_manipulability_of_the_solutions_on_every_branch(any_robot, rng):
    poses = any_robot.fk(joint_family("random", any_robot.model, rng, 10))
    angles, oracle = rng.uniform(-np.pi, np.pi, 11), Oracle(any_robot.model)
    for pose, row in zip(poses, any_robot.manipulability_map(poses, angles), strict=True):
        for angle, value in zip(angles, row, strict=True):
            solutions = any_robot.ik_all(pose, angle, within_limits=False)
            assert_allclose(oracle.manipulability(solutions), value, rtol=0, atol=1e-12)


def test_the_map_is_finite_at_singular_poses_and_zero_out_of_reach(robot, rng):
    poses = robot.fk(joint_family("round", robot.model, rng, 500))
    poses[0, :3, 3] = (2.0, 0.0, 0.0)
    values = robot.manipulability_map(poses, np.radians(np.arange(-180, 180, 45)))
    assert ((values >= 0.0) & (values < 0.16)).all()
    assert not values[0].any()


def test_a_flip_keeps_the_pose_and_the_elbow(robot):
    for flips in (1, 4, 5):
        out = np.empty(7)
        flip(robot._geometry, EXAMPLE, flips, out)
        assert_allclose(robot.fk(out), robot.fk(EXAMPLE), atol=1e-14)
        assert robot.arm_angle(out) == pytest.approx(robot.arm_angle(EXAMPLE))
        assert robot.branch(out) == robot.branch(EXAMPLE) ^ flips


@pytest.mark.parametrize("name", ["fk", "jacobian", "arm_angle", "manipulability", "branch"])
def test_joints_come_in_any_form_but_are_checked(robot, name):
    method, frozen = getattr(robot, name), np.array(READY)
    frozen.flags.writeable = False
    for form in (list(READY), np.float32(READY), frozen, np.repeat(READY, 2)[::2]):
        assert_allclose(method(form), method([READY])[0], atol=1e-6)
    assert len(method(np.empty((0, 7)))) == 0
    with pytest.raises(JointLimitError, match="look like degrees"):
        method((0, 40, 0, -80, 0, 60, 0))
    with pytest.raises(InputError, match=r"nan at index \[1, 2\]"):
        method([READY, (0, 0, np.nan, 0, 0, 0, 0)])
    for bad in (READY[:6], "ready", None, 1.0):
        with pytest.raises(InputError):
            method(bad)


def test_a_robot_survives_pickling(tooled):
    copy = pickle.loads(pickle.dumps(tooled))
    assert isinstance(copy, Robot)
    assert np.array_equal(copy.fk(EXAMPLE), tooled.fk(EXAMPLE))


@pytest.mark.parametrize("joint", range(7))
@pytest.mark.parametrize(("value", "message"), [(np.nan, "finite"), (-90.0, r"\[77\].*degrees")])
def test_manipulability_checks_every_joint_of_a_batch(robot, joint, value, message):
    joints = np.tile(EXAMPLE, (100, 1))
    joints[77, joint] = value
    with pytest.raises(InputError, match=message):
        robot.manipulability(joints)


@pytest.mark.parametrize("shape", [(), (14,), (7, 2), (1, 1, 7)])
def test_manipulability_refuses_other_shapes(robot, shape):
    with pytest.raises(InputError, match="must have shape"):
        robot.manipulability(np.zeros(shape))
