"""The launch files' description of the suite.

With ROS from apt, ``ros2 launch`` runs in a Python that has none of our dependencies. So the
``srs7`` command checks the settings and works out the graph, and this module only reads it.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessStart
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

from launch import LaunchDescription
from srs7_control._share import shared_file
from srs7_control.errors import ParameterError
from srs7_control.ros._bringup import stack_process
from srs7_control.ros._bringup.moveit import move_group
from srs7_control.ros.links._stack import stack_arguments

_PACKAGE = "srs7_control"
_PATIENCE = "15"  # s before launch escalates; the arm may need a while to brake
_BRAKING_NODES = ("control", "watchdog")

Arguments = Mapping[str, tuple[str, str]]
"""For each launch argument, its default and its description."""

_COMMON: Arguments = {
    "model": ("", "iiwa7, iiwa14 (the default), med7, med14, or the path of a URDF"),
    "namespace": ("lbr", "The nodes' namespace"),
    "config": ("", "A settings file or a ROS parameter file, on top of the link's own"),
    "flange_length": ("", "Wrist centre to flange face in m; 0.126 by default"),
    "tool_file": ("", "A tool file"),
    "use_sim_time": ("", "Whether the nodes follow /clock; by default only on Gazebo"),
    "rviz": ("false", "Whether to start RViz"),
    "moveit": ("false", "Whether to start lbr_fri_ros2_stack's MoveIt; RViz is then MoveIt's"),
}
_NOT_SETTINGS = ("namespace", "config", "rviz", "moveit")
_SETTING_OF = {"world": "emulator.world", "gui": "emulator.gui"}


def describe(own: Arguments, **fixed: str) -> LaunchDescription:
    """Return the suite.

    Args:
        own: Launch arguments beyond the common ones; each is a setting, unless it is left empty.
        fixed: Settings that are no arguments.
    """
    arguments = {**own, **_COMMON}

    def start(context: Any) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        graph = _graph(context, {**values, **fixed})
        notes = [LogInfo(msg=note) for note in graph["notes"]]
        rviz, moveit = (values[name].lower() in ("true", "1") for name in ("rviz", "moveit"))
        planner = move_group(graph, rviz) if moveit else []
        # Ours go last: if an included file raises, launch abandons what it was about to start.
        return [*notes, *planner, *_neighbours(graph, rviz and not moveit), *_nodes(graph)]

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _graph(context: Any, values: dict[str, str]) -> Any:
    command = [ExecutableInPackage("srs7", _PACKAGE).perform(context), "up", "--dry-run"]
    command += [f"--namespace={values['namespace']}"]
    command += [f"--config={values['config']}"] if values["config"] else []
    for name, value in values.items():
        if value and name not in _NOT_SETTINGS:
            command += ["-p", f"{_SETTING_OF.get(name, name)}:={value}"]
    answer = subprocess.run(command, capture_output=True, text=True, check=False)
    if answer.returncode:
        raise ParameterError(answer.stderr.strip())
    return json.loads(answer.stdout)


def _end_if_it_could_not_start(event: Any, context: Any) -> Any:
    # One that dies later takes no other along: the loop and the watchdog hold the arm.
    if event.returncode == os.EX_CONFIG:
        return [Shutdown(reason=f"{event.process_name} could not start")]
    return None


def _nodes(graph: Any) -> list[Any]:
    return [
        Node(
            package=_PACKAGE,
            executable="srs7",
            exec_name=name,
            namespace=graph["namespace"] or "/",
            arguments=words,
            output="screen",
            sigterm_timeout=_PATIENCE,
            on_exit=_end_if_it_could_not_start,
        )
        for name, words in graph["nodes"].items()
    ]


def _installed(package: str) -> bool:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return True


def _neighbours(graph: Any, rviz: bool) -> list[Any]:
    """Other people's nodes: the driver or the publisher of TF, and RViz."""
    settings, actions = graph["settings"], []
    common = {"namespace": graph["namespace"] or "/", "output": "log"}
    clock = {"use_sim_time": settings["use_sim_time"]}
    if settings["link"] == "lbr":
        actions += _stack(graph)
    elif settings["link"] != "ros2_control" and _installed("robot_state_publisher"):
        name = "robot_state_publisher"
        description = {"robot_description": ParameterValue(graph["urdf"], value_type=str)}
        actions.append(
            Node(package=name, executable=name, parameters=[description, clock], **common)
        )
    if rviz and _installed("rviz2"):
        view = ["-d", str(shared_file("rviz/lbr.rviz")), "-f", graph["base_frame"]]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **common)
        )
    elif rviz:
        actions.append(LogInfo(msg="rviz2 is not installed; the suite runs without it"))
    return actions


def _stack(graph: Any) -> list[Any]:
    folder = tempfile.TemporaryDirectory(prefix="srs7_control_")
    shared = ("model", "cabinet", "port", "period", "command_mode")
    arguments = stack_arguments(
        folder.name,
        namespace=graph["namespace"],
        **{name: graph["settings"][name] for name in shared},
    )
    path = Path(get_package_share_directory("lbr_bringup"), "launch", "hardware.launch.py")
    source = PythonLaunchDescriptionSource(str(path))
    # A link to Python, since launch labels a process's output with the name of its program.
    python = Path(folder.name, "lbr_stack")
    python.symlink_to(sys.executable)
    words = [str(python), "-I", "-S", stack_process.__file__, folder.name]
    patience = stack_process.LONGEST_BRAKING + stack_process.LONGEST_EXIT + 1.0
    wrapping = {
        "launch-prefix": shlex.join(words),
        "launch-prefix-filter": f"({stack_process.DRIVER}|{stack_process.SPAWNER})$",
        "sigterm_timeout": str(patience),
    }

    def note_who_brakes(event: Any, context: Any) -> None:
        # This also keeps the folder, which is removed when nothing refers to it any more.
        if event.process_name.rpartition("-")[0] in _BRAKING_NODES:
            Path(folder.name, f"{event.pid}{stack_process.BRAKING_SUFFIX}").touch()

    # Not in a scoped group: the stack reads its arguments again once its driver has started.
    return [
        RegisterEventHandler(OnProcessStart(on_start=note_who_brakes)),
        IncludeLaunchDescription(source, launch_arguments={**arguments, **wrapping}.items()),
    ]
