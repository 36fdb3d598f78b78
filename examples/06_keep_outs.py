"""Fence the arm. The elbow finds its own way round what is in its way."""

import numpy as np

from srs7_control import Arm

with Arm.simulate() as arm:
    arm.set_keep_outs(
        planes=[(0, 0, 1, 0.1)],  # stay above z = 0.1 m
        spheres=[(0.27, 0.25, 0.66, 0.05)],  # a camera, beside the elbow
        self_collision=True,
    )
    arm.move_by((-0.1, 0.4, 0.0))
    print(f"the elbow swung to {np.degrees(arm.robot.arm_angle(arm.joints)):.0f} degrees")
