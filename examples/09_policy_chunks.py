"""Follow the noisy, overlapping chunks of a policy."""

import numpy as np

from srs7_control import Arm

AHEAD = np.arange(1, 17) / 20  # a chunk has 16 rows, 50 ms apart
rng = np.random.default_rng(0)


def policy(pose, goal):
    """Stands in for a network: it predicts the way to a goal, and errs by a few millimetres."""
    chunk = np.tile(goal, (len(AHEAD), 1, 1))
    chunk[:, :3, 3] += np.outer(np.exp(-1.5 * AHEAD), pose[:3, 3] - goal[:3, 3])
    chunk[:, :3, 3] += rng.normal(0.0, 0.002, 3)
    return chunk


with Arm.simulate(expect_chunks=True) as arm:
    goal = arm.pose
    goal[:3, 3] += (-0.05, 0.15, 0.05)
    for _ in range(50):
        move = arm.follow_poses(AHEAD, policy(arm.pose, goal), wait=False)
        arm.sleep(rng.uniform(0.07, 0.13))  # inference takes its time
    move.wait()  # nothing more comes, so the arm rests at the end of the last chunk
    print(f"ended {1e3 * np.linalg.norm(arm.pose[:3, 3] - goal[:3, 3]):.1f} mm from the goal")
