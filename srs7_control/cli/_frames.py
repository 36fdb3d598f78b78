"""``srs7 frames``: the frames of a Sunrise project, with the joints that they were taught at."""

import argparse
from typing import Any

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

    frames, robot = read_sunrise_frames(arguments.file), load_robot(arguments)
    entries = [_describe(robot, frames[name]) for name in arguments.names or frames]
    if arguments.json:
        print_json({"frames": entries})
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
    print(f"{sum(taught)} of {len(taught)} taught frames are reached as they were taught.")
    return 0
