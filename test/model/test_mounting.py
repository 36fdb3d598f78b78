"""An arm on a wall or a ceiling, by `gravity` or by its URDF."""

import pickle

import numpy as np
import pinocchio
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.arms import in_cell

from srs7_control import Arm, Robot, Tool
from srs7_control.analysis.workspace import box_poses, check_reach, place_robot
from srs7_control.arm import identify_tool
from srs7_control.errors import InputError
from srs7_control.model import READY, Model
from srs7_control.ros._bringup.graph import build_graph
from srs7_control.runtime._recording.reader import read_recorded

FOOT = (0.4, -1.0, 2.0)
TURNS = {"wall": (np.pi / 2, 0, 0), "ceiling": (np.pi, 0, 0), "slope": (0.5, -2.2, 1.0)}


@pytest.fixture(params=TURNS)
def turn(request):
    return Rotation.from_euler("xyz", TURNS[request.param])


@pytest.fixture
def gravity(turn):
    return turn.inv().apply((0, 0, -9.81))


@pytest.fixture
def cell(tmp_path, model, turn):
    (tmp_path / "cell.urdf").write_text(in_cell(model.urdf, FOOT, turn.as_euler("xyz")))
    return tmp_path / "cell.urdf"


def test_every_way_to_say_it_gives_the_torques_of_pinocchio_in_the_cell(cell, gravity):
    tree = pinocchio.buildModelFromUrdf(str(cell))
    expected = pinocchio.computeGeneralizedGravity(tree, tree.createData(), np.array(READY))
    ways = Robot.load(cell), Robot.load(cell, base_frame="lbr_link_0"), Robot.load(gravity=gravity)
    for robot in ways:
        with Arm.simulate(pickle.loads(pickle.dumps(robot))) as arm:
            arm.sleep(0.2)
            assert_allclose(arm.history().torque[-1], expected, atol=0.01)
            assert_allclose(arm.wrench, 0.0, atol=0.01)
            assert_allclose(arm.joints, READY, atol=1e-5)


@pytest.mark.parametrize("command_mode", ["torque", "position"])
def test_a_mounted_arm_arrives_and_its_recording_knows_how_it_hung(gravity, command_mode, tmp_path):
    with (
        Arm.simulate(gravity=gravity, tool=Tool(mass=5.0), command_mode=command_mode) as arm,
        arm.record(tmp_path / "run.mcap"),
    ):
        assert arm.move_by((0.05, 0.1, 0.1)).error[0] < 1e-3
    assert_allclose(read_recorded(tmp_path / "run.mcap", ()).model().gravity, gravity)


def test_a_tool_is_identified_on_a_wall():
    centre = (0.02, -0.03, 0.08)
    options = {"tool": Tool(centre_of_mass=centre), "command_mode": "position"}
    with Arm.simulate(gravity=(0, 9.81, 0), cabinet={"tool_mass_error": 3.0}, **options) as arm:
        found = identify_tool(arm, torque="measured").tool
    assert found.mass == pytest.approx(3.0, abs=0.01)
    assert_allclose(found.centre_of_mass, centre, atol=1e-3)


def test_a_level_table_bears_the_tool_of_a_mounted_arm(gravity):
    up = -gravity / 9.81
    with Arm.simulate(gravity=gravity) as arm:
        arm.world.add_surface(arm.pose[:3, 3] @ up - 0.01, 2e4, damping=100, up=-gravity)
        arm.move_by(-0.03 * up)
        arm.sleep(1.0)
        # The two springs in series, over the 2 cm that the goal lies below the table.
        force = 0.02 / (1.0 / 2e4 + 1.0 / arm.settings["translation"][0])
        assert_allclose(arm.wrench[:3], force * up, atol=1.0)


def test_the_hardware_keep_out_is_the_surface_that_the_arm_is_bolted_to(cell, turn):
    def planes(**values):
        given = {"link": "fri", "cabinet": "127.0.0.1", **values}
        return build_graph(values=given).settings["keep_out_planes"]

    normal = turn.apply((0, 0, 1))
    assert_allclose(planes(model=str(cell)), [*normal, normal @ FOOT], atol=1e-12)
    assert planes(model=str(cell), keep_out_planes=[1, 0, 0, -2]) == (1, 0, 0, -2)
    assert planes(gravity=[0, 0, 9.81]) == (0, 0, 1, 0)


def test_a_placement_keeps_the_robots_mounting_and_says_where_its_foot_goes(cell, gravity):
    poses = box_poses((0.2, 0.0, 0.0), (3.0, -2.0, 1.0), steps=2)
    for robot in (Robot.load(gravity=gravity), Robot.load(cell)):
        placement = place_robot(robot, poses)
        assert check_reach(robot, np.linalg.inv(placement.base) @ poses).solved.all()
        assert_allclose(placement.gravity, robot.model.gravity, atol=1e-9)
        assert_allclose(placement.mount[:3, :3] @ gravity, (0, 0, -9.81), atol=1e-9)
        assert np.linalg.norm(placement.coordinates[:3] - (3.0, -2.0, 1.0)) < 1.3


def test_a_mounting_that_is_named_wins_and_gives_its_gravity():
    robot, pose = Robot.load(gravity=(0, 0, 9.81)), box_poses((0, 0, 0))
    assert_allclose(place_robot(robot, pose, mounting="floor").gravity, (0, 0, -9.81), atol=1e-9)
    assert_allclose(place_robot(robot, pose, mounting="wall").gravity, (9.81, 0, 0), atol=1e-9)


def test_gravity_that_is_given_wins_over_the_files(cell):
    assert Model.load(cell, gravity=(0, 9.8, 0)).gravity.tolist() == [0, 9.8, 0]


@pytest.mark.parametrize(
    "bad", [(0, 0, -1), (0, 0, 0), (0, 0, 981), (0, 9.81), (0, 0, np.nan), "up"]
)
def test_what_is_not_the_earths_gravity_is_refused(bad):
    with pytest.raises(InputError, match="gravity"):
        Robot.load(gravity=bad)
