"""Find a table by touch, press on it with 10 N, and wipe a square."""

import numpy as np

from srs7_control import Arm

with Arm.simulate() as arm:
    arm.world.add_surface(height=arm.pose[2, 3] - 0.04, stiffness=75e3, friction=0.3)
    arm.tare()

    below = arm.pose
    below[2, 3] -= 0.1
    arm.set_limits(linear_velocity=0.03)  # the peak of the touch grows with the speed
    arm.move_until_contact(below, force=5.0)
    print(f"touched at z = {arm.pose[2, 3]:.4f} m")

    arm.hold_force((0.0, 0.0, -10.0))
    arm.sleep(1.0)
    start = arm.time
    arm.set_limits(linear_velocity=0.1, linear_acceleration=0.3)
    for side in ((0.0, 0.1, 0.0), (-0.1, 0.0, 0.0), (0.0, -0.1, 0.0), (0.1, 0.0, 0.0)):
        arm.move_by(side)
    pressing = arm.history().since(start).wrench[:, 2]
    print(f"wiped with {np.min(pressing):.1f} to {np.max(pressing):.1f} N")

    arm.release_force()
    arm.move_by((0.0, 0.0, 0.05))
