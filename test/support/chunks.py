"""A stand-in for a learned policy, which sends noisy, overlapping chunks of a known motion."""

import numpy as np
from support.arms import Oracle
from support.curves import poses_along

SIZES = {
    "joints": np.array([0.25, -0.15, 0.2, 0.2, -0.3, 0.25, 0.4]),
    "poses": np.array([-0.05, 0.1, 0.04]),
}
AHEAD = np.arange(31) / 30  # s, of a chunk's rows; they outlast two lost chunks at 5 Hz
# The errors of the rows in the root mean square, rad and m. Two chunks then disagree by up to
# 20 mrad or 1 cm.
NOISE = {"joints": 0.00625, "poses": 0.003125}


class Policy:
    """Each chunk is off as a whole by up to 1.6 times ``noise``, and white noise makes up the rest.

    Chunks come up to 30 % of their period early or late, and one in ten is lost.
    """

    def __init__(self, arm, kind, rng, noise, size=1.0):
        self.arm, self.kind, self.rng, self.noise = arm, kind, rng, noise
        self.sizes, self.began = size * SIZES[kind], arm.time
        self.joints, self.pose = arm.joints, arm.pose

    def intended(self, times):
        return np.outer(np.sin(0.4 * np.pi * (times - self.began)) ** 2, self.sizes)

    def send(self):
        rows = self.intended(self.arm.time + AHEAD)
        rows += self.noise * self.rng.uniform(-1.6, 1.6, len(self.sizes))
        rows += self.noise * self.rng.normal(0, np.sqrt(1 - 1.6**2 / 3), rows.shape)
        if self.kind == "poses":
            return self.arm.follow_poses(AHEAD, poses_along(self.pose, rows), wait=False)
        return self.arm.follow_trajectory(AHEAD, self.joints + rows, wait=False)

    def run(self, rate, seconds):
        """Return the last chunk's ``Move``."""
        move = self.send()
        while self.arm.time < self.began + seconds:
            self.arm.sleep(self.rng.uniform(0.7, 1.3) / rate)
            if self.rng.random() > 0.1:
                move = self.send()
        return move

    def miss(self, since, until):
        """Return the most that any measured joint or coordinate was off, at the same instant."""
        history = self.arm.history().since(self.began + since)
        rows = np.flatnonzero(history.time < self.began + until)[::10]
        done = history.joints[rows] - self.joints
        if self.kind == "poses":
            done = (
                Oracle(self.arm.robot.model).fk(history.joints[rows])[:, :3, 3] - self.pose[:3, 3]
            )
        return np.abs(done - self.intended(history.time[rows])).max()
