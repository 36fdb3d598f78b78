import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose
from support import arms
from support.arms import EXACT_ARMS, NEAR_ARMS, Oracle, fixed, joint_family, urdf, within_limits

from srs7_control import Robot, Tool
from srs7_control._share import shared_file
from srs7_control.errors import InputError, ModelError
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.kinematics._ik.closed_form import solve_pose
from srs7_control.model import READY


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "arm.urdf").write_text(text)
        return Robot.load(tmp_path / "arm.urdf", **options)

    return from_text


@pytest.mark.parametrize("name", [*EXACT_ARMS, *NEAR_ARMS])
def test_any_srs_arm_is_solved_exactly(load, name, rng):
    robot = load({**EXACT_ARMS, **NEAR_ARMS}[name])
    model, oracle = robot.model, Oracle(robot.model)
    for family in arms.FAMILIES[:4] if name in EXACT_ARMS else ["random", "round"]:
        joints = joint_family(family, model, rng, 150)
        poses = oracle.fk(joints)
        assert_allclose(robot.fk(joints), poses, atol=1e-13)
        assert_allclose(robot.manipulability(joints), oracle.manipulability(joints), atol=1e-12)
        for seeds in (None, joints):
            found, solved = robot.ik_batch(poses, seeds)
            assert solved.all()
            assert within_limits(model, found).all()
            assert oracle.error(found, poses) < 1e-9
        assert_allclose(found, joints, atol=1e-6)


@pytest.mark.parametrize("name", NEAR_ARMS)
def test_a_nearly_ideal_arm_keeps_the_arm_angle_too(load, name):
    robot, out = load(NEAR_ARMS[name]), np.empty(7)
    pose, oracle = robot.fk(np.add(READY, 0.2)), Oracle(robot.model)
    assert solve_pose(robot._geometry, pose, 0.5, 2, np.zeros(7), out)
    for joints in (out, robot.ik(pose, None, 0.5)):
        assert oracle.error(joints, pose) < 1e-12
        assert robot.arm_angle(joints) == pytest.approx(0.5, abs=1e-10)
    assert_allclose(robot.ik_from_kuka(pose, *robot.kuka_redundancy(out)[:2]), out, atol=1e-9)


def test_intervals_hold_for_an_offset_elbow_and_uneven_limits(load, rng):
    robot, scan = load(EXACT_ARMS["offset elbow, uneven limits"]), np.linspace(-3.14, 3.14, 200)
    for pose in robot.fk(joint_family("random", robot.model, rng, 15)):
        every = np.array([robot.ik_all(pose, angle, within_limits=False) for angle in scan])
        for branch, found in enumerate(robot.branch_intervals(pose)):
            inside = np.searchsorted(np.ravel(found), scan) % 2 == 1
            assert np.array_equal(inside, within_limits(robot.model, every[:, branch]))


def test_another_description_of_the_iiwa_yields_kukas_angles(load, robot, rng):
    other, signs = load(EXACT_ARMS["reversed axes"]), np.array([-1, -1, 1, -1, 1, 1, -1])
    for joints in joint_family("random", robot.model, rng, 20):
        assert other.kuka_redundancy(signs * joints) == robot.kuka_redundancy(joints)
        assert other.arm_angle(signs * joints) == pytest.approx(robot.arm_angle(joints))


def test_the_arm_is_cut_out_of_a_cell_with_a_gripper(load, robot):
    table = '<link name="world"/><joint name="bolts" type="fixed"><parent link="world"/>'
    table += '<child link="link0"/><origin xyz="1 0 0.8"/></joint>'
    fingers = fixed("tip", "left", kind="prismatic") + fixed("tip", "right", kind="prismatic")
    cell = urdf(extra=table + fingers)
    assert_allclose(load(cell).fk(READY)[:3, 3], robot.fk(READY)[:3, 3] + (1, 0, 0.8))
    arm = load(cell, base_frame="link0")
    assert (arm.model.base_frame, arm.model.flange_frame) == ("link0", "tip")
    assert_allclose(arm.fk(READY), robot.fk(READY), atol=1e-14)


def test_a_tool_on_a_file_is_the_same_as_on_a_built_in_model(tmp_path, model):
    tool = Tool(pose_from_rotation_vector((0.1, 0, 0.2), (0.5, 1, 0)), 3.0, (0.02, 0.03, 0.1))
    (tmp_path / "own.urdf").write_text(model.urdf, encoding="utf-16")
    built_in = Robot.load("iiwa14", tool=tool)
    for path in (tmp_path / "own.urdf", shared_file("urdf/lbr.urdf.xacro")):
        robot = Robot.load(path, tool=tool)
        assert Oracle(robot.model).error(READY, built_in.fk(READY)) < 1e-14
        trees = [each.model.to_pinocchio() for each in (robot, built_in)]
        assert_allclose(*(pinocchio.crba(t, t.createData(), np.array(READY)) for t in trees))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (urdf(steps={6: (0.088, 0, 0)}), r"wrist, j5, j6, j7, miss a common point by 58\.7 mm"),
        (urdf(steps={1: (0.025, 0, 0.4)}), "axes of its shoulder"),
        (urdf(axes={2: (0, 1, 0)}), "j2 and j3 are at 0 degrees"),
        (urdf(steps={4: (0, 0.05, 0)}), "50 mm beside the plane"),
        (urdf().replace('"j3" type="revolute"', '"j3" type="fixed"'), "6 moving joints, not 7"),
        (urdf().replace('"j3" type="revolute"', '"j3" type="prismatic"'), "j3 is prismatic"),
        (urdf(lower=[-170] * 7, upper=[170] * 7), "no range in rad"),
        (urdf(steps={2: (0, np.nan, 0)}), "j3 has xyz="),
        (urdf(extra=fixed("link7", "camera")), "name a flange_frame"),
        (urdf(extra='<link name="stray"/>'), "one root link"),
        (urdf()[:-30], "not well-formed"),
        ("<sdf/>", "where a URDF has <robot>"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "entity"),
    ],
    ids=range(13),
)
def test_any_other_description_is_refused_with_the_reason(load, text, message):
    with pytest.raises(ModelError, match=message):
        load(text)


def test_options_that_do_not_fit_are_refused(load):
    with pytest.raises(InputError, match="has its own flange"):
        load(urdf(), flange_length=0.152)
    with pytest.raises(ModelError, match="did you mean 'tip'"):
        load(urdf(), flange_frame="tipp")
    with pytest.raises(ModelError, match="no file has that name; known: iiwa7"):
        Robot.load("iiwa15")
