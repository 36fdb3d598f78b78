"""The options that several commands share."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from srs7_control._unspoken import Unspoken
from srs7_control.cli._output import add_json_option, progress
from srs7_control.errors import InputError


def add_arm_options(parser: argparse.ArgumentParser, more_models: str = "") -> None:
    """Add ``--json`` and the options that :func:`load_robot` reads."""
    add_json_option(parser)
    add = parser.add_argument_group("the arm").add_argument
    models = f"iiwa7, iiwa14 (the default), med7, med14, {more_models}or a URDF file"
    add("--model", default=Unspoken("iiwa14"), help=models)
    add("--flange-length", type=float, metavar="M", help="wrist centre to flange face (0.126)")
    add("--tool", metavar="FILE", help="a tool file")
    add("--base-frame", metavar="LINK", help="the base of a URDF file")
    add("--flange-frame", metavar="LINK", help="the flange of a URDF file")


def add_gravity_option(parser: Any) -> None:
    """Add ``--gravity`` to a parser or a group of one."""
    parser.add_argument(
        "--gravity",
        type=float,
        nargs=3,
        metavar="M/S2",
        help="in base axes: 0 0 9.81 on a ceiling (default: along -z, or as a URDF has it)",
    )


def load_robot(arguments: argparse.Namespace) -> Any:
    """Return the ``Robot`` that the options describe."""
    from srs7_control import Robot, Tool

    return Robot.load(
        arguments.model,
        arguments.flange_length,
        tool=Tool.load(arguments.tool) if arguments.tool else None,
        base_frame=arguments.base_frame,
        flange_frame=arguments.flange_frame,
        gravity=getattr(arguments, "gravity", None),
    )


def add_robot_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that :func:`named_robot` reads."""
    add = parser.add_argument
    add("--model", help="the arm (default: the one that a file was made for, or iiwa14)")
    add("--flange-length", type=float, metavar="M", help="wrist centre to flange face")
    add("--tool", metavar="FILE", help="a tool file")


def named_robot(arguments: argparse.Namespace) -> Any:
    """Return the robot of ``--model``, ``--flange-length`` and ``--tool``, or None without any."""
    from srs7_control import Robot, Tool

    if not (arguments.model or arguments.tool or arguments.flange_length is not None):
        return None
    tool = Tool.load(arguments.tool) if arguments.tool else None
    return Robot.load(arguments.model or "iiwa14", arguments.flange_length, tool=tool)


def add_joints_argument(parser: argparse.ArgumentParser) -> None:
    """Add the seven joints and ``--degrees``, which :func:`given_joints` reads."""
    parser.add_argument("joints", type=float, nargs=7, metavar="JOINT", help="A1 to A7, in rad")
    parser.add_argument("--degrees", action="store_true", help="the joints are in degrees")


def given_joints(arguments: argparse.Namespace) -> Any:
    """Return the joints (7,) in rad."""
    import numpy as np

    return np.radians(arguments.joints) if arguments.degrees else np.array(arguments.joints)


def add_pose_file_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that :func:`load_poses` reads, beside the argument ``poses``."""
    add = parser.add_argument_group("the pose file").add_argument
    add("--length-unit", choices=["m", "cm", "mm", "in"], help="if the header does not say")
    add("--angle-unit", choices=["rad", "deg"], help="if the header does not say")
    add("--columns", metavar="X,Y,...", help="the headings, if there is no header")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if in doubt")
    add("--encoding", help="if the file is not Unicode, such as cp1252")


def load_poses(arguments: argparse.Namespace, robot: Any, in_base: bool = True) -> Any:
    """Return the ``PoseList`` of the argument ``poses``; not ``in_base``, as the file has it."""
    from srs7_control.analysis.workspace import read_poses

    listed = read_poses(
        arguments.poses,
        **table_options(arguments),
        tool=robot.model.tool,
    )
    if in_base and Path(arguments.poses).suffix.lower() == ".xml":  # taught from the arm's foot
        listed.poses[:] = robot.model.mount @ listed.poses
    return listed


def add_job_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that :func:`running_job` reads."""
    add = parser.add_argument_group("long jobs").add_argument
    add("--workers", type=int, metavar="N", help="threads (default: one a core)")
    add(
        "--checkpoint",
        metavar="FILE",
        help="keeps finished work, so that the same command resumes after an interrupt "
        "(default: beside --output)",
    )


@contextmanager
def running_job(arguments: argparse.Namespace, text: str, part: str | None = "") -> Iterator[Any]:
    """Yield a ``Job`` with a progress bar. Each ``part`` has its own checkpoint; None has none."""
    from concurrent.futures import ThreadPoolExecutor

    from srs7_control.analysis.workspace import Job
    from srs7_control.kinematics._arguments import as_integer
    from srs7_control.kinematics._threads import usable_cores

    output = getattr(arguments, "output", None)
    checkpoint = arguments.checkpoint or (output and f"{output}.checkpoint")
    path = f"{checkpoint}{part}" if checkpoint and part is not None else None
    workers = usable_cores() if arguments.workers is None else arguments.workers
    resumed = f" (resuming from {path})" if path and Path(path).exists() else ""
    with (
        ThreadPoolExecutor(as_integer(workers, "--workers", 1, 4096)) as pool,
        progress(text + resumed) as report,
    ):
        yield Job(pool, path, report)


def check_outputs(arguments: argparse.Namespace, *inputs: str | None) -> None:
    """Refuse, before the work, an ``--output`` or ``--picture`` that would fail or hit an input."""
    from srs7_control.analysis._figures import picture_format

    output, picture = getattr(arguments, "output", None), getattr(arguments, "picture", None)
    if picture:
        picture_format(picture)
    others = (
        *inputs,
        *(getattr(arguments, name, None) for name in ("model", "tool", "checkpoint")),
    )
    taken = [Path(name).resolve() for name in others if name]
    for name in filter(None, (output, picture)):
        path = Path(name).resolve()
        if path in taken:
            raise InputError(f"{name} is named twice, and writing the result would destroy it")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {name}: it is a folder, or its folder is not writable")
        taken.append(path)


def numbers(values: Any, digits: int) -> str:
    """Return numbers for one cell of a table, without negative zeros."""
    return " ".join(f"{round(float(value), digits) + 0.0:.{digits}f}" for value in values)


def describe_posture(robot: Any, joints: Any) -> dict[str, Any]:
    """Return what ``--json`` says about joints (7,), in SI units."""
    import numpy as np

    margins = np.minimum(joints - robot.model.lower, robot.model.upper - joints)
    return {
        "joints": joints,
        "branch": robot.branch(joints),
        "arm_angle": robot.arm_angle(joints),
        "stereographic_angle": robot.arm_angle(joints, stereographic=True),
        "manipulability": robot.manipulability(joints),
        "margin": margins.min(),
        "nearest_limit": robot.model.joint_names[margins.argmin()],
        **robot.kuka_redundancy(joints)._asdict(),
    }


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that say how a table of poses or joints is to be read."""
    return {
        "length_unit": arguments.length_unit,
        "angle_unit": arguments.angle_unit,
        "columns": arguments.columns.split(",") if arguments.columns else None,
        "decimal": arguments.decimal,
        "encoding": arguments.encoding,
    }
