"""Curves, timed paths, streams and chunks on the measured arm; and random curves beside pink.

    python benchmarks/paths.py [RANDOM CURVES]

It exits with 1 if a figure misses its bound. Those of the realistic plant have none.
"""

import sys
import time
from pathlib import Path

import numpy as np
from moves import ROBOT, pink_along
from scipy.interpolate import CubicSpline

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.chunks import NOISE, SIZES, Policy
from support.curves import distance_from, figure_of_eight, lateness, poses_along
from support.measured import HARDWARE, tool_path

from srs7_control import Arm, Srs7Error
from srs7_control.cli._output import print_table
from srs7_control.geometry import pose_distance
from srs7_control.geometry._paths import poses_at
from srs7_control.trajectory._curves.kinds import CURVES
from srs7_control.trajectory._curves.sampling import sample_curve

# Each with the share of the motions' size that its speed limits allow.
SETUPS = {
    "Default": ({}, 1.0),
    "Position mode": ({"command_mode": "position"}, 1.0),
    "Hardware limits": (HARDWARE, 0.3),
    "Realistic plant": ({"cabinet": "realistic"}, 1.0),
}
MARGIN, CELLS, LONGEST_STEP = np.radians(3.0), 180, 0.2  # rad, arm angles, rad


def arc(arm, size):
    angles = np.linspace(0, 2 * np.pi, 2001)
    circle = poses_along(arm.pose, 0.08 * np.c_[np.cos(angles) - 1, np.sin(angles), 0 * angles])
    arm.move_arc(circle[[500, 1000]], circle[-1])
    return [1e3 * distance_from(tool_path(arm), circle[:, :3, 3]).max()]


def spline(arm, size):
    offsets = np.array(
        [(0, 0, 0), (0.03, 0.08, 0), (-0.05, 0.12, 0.06), (-0.1, 0, 0.1), (0, -0.05, 0)]
    )
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(offsets, axis=0), axis=1)))
    curve = CubicSpline(knots, arm.pose[:3, 3] + offsets, bc_type="natural")
    arm.move_spline(poses_along(arm.pose, offsets[1:]))
    return [1e3 * distance_from(tool_path(arm), curve(np.linspace(0, knots[-1], 2000))).max()]


def eight(arm, size):
    start, times = arm.pose, np.linspace(0, 6, 301)
    arm.follow_poses(times, poses_along(start, figure_of_eight(times, 6.0, 0.1 * size)))
    late, miss = lateness(arm, lambda t: start[:3, 3] + figure_of_eight(t, 6.0, 0.1 * size))
    return [1e3 * miss.max(), late.max()]


def waypoints(arm, size):
    line = poses_along(arm.pose, np.outer(np.arange(1, 201), (0, 1e-3, 0)))
    single = arm.plan_to_pose(line[-1]).duration
    return [arm.move_through(line, blend=True, wait=False).duration / single]


def long_path(arm, size):
    times = np.arange(10_000) * 0.002
    poses = poses_along(arm.pose, figure_of_eight(times, times[-1], 0.2 * size))
    began = time.process_time()
    arm.follow_poses(times, poses, wait=False)
    return [(time.process_time() - began) / times[-1]]


def joint_stream(arm, size):
    start, began = arm.joints, arm.time

    def wave(times):
        return start + size * np.multiply.outer(np.sin(1.5 * (times - began)) ** 2, SIZES["joints"])

    for _ in range(600):
        arm.stream_joints(wave(arm.time))
        arm.sleep(0.01)
    history, delays = arm.history().since(began), np.arange(0, 0.1, 0.001)
    misses = [np.square(wave(history.time - delay) - history.joints).mean() for delay in delays]
    return [1e3 * delays[np.argmin(misses)]]


def chunks(kind):
    def run(arm, size):
        rng, worst = np.random.default_rng(0), 0.0
        arm.configure(expect_chunks=True)
        start = arm.joints
        for rate in (5, 10, 30):
            policy = Policy(arm, kind, rng, NOISE[kind], size)
            policy.run(rate, 5.0).wait()
            worst = max(worst, policy.miss(0.0, 5.0))
            arm.move_to_joints(start)
        return [worst / NOISE[kind]]

    return run


FIGURES = [
    (arc, {"Circle of 8 cm radius: off it, mm": 0.2}),
    (spline, {"Spline: off it, mm": 0.2}),
    (eight, {"Timed figure of eight: off it, mm": 1.0, "The same: late, s": 0.2}),
    (waypoints, {"200 waypoints 1 mm apart: time over the line's": 1.1}),
    (long_path, {"10,000 poses in 20 s: planning time over that": 0.1}),
    (joint_stream, {"Joint stream at 100 Hz: lag, ms": 40.0}),
    (chunks("joints"), {"Joint chunks at 5 to 30 Hz: error over noise": 3.0}),
    (chunks("poses"), {"Pose chunks likewise": 3.0}),
]


def is_feasible(start, poses):
    """Flood the arm angles along a curve, from the start and on its branch, clear of the limits."""
    angles = ROBOT.arm_angle(start) + np.arange(CELLS) * 2 * np.pi / CELLS
    angles, branch = (angles + np.pi) % (2 * np.pi) - np.pi, int(ROBOT.branch(start))
    reached, before = np.arange(CELLS) == 0, np.tile(start, (CELLS, 1))
    for pose in poses:
        ring = np.tile(pose, (CELLS, 1, 1))
        joints, free = ROBOT.ik_batch(ring, arm_angles=angles, branch=branch, threads=1)
        free &= (np.abs(joints) < ROBOT.model.upper - MARGIN).all(axis=1)
        reached = reached & free & (np.abs(joints - before).max(axis=1) < LONGEST_STEP)
        onward = np.abs(np.roll(joints, 1, axis=0) - joints).max(axis=1) < LONGEST_STEP
        count = 0
        while count != (count := reached.sum()):
            reached |= free & ((np.roll(reached, 1) & onward) | np.roll(reached & onward, -1))
        if not reached.any():
            return False
        before = joints
    return True


def random_curves(count):
    """Arcs and splines through the poses of random postures, which the flood fill gets through."""
    rng, upper = np.random.default_rng(0), ROBOT.model.upper
    while count:
        kind, start = ("arc", "spline")[count % 2], rng.uniform(-0.85, 0.85, 7) * upper
        walk = start + np.cumsum(rng.uniform(-1, 1, (2 if kind == "arc" else 3, 7)), axis=0)
        poses = ROBOT.fk(np.vstack([start, walk.clip(-0.95 * upper, 0.95 * upper)]))
        curve = sample_curve(CURVES[kind](poses))
        if is_feasible(start, curve):
            count -= 1
            yield kind, start, poses[1:], curve


def finished(joints, curve):
    distance, angle = pose_distance(ROBOT.fk(joints[-1]), curve[-1])
    off = distance_from(ROBOT.fk(joints)[:, :3, 3], curve[:, :3, 3]).max()
    return distance < 1e-3 and angle < 0.01 and off < 2e-3


def beside_pink(count):
    """Return how many curves we finish, and how many pink does in 20 s each."""
    ours = theirs = 0
    for kind, start, poses, curve in random_curves(count):
        with Arm.simulate(ROBOT, start, linear_velocity=0.5) as arm:
            try:
                arm.move_arc(*poses) if kind == "arc" else arm.move_spline(poses)
                ours += finished(arm.history().joints[::5], curve)
            except Srs7Error as error:
                print(f"{kind} from {start.round(3)}: {error}")
        slow = poses_at(curve, np.linspace(0, 1.05, 1000).clip(0, 1) * (len(curve) - 1))
        theirs += finished(pink_along(start, slow, 0.02), curve)
    return ours, theirs


def main():
    count, rows, missed = int(sys.argv[1]) if sys.argv[1:] else 60, [], False
    for measure, bounds in FIGURES:
        columns = []
        for settings, size in SETUPS.values():
            with Arm.simulate(ROBOT, **settings) as arm:
                columns.append(measure(arm, size))
        for (name, bound), found in zip(bounds.items(), np.transpose(columns), strict=True):
            rows.append([name, f"{bound:g}", *(f"{value:.3g}" for value in found)])
            missed |= found[:-1].max() > bound
    print_table(["Figure", "Bound", *SETUPS], rows)
    ours, theirs = beside_pink(count)
    print(f"Of {count} feasible curves, srs7_control finishes {ours}, and pink {theirs}.")
    return int(missed or ours < count)


if __name__ == "__main__":
    sys.exit(main())
