"""``srs7 ik``: the joints for one pose."""

import argparse
import math
from typing import Any

from srs7_control.cli._arm_options import add_arm_options, describe_posture, load_robot, numbers
from srs7_control.cli._output import print_json, print_table
from srs7_control.errors import InputError


def _angle_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--pose", type=float, nargs=7, metavar=("X", "Y", "Z", "QX", "QY", "QZ", "QW"), help="in m")
    add("--kuka", type=float, nargs=6, metavar=tuple("XYZABC"), help="in mm and degrees")
    add = parser.add_argument
    add("--seed", type=float, nargs=7, metavar="JOINT", help="joints to stay near")
    add(
        "--arm-angle",
        type=_angle_or_name,
        metavar="ANGLE",
        help="a number, or: nearest (to the seed's), margin (from the limits), manipulability",
    )
    add("--degrees", action="store_true", help="--seed and --arm-angle are in degrees, not rad")
    add("--stereographic", action="store_true", help="--arm-angle is the stereographic angle")
    add("--intervals", action="store_true", help="also show the arm angles within limits")
    add("--e1", type=float, metavar="DEG", help="KUKA's E1; goes with --status")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--status", type=int, help="KUKA's Status; goes with --e1")
    add("--branch", type=int, help="1 if A2 < 0, plus 2 if A4 <= 0, plus 4 if A6 < 0")
    add("--all", action="store_true", help="one solution for each branch that has one")
    add("--iterative", action="store_true", help="solve by Newton steps from --seed, to compare")
    add_arm_options(parser)


def _solutions(robot: Any, pose: Any, arguments: argparse.Namespace) -> list[Any]:
    unit = math.pi / 180.0 if arguments.degrees else 1.0
    seed = arguments.seed and [unit * joint for joint in arguments.seed]
    angle = arguments.arm_angle
    angle = unit * angle if isinstance(angle, float) else angle
    if arguments.e1 is not None or arguments.status is not None:
        if None in (arguments.e1, arguments.status) or seed or angle is not None:
            raise InputError("--e1 and --status go together, and replace --seed and --arm-angle")
        return [robot.ik_from_kuka(pose, math.radians(arguments.e1), arguments.status)]
    if arguments.iterative:
        if not seed or angle is not None:
            raise InputError("--iterative needs --seed, and takes no --arm-angle")
        return [robot.ik_iterative(pose, seed)]
    one = robot.ik(
        pose, seed, angle, branch=arguments.branch, stereographic=arguments.stereographic
    )
    if arguments.all:
        return list(robot.ik_all(pose, angle, seed, stereographic=arguments.stereographic))
    return [one]


def _limiting_joint(robot: Any, pose: Any, angle: float, branch: int) -> str:
    """Return the joint that is on its limit at the end of an interval."""
    if abs(angle) == math.pi:
        return "none"
    joints = robot.ik_all(pose, angle, within_limits=False)[branch]
    gaps = abs(joints - [robot.model.lower, robot.model.upper]).min(axis=0)
    return str(robot.model.joint_names[gaps.argmin()])


def _intervals(robot: Any, pose: Any) -> list[dict[str, Any]]:
    return [
        {
            "branch": branch,
            "low": low,
            "high": high,
            "limited_by": [_limiting_joint(robot, pose, end, branch) for end in (low, high)],
        }
        for branch, found in enumerate(robot.branch_intervals(pose))
        for low, high in found
    ]


def run(arguments: argparse.Namespace) -> int:
    from numpy import degrees

    from srs7_control.geometry import pose_from_quaternion
    from srs7_control.kinematics import pose_from_kuka

    robot = load_robot(arguments)
    values, convert = (
        (arguments.pose, pose_from_quaternion)
        if arguments.pose
        else (arguments.kuka, pose_from_kuka)
    )
    pose = convert(values[:3], values[3:])
    solutions = [describe_posture(robot, joints) for joints in _solutions(robot, pose, arguments)]
    intervals = _intervals(robot, pose) if arguments.intervals else []
    if arguments.json:
        print_json(
            {"solutions": solutions, **({"intervals": intervals} if arguments.intervals else {})}
        )
        return 0
    print_table(
        ["A1 to A7, deg", "Branch", "Arm angle, deg", "Manip.", "Margin, deg", "Status", "Turn"],
        [
            (
                numbers(degrees(s["joints"]), 3),
                s["branch"],
                numbers([degrees(s["arm_angle"])], 2),
                numbers([s["manipulability"]], 4),
                numbers([degrees(s["margin"])], 1),
                s["status"],
                s["turn"],
            )
            for s in solutions
        ],
    )
    if intervals:
        print_table(
            ["Branch", "Arm angles within limits, deg", "Limited by"],
            [
                (i["branch"], numbers(degrees([i["low"], i["high"]]), 3), " ".join(i["limited_by"]))
                for i in intervals
            ],
        )
    return 0
