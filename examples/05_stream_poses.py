"""Stream a circle at 100 Hz. The elbow is replanned as the stream goes."""

import numpy as np

from srs7_control import Arm

with Arm.simulate() as arm:
    centre = arm.pose
    for angle in np.linspace(0.0, 2.0 * np.pi, 400):
        target = centre.copy()
        target[1:3, 3] += 0.1 * np.sin(angle), 0.1 * (1.0 - np.cos(angle))
        arm.stream_pose(target)
        arm.sleep(0.01)
    arm.sleep(1.0)  # a stream that falls silent comes to rest on its last pose
    print(f"{arm.status.mode}, {1e3 * np.linalg.norm((arm.pose - centre)[:3, 3]):.2f} mm off")
