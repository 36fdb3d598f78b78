"""Random pose goals through ``Arm.simulate``, beside pink and a greedy elbow.

Usage: moves.py [FILE] [--count N]. FILE lists moves as JSON objects with ``start_deg``,
``position``, ``rotvec``, ``straight`` (whether a straight path is known) and ``best_floor`` (the
highest that its lowest manipulability can be). Without one, seeded random moves are made, and our
own search stands in for the last two.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pink
from scipy.spatial.transform import Rotation

from srs7_control import Arm, Robot
from srs7_control.cli._output import print_table, progress
from srs7_control.geometry import pose_distance, pose_from_rotation_vector
from srs7_control.geometry._paths import poses_at
from srs7_control.redundancy import ElbowPlanning, PathBlockedError, manipulability_map

LIMITS = {
    "linear_velocity": 0.5,
    "linear_acceleration": 1.0,
    "angular_velocity": 0.5,
    "angular_acceleration": 1.0,
}
ROBOT = Robot.load("iiwa14")


def random_moves(count):
    rng = np.random.default_rng(0)
    for start, end in rng.uniform(-0.85, 0.85, (count, 2, 7)) * ROBOT.model.upper:
        goal = ROBOT.fk(end)
        move = {"start_deg": np.degrees(start), "position": goal[:3, 3], "straight": False}
        move["rotvec"] = Rotation.from_matrix(goal[:3, :3]).as_rotvec()
        with Arm.simulate(ROBOT, start, manipulability_floor=1.0) as arm:
            try:
                track = arm.move_to_pose(goal, wait=False)._handle.track.points
                # From full stretch, the arm leaves the line rather than refuse.
                move["straight"] = off_the_line(track, ROBOT.fk(start), goal) < 2e-3
                move["best_floor"] = ROBOT.manipulability(track).min()
            except PathBlockedError:
                pass
        yield move


def ideal_time(start, goal):
    sizes = np.maximum(pose_distance(start, goal), 1e-9)
    speed, acceleration = 0.5 / sizes.max(), 1.0 / sizes.max()
    peak = min(speed, acceleration**0.5)
    return 1 / peak + peak / acceleration


def off_the_line(joints, start, goal):
    positions, span = ROBOT.fk(joints)[:, :3, 3] - start[:3, 3], (goal - start)[:3, 3]
    shares = (positions @ span / (span @ span)).clip(0, 1)
    return np.linalg.norm(positions - shares[:, None] * span, axis=1).max()


def ours(joints, goal, straight):
    with Arm.simulate(ROBOT, joints, **LIMITS) as arm:
        began, clock = arm.time, time.process_time()
        move = arm.move_to_pose(goal, "straight" if straight else "any", wait=False)
        planning = time.process_time() - clock
        move.wait()
        history, (distance, angle) = arm.history(), pose_distance(arm.pose, goal)
        reference, model = history.reference_joints, ROBOT.model
        used = max(
            (np.abs(reference) / model.upper).max(),
            (np.abs(np.diff(reference, axis=0)) / 1e-3 / model.max_velocity).max(),
            (np.abs(np.diff(reference, 2, axis=0)) / 1e-6 / model.max_acceleration).max(),
        )
        arrived = distance < 1e-3 and angle < 0.01
        return history.joints, arrived, arm.time - began, planning, used, arm.status.guard_count


def with_pink(joints, goal, seconds=20.0, step=0.02):
    shares = np.linspace(0, 1.05, round(seconds / step)).clip(0, 1)
    return pink_along(joints, poses_at(np.stack([ROBOT.fk(joints), goal]), shares), step)


def pink_along(joints, poses, step):
    """Differential IK on a slow path, with a weak pull towards the start posture."""
    tree = ROBOT.model.to_pinocchio()
    configuration = pink.Configuration(tree, tree.createData(), joints)
    tool = pink.FrameTask(ROBOT.model.tool_frame, 1.0, 1.0, lm_damping=1e-3)
    posture = pink.PostureTask(1e-3)
    posture.set_target(joints)
    target, path = configuration.get_transform_frame_to_world(ROBOT.model.tool_frame), [joints]
    for pose in poses:
        target.translation, target.rotation = pose[:3, 3], pose[:3, :3]
        tool.set_target(target)
        velocity = pink.solve_ik(
            configuration, [tool, posture], step, "quadprog", safety_break=False
        )
        configuration.integrate_inplace(velocity, step)
        path.append(configuration.q.copy())
    return np.array(path)


def with_a_greedy_elbow(joints, goal):
    """At the Cartesian limits' pace, the best of the five nearest arm angles every 0.1 s."""
    steps = int(np.ceil(ideal_time(ROBOT.fk(joints), goal) / 0.1))
    poses = poses_at(np.stack([ROBOT.fk(joints), goal]), np.linspace(0, 1, steps + 1))
    angles, values = manipulability_map(ROBOT, poses, joints)
    cell, path = int(np.abs(angles - ROBOT.arm_angle(joints)).argmin()), [joints]
    for pose, row in zip(poses[1:], values[1:], strict=True):
        cells = np.arange(cell - 2, cell + 3) % ElbowPlanning().arm_angles
        options, solved = ROBOT.ik_batch(
            np.tile(pose, (5, 1, 1)), np.tile(path[-1], (5, 1)), angles[cells]
        )
        in_time = (np.abs(options - path[-1]) <= 0.1 * ROBOT.model.max_velocity).all(axis=1)
        worth = np.where(solved & in_time, np.nan_to_num(row[cells], nan=-1.0), -1.0)
        if worth.max() < 0:
            break
        cell = cells[worth.argmax()]
        path.append(options[worth.argmax()])
    return np.array(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--count", type=int, default=300)
    arguments = parser.parse_args()
    if arguments.file:
        moves = json.loads(arguments.file.read_text())[: arguments.count]
    else:
        moves = list(random_moves(arguments.count))
    runs, scores = [], {"srs7_control": [], "pink, 20 s a move": [], "greedy elbow": []}
    with progress("Moving") as report:
        for number, move in enumerate(moves):
            report(number / len(moves))
            joints = np.radians(move["start_deg"])
            start, goal = (
                ROBOT.fk(joints),
                pose_from_rotation_vector(move["position"], move["rotvec"]),
            )
            path, arrived, took, *rest = ours(joints, goal, move["straight"])
            line = off_the_line(path, start, goal) if move["straight"] else np.nan
            slower = took / ideal_time(start, goal) if move["straight"] else np.nan
            runs.append((arrived, line, slower, *rest))
            if not move["straight"]:
                continue
            paths = (path, with_pink(joints, goal), with_a_greedy_elbow(joints, goal))
            for rows, tried in zip(scores.values(), paths, strict=True):
                distance, angle = pose_distance(ROBOT.fk(tried[-1]), goal)
                done = distance < 1e-3 and angle < 0.01 and off_the_line(tried, start, goal) < 2e-3
                rows.append(
                    (done, done and ROBOT.manipulability(tried).min() >= 0.8 * move["best_floor"])
                )
    print_table(
        ["Method", "Finished within 2 mm of the line", "and kept 80 % of the best floor"],
        [
            (name, *(f"{n} of {len(rows)}" for n in np.sum(rows, axis=0)))
            for name, rows in scores.items()
        ],
        title="Moves with a known straight path",
    )
    arrived, line, slower, planning, used, guard = np.array(runs).T
    print_table(
        ["srs7_control", "Measured"],
        [
            ("Arrived within 1 mm and 0.01 rad", f"{arrived.sum():.0f} of {len(moves)}"),
            ("Farthest from the line", f"{1e3 * np.nanmax(line):.2f} mm"),
            ("Time over the Cartesian limits' own, median", f"{np.nanmedian(slower):.3f}"),
            ("The same, worst", f"{np.nanmax(slower):.2f}"),
            ("Largest share of a joint limit", f"{used.max():.4f}"),
            ("Ticks in which the guard acted", f"{guard.sum():.0f}"),
            ("Planning, median CPU time", f"{1e3 * np.median(planning):.0f} ms"),
            ("The same, 95th percentile", f"{1e3 * np.percentile(planning, 95):.0f} ms"),
        ],
    )


if __name__ == "__main__":
    main()
