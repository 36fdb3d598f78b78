"""Press on a plate, and spiral outwards until the tool drops into a hole."""

import numpy as np

from srs7_control import Arm

PITCH, CLEARANCE = 0.003, 0.002  # m; the turns lie closer than the hole is wide

with Arm.simulate(linear_velocity=0.03) as arm:
    x, y, z = arm.pose[:3, 3]
    hole = (x + 0.005, y - 0.006)
    plate = arm.world.add_surface(height=z - 0.005, stiffness=75e3, friction=0.1)
    arm.world.add_surface(height=z - 0.015, stiffness=75e3)  # the bottom of the hole
    arm.hold_force((0.0, 0.0, -8.0))
    arm.sleep(1.0)

    angles = np.arange(1, 61) * np.pi / 6
    radii = PITCH * angles / (2 * np.pi)
    spiral = np.tile(arm.pose, (len(angles), 1, 1))
    spiral[:, :2, 3] += np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    surface = arm.pose[2, 3]
    search = arm.move_spline(spiral, wait=False)
    while not search.done and arm.pose[2, 3] > surface - 0.001:
        arm.sleep(0.01)
        if plate and np.linalg.norm(arm.pose[:2, 3] - hole) < CLEARANCE:
            plate = arm.world.remove_surface(plate)  # the simulated plate has no hole of its own
    if search.done:
        raise SystemExit("no hole within 15 mm")
    search.cancel()  # unlike stop, this leaves the force on
    arm.sleep(1.0)
    off = 1e3 * np.linalg.norm(arm.pose[:2, 3] - hole)
    print(f"{1e3 * (surface - arm.pose[2, 3]):.0f} mm deep, {off:.1f} mm from the hole's centre")
