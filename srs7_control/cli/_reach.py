"""``srs7 reach``: which poses of a file work, how well, and why the others do not."""

import argparse
from typing import Any

from srs7_control.cli._arm_options import (
    add_arm_options,
    add_job_options,
    add_pose_file_options,
    load_poses,
    load_robot,
    numbers,
    running_job,
)
from srs7_control.cli._output import print_json, print_table

_FIGURES = ("joints", "margin", "manipulability", "best_manipulability", "freedom", "branches")
_MOST_ROWS = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("poses", help="a table of poses, or a Sunrise RoboticsAPI.data.xml")
    parser.add_argument("--strict", action="store_true", help="exit with 1 unless all poses work")
    add_pose_file_options(parser)
    add_arm_options(parser)
    add_job_options(parser)


def _entry(name: str, reach: Any, n: int) -> dict[str, Any]:
    figures = {key: getattr(reach, key)[n] if reach.solved[n] else None for key in _FIGURES}
    return {"name": name, "solved": reach.solved[n], **figures, "reason": reach.reasons[n]}


def _show(names: list[str], reach: Any) -> None:
    import numpy as np

    # Of a long list, the poses that need attention: those that fail, then those nearest a limit.
    shown = np.sort(np.lexsort((reach.margin, reach.solved))[:_MOST_ROWS])
    rows = [
        (
            names[n],
            numbers(np.degrees(reach.joints[n]), 1),
            numbers([np.degrees(reach.margin[n])], 1),
            numbers([reach.manipulability[n], reach.best_manipulability[n]], 4),
            numbers([np.degrees(reach.freedom[n])], 0),
            reach.branches[n],
        )
        for n in shown[reach.solved[shown]]
    ]
    if rows:
        figures = ["Margin, deg", "Manip., best", "Elbow freedom, deg", "Branches"]
        print_table(["Pose", "A1 to A7, deg", *figures], rows)
    if failed := [(names[n], reach.reasons[n]) for n in shown[~reach.solved[shown]]]:
        print_table(["Pose", "Why it does not work"], failed)
    cut = f" The {_MOST_ROWS} worst are shown; --json gives all." * (len(names) > _MOST_ROWS)
    print(f"{reach.solved.sum()} of {len(names)} poses work.{cut}")


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis.workspace import check_reach

    robot = load_robot(arguments)
    listed = load_poses(arguments, robot)
    with running_job(arguments, "Checking the poses") as job:
        reach = check_reach(robot, listed.poses, job=job)
    if arguments.json:
        entries = [_entry(name, reach, n) for n, name in enumerate(listed.names)]
        print_json({"solved": reach.solved.sum(), "total": len(entries), "poses": entries})
    else:
        _show(listed.names, reach)
    return int(arguments.strict and not reach.solved.all())
