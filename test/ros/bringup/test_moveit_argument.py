"""The launch argument `moveit`, where ROS's launch is installed; the wheels lack it."""

import pytest

pytest.importorskip("launch_ros")

from launch.utilities import visit_all_entities_and_collect_futures

from launch import LaunchContext
from srs7_control.errors import LinkError, ParameterError
from srs7_control.ros._bringup.graph import build_graph
from srs7_control.ros._bringup.moveit import move_group

# In place of the stack's launch file: it notes what a node in it would be given.
LAUNCH_FILE = """
from launch import LaunchDescription
from launch.actions import OpaqueFunction

def generate_launch_description():
    note = lambda context: context.extend_globals({"given": dict(context.launch_configurations)})
    return LaunchDescription([OpaqueFunction(function=note)])
"""


@pytest.fixture(autouse=True)
def _stack(tmp_path, monkeypatch):
    index = tmp_path / "share" / "ament_index" / "resource_index" / "packages"
    index.mkdir(parents=True)
    for package in ("lbr_bringup", "iiwa14_moveit_config"):
        (index / package).touch()
        (tmp_path / "share" / package / "launch").mkdir(parents=True)
    (tmp_path / "share/lbr_bringup/launch/move_group.launch.py").write_text(LAUNCH_FILE)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))


def graph(**values):
    return build_graph(values=values)._asdict()


@pytest.mark.parametrize(("simulated", "mode"), [(False, "hardware"), (True, "gazebo")])
def test_move_group_alone_gets_our_model_and_clock_and_no_time_limit(simulated, mode):
    context, (group,) = LaunchContext(), move_group(graph(use_sim_time=simulated), rviz=False)
    visit_all_entities_and_collect_futures(group, context)
    given = context.locals.given
    assert (given["model"], given["robot_name"], given["mode"]) == ("iiwa14", "lbr", mode)
    assert given["global_params"] == [("trajectory_execution.execution_duration_monitoring", False)]
    assert not context.launch_configurations


def test_an_arm_that_the_stack_has_no_settings_for_is_refused():
    with pytest.raises(ParameterError, match="needs the prefix lbr_"):
        move_group(graph(prefix="left_"), rviz=False)
    with pytest.raises(LinkError, match="needs med7_moveit_config"):
        move_group(graph(model="med7"), rviz=False)
