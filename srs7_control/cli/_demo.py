"""``srs7 demo``: a few goals through the real nodes, on a simulated arm."""

import argparse
import contextlib
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from srs7_control.cli._output import print_table, progress
from srs7_control.errors import LinkError, Srs7Error, UnreachableError

if TYPE_CHECKING:
    from srs7_control.arm import Arm, History, Move

# A move on which an elbow that only looks one step ahead ends up near a singularity.
_START = tuple(map(math.radians, (-110, 30, 15, -65, -150, 50, 85)))
_GOAL = (0.12, -0.52, 0.65), (0.35, 2.32, -1.14)
_LIMITS: dict[str, Any] = {
    "linear_velocity": 0.5,
    "linear_acceleration": 1.0,
    "angular_velocity": 0.5,
    "angular_acceleration": 1.0,
}
_COLUMNS = ("Goal", "Outcome", "Time (s)", "Error (mm)", "Lowest manipulability")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--picture",
        default="elbow_path.png",
        metavar="FILE",
        help="where to save the manipulability map (default: %(default)s)",
    )
    parser.add_argument("--in-process", action="store_true", help="run without ROS")


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._elbow_plot import plot_elbow_path
    from srs7_control.analysis._figures import picture_format, save_figure

    picture_format(arguments.picture)
    with _arm(arguments.in_process) as arm, progress("Sending goals"):
        tour = _Tour(arm)
        first = tour.go()
    print_table(_COLUMNS, tour.rows)
    print(f"The refusal: {tour.refusal}")
    save_figure(plot_elbow_path(arm.robot, first.time, first.joints), arguments.picture)
    print(f"The elbow's path in the first move is drawn in {arguments.picture}")
    return 0


@contextlib.contextmanager
def _arm(in_process: bool) -> Iterator["Arm"]:
    from srs7_control.arm import Arm
    from srs7_control.ros._bringup.environment import require_ros

    try:
        if not in_process:
            require_ros()
    except LinkError:
        print("There is no ROS 2 here, so the same code runs in one process.", file=sys.stderr)
        in_process = True
    with contextlib.ExitStack() as stack:
        if in_process:
            with progress("Starting the simulation"):
                arm = Arm.simulate(start=_START, **_LIMITS)
        else:
            with progress("Starting the four nodes and the cabinet emulator"):
                arm = Arm.connect(_start_nodes(stack), timeout=60.0)
        yield stack.enter_context(arm)


def _start_nodes(stack: contextlib.ExitStack) -> str:
    """Start a suite that no robot can hear, and return its namespace once it is ready."""
    from srs7_control.ros._bringup.environment import isolate
    from srs7_control.ros._bringup.graph import build_graph
    from srs7_control.ros._bringup.processes import Processes, describe_exit

    isolate()
    # A computer that is busy with other things can starve a node for longer than a real arm allows.
    values = {"emulator.start": _START, "heartbeat_timeout": 2.0, "fault_files": 0, **_LIMITS}
    graph = build_graph(f"demo_{os.getpid()}", values=values)
    log = stack.enter_context(tempfile.NamedTemporaryFile("ab", prefix="srs7_demo_"))  # noqa: SIM115
    reader = stack.enter_context(open(log.name, errors="replace"))  # noqa: SIM115
    processes, output = stack.enter_context(contextlib.closing(Processes(graph, log))), ""

    def show_log(kind: Any, *_: Any) -> None:
        if kind is not None and issubclass(kind, Srs7Error):
            print(output + reader.read(), end="", file=sys.stderr)

    stack.push(show_log)
    while "]: ready" not in output:
        time.sleep(0.1)
        ended, output = processes.ended(), output + reader.read()
        for name, code in ended.items():
            raise LinkError(f"the {name} node {describe_exit(code)}")
    return graph.namespace


class _Tour:
    """Sends the goals, and notes what became of each."""

    def __init__(self, arm: "Arm") -> None:
        self._arm, self.refusal = arm, ""
        self.rows: list[tuple[str, ...]] = []

    def go(self) -> "History":
        """Return the record of the first move."""
        from srs7_control.geometry import pose_from_rotation_vector

        arm, goal = self._arm, pose_from_rotation_vector(*_GOAL)
        first = self._finish("A straight move", goal, lambda: arm.move_to_pose(goal))
        lower, aside, far = goal.copy(), goal.copy(), goal.copy()
        lower[2, 3] -= 0.3
        aside[:3, 3] += (0.15, 0.05, -0.15)
        far[1, 3] -= 0.7

        started, replaced = arm.time, arm.move_to_pose(lower, wait=False)
        while replaced.progress < 0.25 and not replaced.done:
            arm.sleep(0.01)
        switched, successor = arm.time, arm.move_to_pose(aside, wait=False)
        self.rows.append(("30 cm down", replaced.state, f"{switched - started:.2f}", "", ""))
        self._finish("Its replacement, in flight", aside, successor.wait, switched)
        try:
            arm.move_to_pose(far)
        except UnreachableError as error:
            self.rows.append(("A pose out of reach", "refused", "", "", ""))
            self.refusal = str(error)
        self._finish("A joint move back", arm.robot.fk(_START), lambda: arm.move_to_joints(_START))
        return first

    def _finish(
        self, name: str, goal: Any, move: Callable[[], "Move"], started: float | None = None
    ) -> "History":
        from srs7_control.geometry import pose_distance

        arm = self._arm
        started = arm.time if started is None else started
        state, record = move().state, arm.history().since(started)
        error, lowest = (
            pose_distance(arm.pose, goal)[0],
            arm.robot.manipulability(record.joints).min(),
        )
        self.rows.append(
            (name, state, f"{arm.time - started:.2f}", f"{1e3 * error:.2f}", f"{lowest:.3f}")
        )
        moving = (record.reference_joints != record.reference_joints[0]).any(axis=1)
        return record.since(record.time[moving.argmax()])
