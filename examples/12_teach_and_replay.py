"""Guide the arm by hand, then let it repeat the motion at half speed."""

import numpy as np

from srs7_control import Arm

with Arm.simulate() as arm:
    arm.guide()
    start = arm.time
    # On a robot, a person takes the place of these pushes.
    for force in ((0.0, 4.0, 0.0), (-3.0, 0.0, 2.0), (0.0, -4.0, 0.0), (0.0, 0.0, 0.0)):
        arm.world.push(force, duration=0.8)
        arm.sleep(0.8)
    arm.stop()
    taught = arm.history().since(start)

    move = arm.replay(taught, speed=0.5)
    miss = np.linalg.norm(arm.pose[:3, 3] - arm.robot.fk(taught.joints[-1])[:3, 3])
    print(f"replayed in {move.duration:.1f} s, ending {1e3 * miss:.1f} mm from the taught end")
