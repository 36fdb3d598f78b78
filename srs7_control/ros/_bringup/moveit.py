"""Starting lbr_fri_ros2_stack's MoveIt beside the suite, for the launch argument ``moveit``."""

from itertools import pairwise
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, SetParameter

from srs7_control.errors import LinkError, ParameterError

_MODELS = ("iiwa7", "iiwa14", "med7", "med14")
_PREFIX = "lbr_"  # the stack's MoveIt settings spell out the joints' names
# The frames above the base in the stack's description. Its RViz is fixed to the first.
_MOUNTING = ("world", "lbr_floating_link", "lbr_link_0")


def move_group(graph: Any, rviz: bool) -> list[Any]:
    """Return the actions that start move_group for the suite's ``graph``, and MoveIt's RViz.

    Raises:
        ParameterError: The stack has no MoveIt settings for this arm.
        LinkError: They are not installed.
    """
    settings = graph["settings"]
    model = settings["model"]
    if model not in _MODELS:
        raise ParameterError(f"moveit:=true knows the models {', '.join(_MODELS)}, not {model!r}")
    if settings["prefix"] != _PREFIX:
        raise ParameterError(
            f"moveit:=true needs the prefix {_PREFIX}, and so on link lbr the namespace lbr; "
            f"the prefix is {settings['prefix']!r}"
        )
    _share(f"{model}_moveit_config")
    source = PythonLaunchDescriptionSource(
        str(_share("lbr_bringup") / "launch/move_group.launch.py")
    )
    arguments = {
        "model": model,
        "robot_name": graph["namespace"] or "/",
        "mode": "gazebo" if settings["use_sim_time"] else "hardware",  # it only sets the clock
        "rviz": str(rviz).lower(),
    }
    # Our limits, speed_scale and a person nearby slow a trajectory by any factor, so no time limit
    # fits. A blocked arm is our loop's to notice, and it ends the goal.
    patience = SetParameter("trajectory_execution.execution_duration_monitoring", False)
    included = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    no_driver = settings["link"] not in ("lbr", "ros2_control")
    return [GroupAction([patience, included]), *(_mounting() if rviz and no_driver else [])]


def _share(package: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise LinkError(
            f"moveit:=true needs {package}, of lbr_fri_ros2_stack; build it and source it"
        ) from None


def _mounting() -> list[Any]:
    return [
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            arguments=["--frame-id", parent, "--child-frame-id", child],
        )
        for parent, child in pairwise(_MOUNTING)
    ]
