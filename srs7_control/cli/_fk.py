"""``srs7 fk``: the pose, and all else that follows from seven joint positions."""

import argparse
import math

from srs7_control.cli._arm_options import (
    add_arm_options,
    add_joints_argument,
    describe_posture,
    given_joints,
    load_robot,
    numbers,
)
from srs7_control.cli._output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_joints_argument(parser)
    parser.add_argument("--links", action="store_true", help="also show the pose of every link")
    add_arm_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.geometry import quaternion_xyzw
    from srs7_control.kinematics import pose_to_kuka

    robot, joints = load_robot(arguments), given_joints(arguments)
    pose, facts = robot.fk(joints), describe_posture(robot, joints)
    quaternion, (xyz, abc) = quaternion_xyzw(pose), pose_to_kuka(pose)
    links = robot.link_poses(joints) if arguments.links else {}
    if arguments.json:
        place = {"position": pose[:3, 3], "quaternion": quaternion, "pose": pose}
        print_json({**place, "xyz_mm": xyz, "abc_deg": abc, **facts, "links": links})
        return 0
    side = "from" if facts["margin"] >= 0.0 else "PAST"
    angles = math.degrees(facts["arm_angle"]), math.degrees(facts["stereographic_angle"])
    rows = [
        ("Position, m", numbers(pose[:3, 3], 6)),
        ("Quaternion x y z w", numbers(quaternion, 6)),
        ("KUKA X Y Z, mm", numbers(xyz, 3)),
        ("KUKA A B C, deg", numbers(abc, 4)),
        ("KUKA E1, deg", numbers([math.degrees(facts["e1"])], 4)),
        ("KUKA Status, Turn", f"{facts['status']} {facts['turn']}"),
        ("Arm angle, stereographic, deg", numbers(angles, 3)),
        ("Branch", facts["branch"]),
        ("Manipulability", numbers([facts["manipulability"]], 5)),
        (
            f"Degrees {side} the limit of {facts['nearest_limit']}",
            math.degrees(abs(facts["margin"])),
        ),
    ]
    print_table(["Quantity", "Value"], rows)
    if links:
        print_table(
            ["Link", "Position, m", "Quaternion x y z w"],
            [(n, numbers(p[:3, 3], 6), numbers(quaternion_xyzw(p), 6)) for n, p in links.items()],
        )
    return 0
