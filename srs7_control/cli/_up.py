"""``srs7 up``: the whole suite, without ``ros2 launch``."""

import argparse
import contextlib
import json
import os
import sys

_FLAGS = ("model", "link", "cabinet", "port")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", help="iiwa7, iiwa14 (the default), med7, med14, or a URDF")
    parser.add_argument(
        "--link",
        choices=["sim", "gazebo", "fri", "lbr", "ros2_control"],
        help="what to drive (default: sim); for lbr and ros2_control, start the driver yourself",
    )
    parser.add_argument("--cabinet", metavar="ADDRESS", help="the cabinet's, for link fri")
    parser.add_argument(
        "--port", type=int, help="the FRI port (default: 30200, or a free one in simulation)"
    )
    parser.add_argument("--namespace", default="lbr", help="of the nodes (default: %(default)s)")
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="a settings file or a ROS parameter file, on top of the link's own; may be repeated",
    )
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="one setting, on top of the files; may be repeated",
    )
    parser.add_argument(
        "--nodes",
        default="",
        metavar="A,B",
        help="start only these, such as trajectory,kinematics,redundancy on a second computer",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="check the settings, and print the graph as JSON"
    )


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.ros._bringup.environment import require_ros
    from srs7_control.ros._bringup.graph import build_graph
    from srs7_control.ros._bringup.processes import Processes, describe_exit
    from srs7_control.ros._bringup.shutdown import Ending
    from srs7_control.ros._config.settings_file import read_assignment

    values = dict(map(read_assignment, arguments.param))
    values |= {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    only = [name.strip() for name in arguments.nodes.split(",") if name.strip()]
    graph = build_graph(arguments.namespace, arguments.config, values, only)
    if arguments.dry_run:
        print(json.dumps(graph._asdict(), indent=1))
        return 0
    require_ros()
    for note in graph.notes:
        _say(note)
    ending, failed = Ending(), False
    with contextlib.closing(Processes(graph)) as processes:
        for name, process in processes.running.items():
            _say(f"started {name} (process {process.pid})")
        while processes.running and not ending.wait(0.1):
            for name, code in processes.ended().items():
                _say(f"the {name} node {describe_exit(code)}")
                failed = failed or code != 0
                # One that dies later takes no other along: the loop and the watchdog hold the arm.
                if code == os.EX_CONFIG:
                    ending.set()
    return int(failed)


def _say(text: str) -> None:
    print(f"srs7: {text}", file=sys.stderr, flush=True)
