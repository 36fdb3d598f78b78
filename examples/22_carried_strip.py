"""How a steel rule in the gripper swings after a move, and how a lower jerk calms it."""

import numpy as np

from srs7_control.analysis import Beam, RootMotion
from srs7_control.arm import Arm

# 0.4 m of steel, 25 mm wide and 0.8 mm thick.
rule = Beam(length=0.4, stiffness=0.22, density=0.157, damping=0.0005)
period = 2.0 * np.pi / rule.frequencies(1)[0]

# Building up the acceleration over one whole period of the swing leaves the least of it.
for jerk in (200.0, 4.0 / period):
    with Arm.simulate() as arm:
        arm.set_limits(joint_acceleration=4.0, joint_jerk=jerk)
        arm.move_to_joints(arm.joints + np.array([0.0, 0.0, 0.0, 0.9, 0.0, 0.0, 0.0]))
        history = arm.history()
        root = RootMotion.from_poses(history.time, arm.robot.fk(history.joints))
    motion = rule.simulate(root.duration + 0.5, root=root)
    swing = np.ptp(motion.deflection[motion.time > root.duration])
    print(f"jerk {jerk:5.1f} rad/s^3: {root.duration:.2f} s, then a swing of {1e3 * swing:.1f} mm")
