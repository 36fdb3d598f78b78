"""A goal is carried out or refused before the arm moves, and a refusal says where and why."""

import numpy as np

from srs7_control import Arm, Srs7Error

with Arm.simulate(start=np.radians([0, 60, 0, -80, 0, 40, 0])) as arm:
    behind = arm.robot.fk(np.radians([160, 60, 0, -80, 0, 40, 0]))
    try:
        arm.move_to_pose(behind)  # the straight line would pass through the robot's own base
    except Srs7Error as refusal:
        print(refusal)

    move = arm.move_to_pose(behind, path="any")
    print(f"by the joints instead: {move.state} after {move.duration:.1f} s")
