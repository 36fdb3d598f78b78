"""Descriptions of the LBR as other people write them."""

import re
from xml.etree import ElementTree

import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.arms import EXACT_ARMS, fixed, in_cell, joint_family, urdf
from support.sunrise import TAUGHT_AT, project

from srs7_control import Arm, Robot
from srs7_control.errors import ModelError, UnreachableError
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.kinematics import read_sunrise_frames
from srs7_control.model import READY, KeepOuts, Model
from srs7_control.model._keep_outs import clearance, pack_keep_outs

PLACES = {
    "on a table": ((1.0, -0.5, 0.8), (0, 0, 0)),
    "in a pit, facing back": ((0.2, 0.1, -1.5), (0, 0, 3.0)),
    "on a wall": ((0.0, 0.0, 1.0), (np.pi / 2, 0, 0)),
    "on the ceiling": ((0.0, 0.0, 2.5), (np.pi, 0, 0)),
    "anyhow": ((-0.7, 2.0, 0.3), (2.2, -0.9, 2.6)),
}
LONG_ARM = {3: (0, 0, 0.5)}


@pytest.fixture
def save(tmp_path):
    def to_file(text, name="arm.urdf"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return to_file


def without_masses(text):
    return re.sub(r"<inertial>.*?</inertial>", "", text, flags=re.DOTALL)


def holding(model, joints):
    tree = model.to_pinocchio()
    return pinocchio.rnea(tree, tree.createData(), joints, np.ones(7), np.ones(7)).copy()


def self_clearance(model, joints):
    fence = pack_keep_outs(KeepOuts(self_collision=True))
    return clearance(model._chain, fence, model._frames_at(joints))[0]


@pytest.mark.parametrize("place", PLACES)
def test_the_arm_is_the_same_wherever_its_file_puts_it(save, model, place, rng, caplog):
    xyz, rpy = PLACES[place]
    alone, placed = Robot(model), Robot.load(save(in_cell(model.urdf, xyz, rpy)))
    mount = pose_from_rotation_vector(xyz, Rotation.from_euler("xyz", rpy).as_rotvec())
    assert not caplog.records
    assert_allclose(placed.model.mount, mount, atol=1e-12)
    gaps = []
    for joints in joint_family("random", model, rng, 60):
        pose = placed.fk(joints)
        assert_allclose(pose, mount @ alone.fk(joints), atol=1e-12)
        assert placed.kuka_redundancy(joints) == pytest.approx(alone.kuka_redundancy(joints))
        assert placed.branch(joints) == alone.branch(joints)
        angles = (robot.arm_angle(joints, stereographic=True) for robot in (placed, alone))
        assert_allclose(*angles, atol=1e-9)
        assert_allclose(placed.ik(pose), alone.ik(alone.fk(joints)), atol=1e-6)
        gaps.append([self_clearance(robot.model, joints) for robot in (placed, alone)])
    assert_allclose(*np.transpose(gaps), atol=1e-12)
    taught = read_sunrise_frames(save(project(alone), "frames.xml"))["Grip"]
    assert_allclose(placed.ik_from_frame(taught), TAUGHT_AT, atol=1e-9)


def test_a_goal_inside_the_base_is_refused_in_a_cell_too(save, model):
    with Arm.simulate(save(in_cell(model.urdf, (1, 0, 0))), self_collision=True) as arm:
        with pytest.raises(UnreachableError, match="meets the base"):
            arm.move_to_joints(np.radians([0, 100, 0, -115, 0, 110, 0]))
        # This one passes over the file's root.
        assert (
            arm.move_to_joints(np.radians([-170, 60, 0, -80, 0, 60, 0]), False).state == "running"
        )


def test_the_shape_does_not_depend_on_where_a_joint_s_frame_lies_on_its_axis(save, model, rng):
    steps = {1: (0, -0.01, 0.36), 2: (0, 0.01, 0), 5: (0, -0.07, 0.4), 6: (0, 0.07, 0)}
    steps |= {3: (0, 0.03, 0.42), 4: (0, -0.03, 0)}
    shifted = Model.load(save(urdf(steps)))
    for joints in joint_family("random", model, rng, 30):
        assert self_clearance(shifted, joints) == pytest.approx(self_clearance(model, joints))


@pytest.mark.parametrize("name", ["plain", "about z", "reversed axes"])
def test_missing_masses_are_filled_in_whatever_the_links_frames(save, model, name, caplog, rng):
    signs = np.array([-1, -1, 1, -1, 1, 1, -1]) if name == "reversed axes" else np.ones(7)
    mended = Model.load(save(without_masses(EXACT_ARMS[name])))
    assert "model iiwa14" in caplog.text
    assert "link1, link2, link3, link4, link5, link6, link7 is missing" in caplog.text
    ours, theirs = model.to_pinocchio(), mended.to_pinocchio()
    for q, v, a in rng.uniform(-2, 2, (5, 3, 7)):
        torque = pinocchio.rnea(theirs, theirs.createData(), signs * q, signs * v, signs * a)
        assert_allclose(signs * torque, pinocchio.rnea(ours, ours.createData(), q, v, a), atol=1e-9)


def test_a_gripper_keeps_its_mass_on_an_arm_that_has_none(save, model):
    body = '<inertial><mass value="2"/><inertia ixx="9" iyy="9" izz="9" ixy="0" ixz="0" iyz="0"/>'
    hand = fixed("lbr_link_ee", "hand").replace('"hand"/>', f'"hand">{body}</inertial></link>', 1)
    fingers = fixed("hand", "left", kind="prismatic") + fixed("hand", "right", kind="prismatic")
    mended = Model.load(
        save(without_masses(model.urdf).replace("</robot>", f"{hand}{fingers}</robot>"))
    )
    # Its inertia was a placeholder, so it counts as a tool does.
    expected = Robot.load(tool=type(model.tool)(mass=2.0)).model
    assert mended.flange_frame == "lbr_link_ee"
    assert_allclose(holding(mended, np.array(READY)), holding(expected, np.array(READY)))


@pytest.mark.parametrize("name", ["iiwa7", "iiwa14", "med7", "med14"])
def test_each_model_is_recognised_and_gets_its_own_data(save, name):
    ours = Model.load(name)
    text = re.sub(r' effort="[^"]*"', "", without_masses(ours.urdf))
    mended = Model.load(save(re.sub(r'velocity="[^"]*"', 'velocity="10"', text), f"{name}.urdf"))
    assert_allclose(mended.max_torque, ours.max_torque)
    assert_allclose(mended.max_velocity, ours.max_velocity)
    assert_allclose(holding(mended, np.array(READY)), holding(ours, np.array(READY)))


def test_limits_below_kukas_and_possible_masses_are_kept(save, caplog):
    kept = Model.load(save(urdf()))
    assert kept.max_torque.tolist() == [100, 100, 100, 100, 100, 40, 40]
    assert kept.max_velocity == pytest.approx(np.minimum(1.5, Model.load().max_velocity))
    assert kept._chain["mass"].tolist() == [2.0] * 7
    assert "effort limit of j6, j7 is" in caplog.text
    assert "links 2 to 6 weigh 10.0 kg and are left so" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("0 0 0.126", "0 0 0.081", "flange tip lies 45 mm behind"),
        ('xyz="0 0 0.126"', 'xyz="0 0 0.126" rpy="0 -1.57 0"', "z axis of the flange tip"),
        ('"j7" type="revolute"', '"j7" type="continuous"', "range of j7 is wider"),
        ('izz="0.01"', 'izz="0.03"', "link1, .* is missing or impossible"),
    ],
)
def test_what_is_doubtful_is_remarked_on(save, caplog, old, new, remark):
    Model.load(save(urdf().replace(old, new)))
    assert re.search(remark, caplog.text)


def test_an_lbr_without_efforts_or_masses_holds_its_place_and_moves(save, model):
    text = re.sub(r'effort="[^"]*"', 'effort="0"', without_masses(model.urdf))
    with Arm.simulate(save(text)) as arm:
        assert arm.move_by((0, 0.05, 0)).error[0] < 1e-3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (urdf(LONG_ARM).replace('effort="100"', 'effort="0"'), "joint j1 has an effort limit of 0"),
        (urdf(LONG_ARM).replace(' velocity="1.5"', ""), "joint j1 has a velocity limit of 0"),
        (without_masses(urdf(LONG_ARM)), "link that joint j1 moves has no mass"),
    ],
    ids=["effort", "velocity", "mass"],
)
def test_another_arm_with_such_gaps_has_kinematics_but_is_not_driven(save, text, message):
    robot = Robot.load(save(text))
    assert_allclose(robot.ik(robot.fk(READY), READY), READY, atol=1e-9)
    with pytest.raises(ModelError, match=message):
        Arm.simulate(robot)


@pytest.mark.parametrize("name", ["arm.urdf", "arm.xacro"])
def test_foreign_namespaces_are_ignored(save, model, name):
    spaces = 'xmlns="http://example.org/urdf" xmlns:extra="http://example.org/extra"'
    text = model.urdf.replace("<robot ", f"<robot {spaces} ", 1)
    text = text.replace("<limit ", '<extra:rotor value="1"/><limit extra:acceleration="8" ')
    text = text.replace("<geometry>", "<extra:rigid><extra:on/></extra:rigid><geometry>")
    with Arm.simulate(save(text, name)) as arm:
        assert "extra" not in arm.robot.model.urdf
        assert arm.move_by((0, 0.05, 0)).error[0] < 1e-3


def test_either_of_two_arms_is_taken_by_its_base_or_its_flange(save, model):
    cell = ElementTree.Element("robot", name="pair")
    ElementTree.SubElement(cell, "link", name="world")
    for side, y in (("left_", 0.5), ("right_", -0.5)):
        cell.extend(ElementTree.fromstring(Model.load(prefix=side).urdf))
        bolts = fixed("world", f"{side}link_0", f"0 {y} 0").partition("/>")[2]
        cell.append(ElementTree.fromstring(bolts))
    path = save(ElementTree.tostring(cell, encoding="unicode"))
    with pytest.raises(ModelError, match=r"left_A7.*right_A7.*flange_frame"):
        Robot.load(path)
    assert Model.load(path, base_frame="left_link_0").joint_names[0] == "left_A1"
    with Arm.simulate(Robot.load(path, flange_frame="right_link_ee")) as arm:
        assert_allclose(arm.pose[:3, 3], Robot(model).fk(READY)[:3, 3] - (0, 0.5, 0), atol=1e-6)
        assert arm.move_by((0, 0.05, 0)).error[0] < 1e-3


def test_a_xacro_finds_packages_in_its_own_checkout(save, model):
    def including(package):
        include = f'<xacro:include filename="$(find {package})/urdf/arm.xacro"/>'
        return f'<robot name="c" xmlns:xacro="http://www.ros.org/wiki/xacro">{include}</robot>'

    save(model.urdf, "src/some_arm/urdf/arm.xacro")
    assert Model.load(save(including("some_arm"), "src/cell/urdf/cell.xacro")).tool_frame
    with pytest.raises(ModelError, match="package other_arm is not installed"):
        Model.load(save(including("other_arm"), "src/cell/urdf/cell.xacro"))
