"""Go round a square on one elbow path, stopping at the corners or rounding them."""

from srs7_control import Arm
from srs7_control.geometry import pose_from_rotation_vector

DOWN = (0.0, 3.14159, 0.0)
CORNERS = ((0.6, -0.15, 0.4), (0.6, 0.15, 0.4), (0.45, 0.15, 0.5), (0.45, -0.15, 0.5))

with Arm.simulate() as arm:
    waypoints = [pose_from_rotation_vector(corner, DOWN) for corner in CORNERS]
    arm.move_to_pose(waypoints[-1])
    for blend in (False, True):
        print(f"blend={blend}: {arm.move_through(waypoints, blend=blend).duration:.2f} s")
