"""``srs7 follow``: run a table of poses or joints on a running or a simulated arm."""

import argparse
import re
from typing import Any

from srs7_control.cli._arm_options import (
    add_pose_file_options,
    add_robot_options,
    named_robot,
    table_options,
)
from srs7_control.cli._output import add_json_option, print_json, progress
from srs7_control.errors import InputError, MotionError, Srs7Error, UnreachableError

_POLL = 0.1  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", help="rows of poses or of joints, with a column 'time' if they have times")
    add("--use", choices=["poses", "joints"], help="if the table has both")
    add("--rate", type=float, metavar="HZ", help="rows a second, for a table without times")
    add("--speed", type=float, default=1.0, metavar="FACTOR", help="on the pace of timed rows")
    add("--namespace", default="lbr", help="of the running suite (default: %(default)s)")
    add("--simulate", action="store_true", help="try it on a simulated arm instead")
    add_robot_options(parser)
    add_pose_file_options(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._motion_table import read_motion
    from srs7_control.arm import Arm

    table = read_motion(
        arguments.table,
        arguments.use,
        **table_options(arguments),
    )
    times, robot = _times(arguments, table), named_robot(arguments)
    if robot and not arguments.simulate:
        raise InputError("a running suite has its own arm; --model and --tool need --simulate")
    simulated = arguments.simulate
    with Arm.simulate(robot or "iiwa14") if simulated else Arm.connect(arguments.namespace) as arm:
        try:
            move = _start(arm, times, table.values)
        except Srs7Error as error:
            raise MotionError(f"{arguments.table}: {_by_lines(str(error), table)}") from None
        with progress("Following") as report:
            while not move.done:
                arm.sleep(_POLL)
                report(move.progress)
        move.wait()
    asked = None if times is None else float(times[-1])
    found = {"rows": len(table.lines), "asked": asked, "duration": move.duration}
    if arguments.json:
        print_json({**found, "error": move.error, "reason": move.reason})
    else:
        timing = "" if asked is None else f", timed for {asked:.2f} s,"
        ending = move.reason or f"the tool ended {1e3 * move.error[0]:.2f} mm from the last"
        print(f"Followed {len(table.lines)} rows{timing} in {move.duration:.2f} s; {ending}.")
    return 0


def _times(arguments: argparse.Namespace, table: Any) -> Any:
    import numpy as np

    times, rate = table.times, arguments.rate
    if not 0.01 <= arguments.speed <= 100.0:
        raise InputError(f"--speed must be between 0.01 and 100, not {arguments.speed:g}")
    if rate is not None:
        if times is not None or not 0.0 < rate < np.inf:
            raise InputError("--rate must be above 0, and is for a table without a column of times")
        times = np.arange(len(table.lines)) / rate
    if times is None and (table.values.ndim == 2 or arguments.speed != 1.0):
        raise InputError("the table has no column 'time'; add one, or give --rate")
    return None if times is None else times / arguments.speed


def _start(arm: Any, times: Any, values: Any) -> Any:
    """Go to the first row, and start on the rest. Faults of the rows are found before that."""
    from srs7_control.runtime._goals.goal_types import pose_goal
    from srs7_control.trajectory import JointGenerator

    if values.ndim == 2:
        JointGenerator(arm.robot.model).follow(
            times, values, arm.robot.model.check_joints(values[0], "row 0")
        )
        arm.move_to_joints(values[0])
        return arm.follow_trajectory(times, values, wait=False)
    for row in (~arm.robot.ik_batch(pose_goal(values).poses)[1]).nonzero()[0][:1]:
        raise UnreachableError(f"no posture gives the pose of row {row}; see srs7 reach")
    arm.move_to_pose(values[0], path="any")
    if times is None:
        return arm.move_through(values, blend=True, wait=False)
    return arm.follow_poses(times, values, wait=False)


def _by_lines(text: str, table: Any) -> str:
    """Name the file's lines in place of the rows."""
    return re.sub(r"\b(?:row|point) (\d+)", lambda row: f"line {table.lines[int(row[1])]}", text)
