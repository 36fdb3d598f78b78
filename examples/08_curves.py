"""Draw a circle, a spline and a timed figure of eight."""

import numpy as np

from srs7_control import Arm

with Arm.simulate() as arm:
    start = arm.pose

    def beside(offsets):
        poses = np.tile(start, (len(offsets), 1, 1))
        poses[:, :3, 3] += offsets
        return poses

    (opposite,) = beside([(-0.12, 0.0, 0.0)])
    print(f"circle: {arm.move_arc(opposite, start).duration:.2f} s")

    waypoints = beside([(0.0, 0.1, 0.05), (-0.1, 0.0, 0.1), (0.0, 0.0, 0.0)])
    print(f"spline: {arm.move_spline(waypoints).duration:.2f} s")

    times = np.linspace(0.0, 6.0, 301)
    angle = np.pi * (1.0 - np.cos(np.pi * times / 6.0))  # from rest to rest
    eight = beside(np.column_stack([0.04 * np.sin(2 * angle), 0.1 * np.sin(angle), 0 * angle]))
    print(f"figure of eight, timed for 6 s: {arm.follow_poses(times, eight).duration:.2f} s")
