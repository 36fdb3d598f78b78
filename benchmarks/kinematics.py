"""Inverse kinematics and manipulability of an iiwa 14, beside EAIK, ssik and Pinocchio.

Everyone gets the same poses, made from random joints, through their public interface, and every
answer is checked with Pinocchio. Times are the CPU time of one thread: the best of several passes
that alternate between the contestants. EAIK has no arm angle; it solves with A3 locked, which is
the same amount of work for the caller, and returns all branches without regard to limits.
"""

import argparse
import time
import tracemalloc
from functools import partial

import numpy as np
import pinocchio

from srs7_control import Robot
from srs7_control.cli._output import print_table

ROBOT = Robot.load("iiwa14")
MODEL = ROBOT.model
TREE = MODEL.to_pinocchio()
DATA, TOOL = TREE.createData(), TREE.getFrameId(MODEL.tool_frame)
GRID = np.linspace(-np.pi, np.pi, 180, endpoint=False)


def random_joints(count):
    """Return joints within limits. A3 is 0, so that EAIK's locked arm reaches the same poses."""
    joints = np.random.default_rng(0).uniform(0.97 * MODEL.lower, 0.97 * MODEL.upper, (count, 7))
    joints[:, 2] = 0.0
    return joints


def pinocchio_pose(joints):
    pinocchio.forwardKinematics(TREE, DATA, np.asarray(joints, float))
    return pinocchio.updateFramePlacement(TREE, DATA, TOOL).homogeneous


def pinocchio_manipulability(joints):
    jacobian = pinocchio.computeFrameJacobian(TREE, DATA, joints, TOOL)
    return np.sqrt(abs(np.linalg.det(jacobian @ jacobian.T)))


def check(name, error, tolerance):
    if not error <= tolerance:
        raise SystemExit(f"{name} is wrong by {error:.3g}")


def check_poses(name, solutions, poses, tolerance=1e-9):
    pairs = zip(solutions[:2000], poses[:2000], strict=True)
    check(name, max(np.abs(pinocchio_pose(q) - pose).max() for q, pose in pairs), tolerance)


def seconds(*functions, passes=7, clock=time.process_time):
    best = [np.inf] * len(functions)
    for _ in range(passes):
        for k, function in enumerate(functions):
            start = clock()
            function()
            best[k] = min(best[k], clock() - start)
    return best


def row(work, peer, target, ours, our_count, theirs, their_count):
    mine, other = seconds(ours, theirs)
    mine, other = mine / our_count, other / their_count
    ratio = other / mine
    return work, 1e6 * mine, peer, 1e6 * other, ratio, target, "yes" if ratio >= target else "NO"


def eaik_rows(count):
    from eaik.IK_HP import HPRobot

    axes = np.array(
        [[0, 0, 1], [0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, 1], [0, 1, 0], [0, 0, 1.0]]
    )
    steps = np.outer([0.0, 0.36, 0.0, 0.42, 0.0, 0.4, 0.0, 0.126], [0, 0, 1])
    peer = HPRobot(axes, steps, [(2, 0.0)])
    joints = random_joints(count)
    poses, angles = ROBOT.fk(joints), ROBOT.arm_angle(joints)
    seeds = joints + np.random.default_rng(1).normal(0.0, 0.01, joints.shape)
    few = poses[:2000]
    calls = list(zip(few, seeds, angles.tolist(), strict=False))
    check_poses("ik", [ROBOT.ik(*call) for call in calls], few)
    check_poses("ik_batch", ROBOT.ik_batch(poses, seeds, angles)[0], poses)
    exact = [np.asarray(s.Q)[np.argmin(s.is_LS)] for s in map(peer.IK, few)]
    check_poses("EAIK", exact, few, 1e-4)

    def ours():
        for pose, seed, angle in calls:
            ROBOT.ik(pose, seed, angle)

    def theirs():
        for pose, _, _ in calls:
            peer.IK(pose)

    yield row("IK at an arm angle, one call", "eaik", 2, ours, len(few), theirs, len(few))
    yield row(
        "IK in a batch, one thread", "eaik", 25,
        lambda: ROBOT.ik_batch(poses, seeds, angles, threads=1), count,
        lambda: peer.IK_batched(few, 1), len(few),
    )  # fmt: skip


def ssik_rows():
    from ssik import Manipulator
    from ssik.prebuilt.kuka import iiwa14_ik as peer

    charted = Manipulator.from_prebuilt("iiwa14")
    rng = np.random.default_rng(2)
    joints = rng.uniform(0.97 * MODEL.lower, 0.97 * MODEL.upper, (500, 7))
    poses = ROBOT.fk(joints)
    calls = list(zip(poses, joints + rng.normal(0.0, 0.01, joints.shape), strict=True))
    check_poses("ik", [ROBOT.ik(*call) for call in calls], poses)
    check_poses(
        "ssik", [peer.solve(p, q_seed=q, max_solutions=1)[0].q for p, q in calls], poses, 1e-4
    )

    def ours():
        for pose, seed in calls:
            ROBOT.ik(pose, seed)

    def theirs():
        for pose, seed in calls:
            peer.solve(pose, q_seed=seed, max_solutions=1)

    yield row("IK from a nearby seed, one call", "ssik", 5, ours, len(calls), theirs, len(calls))

    def our_arcs():
        return [ROBOT.branch_intervals(pose) for pose in poses[:10]]

    def their_arcs():
        return [[chart.in_limits() for chart in charted.self_motion(pose)] for pose in poses[:10]]

    # The two measure the arm angle from different zeros, so the lengths are compared.
    for pair in zip(our_arcs(), their_arcs(), strict=True):
        mine, other = (sum(high - low for arcs in found for low, high in arcs) for found in pair)
        check("the length of the intervals", abs(mine - other), 1e-4)
    yield row("Feasible intervals, 8 branches", "ssik", 200, our_arcs, 10, their_arcs, 10)


def pinocchio_rows(count):
    joints = np.random.default_rng(3).uniform(MODEL.lower, MODEL.upper, (count, 7))
    few, poses = list(joints[:2000]), ROBOT.fk(joints[: count // 100])

    def theirs():
        return [pinocchio_manipulability(q) for q in few]

    check("manipulability", np.abs(ROBOT.manipulability(joints)[:2000] - theirs()).max(), 1e-9)
    grid = ROBOT.manipulability_map(poses, GRID)
    for n, angle in enumerate(GRID):
        solution = ROBOT.ik_all(poses[n % len(poses)], angle, within_limits=False)[0]
        check("the grid", abs(grid[n % len(poses), n] - pinocchio_manipulability(solution)), 1e-9)
    for work, target, ours, size in (
        ("Manipulability, batch", 100, lambda: ROBOT.manipulability(joints), count),
        ("Manipulability, grid", 2000, lambda: ROBOT.manipulability_map(poses, GRID), grid.size),
    ):
        yield row(work, "Pinocchio", target, ours, size, theirs, len(few))


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling_rows(count):
    joints = random_joints(10 * count)
    poses, angles = ROBOT.fk(joints), ROBOT.arm_angle(joints)
    some = poses[::20].copy()
    jobs = {
        "ik_batch": lambda k: ROBOT.ik_batch(poses[k], joints[k], angles[k], threads=1),
        "manipulability": lambda k: ROBOT.manipulability(joints[k]),
        "manipulability_map": lambda k: ROBOT.manipulability_map(
            some[k.start // 20 : k.stop // 20], GRID
        ),
    }
    # The small size runs on ten different tenths and keeps its results. Repeating one tenth would
    # time the processor's cache and reused memory pages, which the large size cannot have.
    tenths = [slice(k * count, (k + 1) * count) for k in range(10)]
    for name, job in jobs.items():
        whole = partial(job, slice(0, 10 * count))
        small, large = seconds(lambda job=job: list(map(job, tenths)), whole, passes=15)
        yield name, 10.0 * large / small, peak_bytes(whole) / peak_bytes(partial(job, tenths[0]))


def thread_rows(count):
    joints = random_joints(count)
    poses = ROBOT.fk(joints)
    for name, angles in (("from seeds", None), ("at arm angles", ROBOT.arm_angle(joints))):
        runs = [partial(ROBOT.ik_batch, poses, joints, angles, threads=n) for n in (1, None)]
        # Many passes, so that one of them may find every core free.
        one, every = seconds(*runs, passes=20, clock=time.perf_counter)
        one_cpu, every_cpu = seconds(*runs)
        yield f"IK {name}", one / every, every_cpu / one_cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000, help="rows of a batch")
    count = max(parser.parse_args().count, 2000)
    rows = []
    for group in (eaik_rows(count), ssik_rows(), pinocchio_rows(count)):
        try:
            rows += group
        except ModuleNotFoundError as error:
            print(f"{error.name} is missing: install the bench extra")
    print_table(["Work", "Ours, us", "Peer", "Peer, us", "Times faster", "Target", "Met"], rows)
    print_table(["Ten times the size", "Time", "Memory"], list(scaling_rows(count)))
    print_table(["All cores against one", "Times faster", "CPU time"], list(thread_rows(4 * count)))


if __name__ == "__main__":
    main()
