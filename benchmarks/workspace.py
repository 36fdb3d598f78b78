"""Mean dexterity beside Kuhlemann's (2019) figures, and how the long jobs scale.

Means are out of 8000 orientations, over the volumes that the thesis averages over. Times are the
CPU time of all threads.
"""

import argparse
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from srs7_control import Robot
from srs7_control.analysis.workspace import (
    check_reach,
    dexterity_map,
    mean_dexterity,
    orientation_set,
    read_poses,
)
from srs7_control.cli._output import print_table

IIWA = Robot.load("iiwa7")
ARMS = [
    (IIWA, {}, 2.928, 4479.2),
    (IIWA, {"lock_joint_3": True}, 2.928, 3836.6),
    (IIWA, {"arm_angle_steps": 1}, 2.928, 3836.6),
    ("kr10", {}, 3.747, 4820.9),
    ("kr10-corrected", {}, 3.747, 4820.9),
]


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def dexterity_rows(positions):
    for arm, options, volume, printed in ARMS:
        mean_dexterity(arm, 16, 1, **options)  # loads the kernels
        found, seconds = timed(partial(mean_dexterity, arm, positions, **options))
        others = [
            mean_dexterity(arm, 256, orientation_set(8000, kind), **options)
            for kind in ("directions", "axis-angle")
        ]
        ours, *rest = (8000.0 * each.integral / volume for each in (found, *others))
        yield found.name, ours, printed, 100.0 * (ours / printed - 1.0), seconds, *rest


def cost(function):
    seconds = min(timed(function)[1] for _ in range(2))
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def scaling_rows(folder):
    def pose_file(count):
        path = Path(folder, f"{count}.csv")
        table = np.random.default_rng(0).uniform(-600, 600, (count, 6))
        header = "x_mm,y_mm,z_mm,a_deg,b_deg,c_deg"
        np.savetxt(path, table, "%.4f", ",", header=header, comments="")
        return path

    jobs = {
        "Read 3000 poses": lambda n: partial(read_poses, pose_file(3000 * n)),
        "Check 500 poses": lambda n: partial(
            check_reach, IIWA, read_poses(pose_file(500 * n)).poses
        ),
        "Map at 0.2 m": lambda n: partial(dexterity_map, IIWA, 0.2 / n ** (1 / 3), 100),
    }
    for name, job in jobs.items():
        small, large = cost(job(1)), cost(job(10))
        yield name, *small.tolist(), *(large / small).tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=32768)
    print_table(
        ["Arm", "Mean", "Thesis", "Off, %", "CPU, s", "400 x 20 directions", "Axis-angle set"],
        list(dexterity_rows(parser.parse_args().positions)),
    )
    with tempfile.TemporaryDirectory() as folder:
        columns = ["Job", "CPU, s", "MB", "Ten times the size: time", "Memory"]
        print_table(columns, list(scaling_rows(folder)))


if __name__ == "__main__":
    main()
