"""Move a simulated iiwa 14 along a straight line, and look at what it did."""

import numpy as np

from srs7_control import Arm

with Arm.simulate("iiwa14") as arm:
    arm.set_limits(linear_velocity=0.5, linear_acceleration=1.0)  # m/s, m/s^2

    goal = arm.pose  # a 4 x 4 array: the tool in the base frame
    goal[:3, 3] += (-0.1, 0.3, 0.2)
    move = arm.move_to_pose(goal)

    error = np.linalg.norm(arm.pose[:3, 3] - goal[:3, 3])
    print(f"{move.state} after {move.duration:.2f} s, {1e3 * error:.2f} mm from the goal")
    print(f"largest joint torque: {np.abs(arm.history().torque).max():.0f} Nm")
