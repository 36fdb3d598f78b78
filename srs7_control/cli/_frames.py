"""``srs7 frames``: the frames of a Sunrise project, with the joints that they were taught at."""

import argparse
import sys
from typing import Any

from srs7_control._unspoken import Unspoken
from srs7_control.cli._arm_options import add_arm_options, load_robot, numbers
from srs7_control.cli._output import print_json, print_table
from srs7_control.errors import UnreachableError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="the project's src/RoboticsAPI.data.xml")
    parser.add_argument("names", nargs="*", metavar="NAME", help="frames to show (default: all)")
    add_arm_options(parser)


def _describe(robot: Any, frame: Any) -> dict[str, Any]:
    from srs7_control.kinematics import pose_to_kuka

    xyz, abc = pose_to_kuka(frame.pose)
    taught = frame.redundancy._asdict() if frame.redundancy else {}
    try:
        joints, reason = robot.ik_from_frame(frame), ""
    except UnreachableError as error:
        joints, reason = None, str(error).removeprefix(f"frame {frame.name}: ")
    return {
        "name": frame.name,
        "pose": frame.pose,
        "xyz_mm": xyz,
        "abc_deg": abc,
        "tcp": frame.tcp_name,
        **{key: taught.get(key) for key in ("e1", "status", "turn")},
        "joints": joints,
        "reason": reason,
    }


def run(arguments: argparse.Namespace) -> int:
    from numpy import degrees

    from srs7_control.kinematics import read_sunrise_frames
    from srs7_control.model._catalogue import table

    frames = read_sunrise_frames(arguments.file)
    if frames.model and isinstance(arguments.model, Unspoken):
        arguments.model = frames.model
    robot = load_robot(arguments)
    if frames.model and robot.model._layout.size != table()["models"][frames.model]["size"]:
        taught_on = f"these frames were taught on model {frames.model}"
        print(f"srs7: {taught_on}, so {robot.model.name} has other joints there", file=sys.stderr)
    entries = [_describe(robot, frames[name]) for name in arguments.names or frames]
    if arguments.json:
        print_json({"model": robot.model.name, "frames": entries})
        return 0
    print_table(
        ["Frame", "X Y Z, mm", "A B C, deg", "E1, Status, Turn", "A1 to A7, deg"],
        [
            (
                e["name"],
                numbers(e["xyz_mm"], 2),
                numbers(e["abc_deg"], 2),
                "" if e["e1"] is None else f"{degrees(e['e1']):.2f} {e['status']} {e['turn']}",
                e["reason"] or numbers(degrees(e["joints"]), 2),
            )
            for e in entries
        ],
    )
    taught = [not entry["reason"] for entry in entries if entry["e1"] is not None]
    reached = f"{sum(taught)} of {len(taught)} taught frames are reached as they were taught"
    print(f"On {robot.model.name}, {reached}.")
    return 0
