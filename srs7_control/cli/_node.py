"""``srs7 node``: one node of the suite, as the launch files and ``srs7 up`` start it."""

import argparse
import os
import sys
from importlib import import_module

_NODES = ("trajectory", "kinematics", "redundancy", "control", "simulator", "watchdog")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=_NODES)
    parser.add_argument(
        "ros_arguments",
        nargs=argparse.REMAINDER,
        metavar="--ros-args ...",
        help="remappings and parameters, as for any ROS node; the namespace is lbr by default",
    )


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.ros._bringup.environment import require_ros
    from srs7_control.ros._bringup.shutdown import Ending, Restart

    ending = Ending()
    restart = Restart(ending)
    # The matrices are small, and idle BLAS threads spin on the cores that the loop needs.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    require_ros()
    from srs7_control.ros.nodes._node import run_node

    module = import_module(f"srs7_control.ros.nodes._{arguments.name}")
    kind = getattr(module, f"{arguments.name.title()}Node")
    code = run_node(kind, ["srs7", *arguments.ros_arguments], ending)
    # A thread may still be compiling or planning, and neither can be interrupted.
    sys.stdout.flush()
    restart.carry_out()
    os._exit(code)
