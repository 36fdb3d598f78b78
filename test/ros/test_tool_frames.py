"""The true flange and the tool in TF, beside a driver's description of the arm."""

from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import stand_ins
from support.suite import Suite, until

from srs7_control import Robot, Tool
from srs7_control.errors import ModelError
from srs7_control.ros._description import complete_description

TOOL = np.eye(4)
TOOL[:3, :3], TOOL[:3, 3] = Rotation.from_rotvec([0.3, -0.2, 0.9]).as_matrix(), (0.02, -0.03, 0.15)

# The iiwa 14 as lbr_fri_ros2_stack places its links: each joint's origin and axis.
STACK = [
    ("0 0 0.1475", "0 0 1"),
    ("0 -0.01 0.2125", "0 1 0"),
    ("0 0.01 0.228", "0 0 1"),
    ("0 0.0105 0.192", "0 -1 0"),
    ("0 -0.0105 0.2075", "0 0 1"),
    ("0 -0.0707 0.1925", "0 1 0"),
    ("0 0.0707 0.091", "0 0 1"),
]


def joint(name, parent, child, xyz, axis=None):
    kind = "revolute" if axis else "fixed"
    motion = f'<axis xyz="{axis}"/><limit lower="-2" upper="2" effort="1" velocity="1"/>'
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/>{motion if axis else ""}</joint><link name="{child}"/>'
    )


def driver_description(*more):
    """The stack's arm, here on a turntable."""
    parts = [joint("table", "world", "lbr_link_0", "1 2 0.5", "0 0 1")]
    for i, (xyz, axis) in enumerate(STACK, 1):
        parts.append(joint(f"lbr_A{i}", f"lbr_link_{i - 1}", f"lbr_link_{i}", xyz, axis))
    parts.append(joint("lbr_joint_ee", "lbr_link_7", "lbr_link_ee", "0 0 0.035"))
    return f'<robot name="cell"><link name="world"/>{"".join([*parts, *more])}</robot>'


def look_up(name, urdf, joints, added):
    """A frame's pose in the base, by walking the tree as tf2 would."""
    edges = {frame: (parent, pose) for parent, frame, pose in added}
    for element in ElementTree.fromstring(urdf).iter("joint"):
        pose, child = np.eye(4), element.find("child").get("link")
        pose[:3, 3] = element.find("origin").get("xyz").split()
        if element.get("name").startswith("lbr_A"):
            axis = np.array(element.find("axis").get("xyz").split(), float)
            angle = joints[int(element.get("name")[-1]) - 1]
            pose[:3, :3] = Rotation.from_rotvec(angle * axis).as_matrix()
        assert child not in edges, "TF allows a frame only one parent"
        edges[child] = element.find("parent").get("link"), pose
    pose = np.eye(4)
    while name != "lbr_link_0":
        name, step = edges[name]
        pose = step @ pose
    return pose


@pytest.mark.parametrize("length", [0.126, 0.152])
def test_the_added_frames_are_where_our_kinematics_has_them(length, rng):
    robot, urdf = Robot.load("iiwa14", length, tool=Tool(TOOL)), driver_description()
    added, misplaced = complete_description(robot.model, urdf)
    for joints in rng.uniform(-2.0, 2.0, (5, 7)):
        assert look_up("lbr_tool", urdf, joints, added) == pytest.approx(robot.fk(joints))
        flange = robot.fk(joints) @ np.linalg.inv(TOOL)
        assert look_up("lbr_flange_face", urdf, joints, added) == pytest.approx(flange)
    wrong = ["its lbr_link_ee lies 26 mm and 0.0 degrees from ours"]
    assert misplaced == ([] if length == 0.126 else wrong)


def test_our_own_description_lacks_only_the_flange_s_second_name():
    model = Robot.load("med7", 0.152, tool=Tool(TOOL), prefix="left_").model
    (frame,), misplaced = complete_description(model, model.urdf)
    assert (frame.parent, frame.name, misplaced) == ("left_link_ee", "left_flange_face", [])
    assert frame.pose == pytest.approx(np.eye(4))


def test_a_tool_frame_of_the_driver_s_gets_no_second_parent_and_is_checked(model):
    urdf = driver_description(joint("mount", "lbr_link_ee", "lbr_tool", "0 0 0.1"))
    added, misplaced = complete_description(model, urdf)
    assert [frame.name for frame in added] == ["lbr_flange_face"]
    assert misplaced == ["its lbr_tool lies 100 mm and 0.0 degrees from ours"]


@pytest.mark.parametrize(
    ("options", "urdf", "words"),
    [
        ({"model": "iiwa7"}, driver_description(), "not of our iiwa7"),
        ({"prefix": "left_"}, driver_description(), "has no left_A1, .* left_link_0"),
        ({}, "<robot", "no valid URDF"),
    ],
    ids=["model", "prefix", "text"],
)
def test_the_description_of_another_arm_is_refused(options, urdf, words):
    with pytest.raises(ModelError, match=words):
        complete_description(Robot.load(**options).model, urdf)


def test_the_control_node_publishes_them_for_a_driver_in_another_namespace():
    stand_ins.activate("tf2_msgs")
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import String
    from tf2_msgs.msg import TFMessage

    settings = {
        "state_topic": "/driver/joint_states",
        "flange_length": 0.152,
        "tool_position": TOOL[:3, 3],
        "tool_orientation": Rotation.from_matrix(TOOL[:3, :3]).as_quat(),
        "priority": 0,
    }
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    environment, urdf = stand_ins.environment("tf2_msgs"), driver_description()
    with Suite(
        "ros2_control", "tf", settings=settings, nodes=["control"], env=environment
    ) as suite:
        probe = suite.probe()
        driver = probe.node.create_publisher(String, "/driver/robot_description", latched)
        driver.publish(String(data=urdf))
        suite.wait_for("its lbr_link_ee lies 26 mm")
        heard = probe.listen(TFMessage, "/tf_static", latched)
        until(lambda: heard)
    added = []
    for each in heard[0].transforms:
        pose, shift, turn = np.eye(4), each.transform.translation, each.transform.rotation
        pose[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
        pose[:3, 3] = shift.x, shift.y, shift.z
        added.append((each.header.frame_id, each.child_frame_id, pose))
    joints = np.linspace(-1.0, 1.0, 7)
    expected = Robot.load("iiwa14", 0.152, tool=Tool(TOOL)).fk(joints)
    assert look_up("lbr_tool", urdf, joints, added) == pytest.approx(expected)
