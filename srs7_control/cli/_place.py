"""``srs7 place``: the best mounting pose for a list of poses or a box."""

import argparse
import math
from typing import Any

from srs7_control._unspoken import Unspoken
from srs7_control.cli._arm_options import (
    add_arm_options,
    add_gravity_option,
    add_job_options,
    add_pose_file_options,
    check_outputs,
    load_poses,
    load_robot,
    numbers,
    running_job,
)
from srs7_control.cli._output import print_json, print_table
from srs7_control.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("poses", nargs="?", help="a table of poses, or a Sunrise RoboticsAPI.data.xml")
    add("--box", type=float, nargs=3, metavar="M", help="the edges of a box, instead of poses")
    add = parser.add_argument
    add("--centre", type=float, nargs=3, metavar="M", help="of the box (default: 0 0 0)")
    add("--abc", type=float, nargs=3, metavar="DEG", help="the tool in the box (default: down)")
    add("--map", metavar="FILE", help="ignore orientations, and maximise this dexterity map")
    for name in "xyz":
        add(f"--{name}", type=float, nargs="+", metavar="M", help="of the base: fixed, or LOW HIGH")
    add("--yaw", type=float, nargs="+", metavar="DEG", help="of the base: fixed, or LOW HIGH")
    tilt = parser.add_mutually_exclusive_group()
    tilt.add_argument(
        "--mounting",
        choices=["floor", "wall", "ceiling"],
        default=Unspoken("floor"),
        help="(default: floor, or as a URDF has it)",
    )
    add_gravity_option(tilt)
    add("--objective", choices=["mean", "minimum"], default="mean", help="over the targets")
    add("--margin", type=float, default=2.0, metavar="DEG", help="from joint limits (default: 2)")
    add("--branch", type=int, help="one branch for all poses")
    add("--shared-arm-angle", action="store_true", help="one arm angle for all poses")
    add("--picture", metavar="FILE", help="draw the result as .png, .svg or .pdf")
    add_pose_file_options(parser)
    add_arm_options(parser)
    add_job_options(parser)


def _targets(arguments: argparse.Namespace, robot: Any) -> tuple[list[str], Any]:
    from srs7_control.analysis.workspace import box_poses
    from srs7_control.kinematics import pose_from_kuka

    if arguments.box is None:
        if arguments.centre or arguments.abc:
            raise InputError("--centre and --abc describe a --box, not a file of poses")
        listed = load_poses(arguments, robot, in_base=False)
        return listed.names, listed.poses
    rotation = arguments.abc and pose_from_kuka((0, 0, 0), arguments.abc)[:3, :3]
    poses = box_poses(arguments.box, arguments.centre or (0, 0, 0), rotation)
    return [f"({numbers(pose[:3, 3], 3)})" for pose in poses], poses


def _place(arguments: argparse.Namespace, robot: Any, poses: Any, job: Any) -> Any:
    from srs7_control.analysis.workspace import WorkspaceMap, place_on_map, place_robot

    bounds = {name: getattr(arguments, name) for name in "xyz" if getattr(arguments, name)}
    if arguments.yaw:
        bounds["yaw"] = [math.radians(value) for value in arguments.yaw]
    mounting = arguments.mounting
    if isinstance(mounting, Unspoken):
        mounting = robot.model.gravity @ robot.model.mount[:3, :3]
    options = {"bounds": bounds, "mounting": mounting, "objective": arguments.objective}
    if arguments.map:
        if arguments.branch is not None or arguments.shared_arm_angle or arguments.abc:
            raise InputError("--map ignores orientations: drop --abc, --branch, --shared-arm-angle")
        return place_on_map(WorkspaceMap.load(arguments.map), poses[:, :3, 3], **options, job=job)
    return place_robot(
        robot,
        poses,
        **options,
        margin=math.radians(arguments.margin),
        branch=arguments.branch,
        shared_arm_angle=arguments.shared_arm_angle,
        job=job,
    )


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._figures import save_figure
    from srs7_control.analysis.workspace import plot_placement
    from srs7_control.kinematics import pose_to_kuka

    check_outputs(arguments, arguments.poses, arguments.map)
    robot = load_robot(arguments)
    names, poses = _targets(arguments, robot)
    with running_job(arguments, "Searching for the base") as job:
        placement = _place(arguments, robot, poses, job)
    missed = [name for name, solved in zip(names, placement.solved, strict=True) if not solved]
    values, foot, gravity = placement.values, placement.mount, placement.gravity
    if arguments.json:
        place = {"base": placement.base, "position": foot[:3, 3], "yaw": placement.coordinates[3]}
        figures = {"measure": placement.measure, "mean": values.mean(), "minimum": values.min()}
        print_json({**place, "gravity": gravity, **figures, "missed": missed, "values": values})
    else:
        rows = [
            ("Base position, m", numbers(foot[:3, 3], 3)),
            ("Base A B C, deg", numbers(pose_to_kuka(foot)[1], 1)),
            ("Its setting gravity, m/s^2", numbers(gravity, 3)),
            (f"Mean, lowest {placement.measure}", numbers([values.mean(), values.min()], 4)),
            ("Targets reached", f"{len(names) - len(missed)} of {len(names)}"),
        ]
        if missed:
            rows.append(("Missed", ", ".join(missed[:10]) + ", ..." * (len(missed) > 10)))
        print_table(["Quantity", "Value"], rows)
    if arguments.picture:
        with running_job(arguments, f"Drawing {arguments.picture}", None) as job:
            save_figure(plot_placement(placement, job=job), arguments.picture)
    return int(bool(missed))
