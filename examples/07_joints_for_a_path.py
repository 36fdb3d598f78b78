"""Turn a closed tool path into joints that repeat, for a controller of your own."""

import numpy as np

from srs7_control import Robot
from srs7_control.model import READY
from srs7_control.redundancy import plan_redundancy

robot = Robot.load("iiwa14")
angles = np.linspace(0.0, 2.0 * np.pi, 61)
poses = np.tile(robot.fk(READY), (len(angles), 1, 1))
poses[:, 1, 3] += 0.15 * np.sin(angles)
poses[:, 2, 3] += 0.15 * (1.0 - np.cos(angles))

plan = plan_redundancy(robot, poses, times=np.linspace(0.0, 6.0, len(angles)), cyclic=True)
print(f"start at {np.degrees(plan.joints[0]).round(1)} degrees")
print(f"lowest manipulability: {plan.manipulability.min():.3f}")
