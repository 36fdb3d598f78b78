"""The SE(3) generator beside Ruckig: time for a step, and what per-axis Euler limits give."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ruckig
from scipy.spatial.transform import Rotation

from srs7_control.cli._output import print_table
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.trajectory import Limits, PoseGenerator

CYCLE = 0.001
LIMITS = Limits()
RNG = np.random.default_rng(0)


def microseconds(step: Callable[[Any], object], targets: Sequence[Any]) -> float:
    """Return the CPU time of a call, from the best of seven passes."""
    best = math.inf
    for _ in range(7):
        start = time.process_time()
        for target in targets:
            step(target)
        best = min(best, time.process_time() - start)
    return 1e6 * best / len(targets)


def ruckig_stepper(
    start: Sequence[float], speeds: list[float], rates: list[float], jerk: float
) -> Callable[[list[float]], Any]:
    """Return a function that advances Ruckig by one cycle towards a target."""
    count = len(start)
    generator = ruckig.Ruckig(count, CYCLE)
    given, output = ruckig.InputParameter(count), ruckig.OutputParameter(count)
    given.current_position, given.max_velocity = list(start), speeds
    given.max_acceleration, given.max_jerk = rates, [jerk] * count

    def step(target: list[float]) -> Any:
        given.target_position = target
        generator.update(given, output)
        output.pass_to_input(given)
        return output

    return step


def step_times() -> None:
    """Time a step through the Python interface, with a new target in every call."""
    values = RNG.uniform(-1.0, 1.0, (5000, 7))
    poses = [pose_from_rotation_vector(row[:3], row[3:6]) for row in values]
    peer = microseconds(ruckig_stepper([0.0] * 7, [1.0] * 7, [2.0] * 7, 200.0), values.tolist())
    rows = [("Ruckig, 7 axes", f"{peer:.2f}", "1.0")]
    for name, limits in {
        "PoseGenerator": LIMITS,
        "  with jerk limits": LIMITS.replace(linear_jerk=50.0, angular_jerk=100.0),
        "  with a sphere and 8 tool points": LIMITS.replace(
            sphere_radius=0.1, tool_points=RNG.uniform(-0.2, 0.2, (8, 3))
        ),
    }.items():
        own = microseconds(PoseGenerator(np.eye(4), limits).step, poses)
        rows.append((name, f"{own:.2f}", f"{peer / own:.1f}"))
    print_table(["Step with a new target", "CPU, us", "Ruckig's time / this"], rows)


def turn_on_se3(start: Rotation, end: Rotation) -> Rotation:
    """Return the orientation at every cycle of a rest-to-rest turn."""
    generator = PoseGenerator(pose_from_rotation_vector((0, 0, 0), start.as_rotvec()), LIMITS)
    target, poses = pose_from_rotation_vector((0, 0, 0), end.as_rotvec()), [generator.pose]
    while not generator.arrived:
        poses.append(generator.step(target))
    return Rotation.from_matrix(np.array(poses)[:, :3, :3])


def turn_by_euler_angles(start: Rotation, end: Rotation) -> Rotation:
    """Do the same with the limits on each XYZ Euler angle, each going the shorter way round."""
    angles = [start.as_euler("XYZ")]
    target = np.unwrap([angles[0], end.as_euler("XYZ")], axis=0)[1]
    speeds, rates = [LIMITS.angular_velocity] * 3, [LIMITS.angular_acceleration] * 3
    step = ruckig_stepper(angles[0], speeds, rates, math.inf)
    while np.abs(angles[-1] - target).max() > 1e-9:
        angles.append(np.array(step(target.tolist()).new_position))
    return Rotation.from_euler("XYZ", angles)


def true_rates() -> None:
    """Compare the true angular velocity and acceleration with their limits, on random turns."""
    turns = [Rotation.from_quat(RNG.normal(size=(2, 4))) for _ in range(40)]
    table = []
    for name, turn in (("PoseGenerator", turn_on_se3), ("Euler angles", turn_by_euler_angles)):
        rows = []
        for start, end in turns:
            path = turn(start, end)
            spin = (path[1:] * path[:-1].inv()).as_rotvec() / CYCLE
            speed = np.linalg.norm(spin, axis=1)
            rate = np.linalg.norm(np.diff(spin, axis=0), axis=1) / CYCLE
            detour = speed.sum() * CYCLE / (end * start.inv()).magnitude()
            shares = speed.max() / LIMITS.angular_velocity, rate.max() / LIMITS.angular_acceleration
            rows.append((*shares, detour))
        table.append((name, *(f"{worst:.3f}" for worst in np.max(rows, axis=0))))
    columns = ["Worst of 40 turns", "Speed / limit", "Acceleration / limit", "Path / shortest"]
    print_table(columns, table)


if __name__ == "__main__":
    step_times()
    true_rates()
