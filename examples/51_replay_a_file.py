"""Save a motion that was taught by hand, and let another arm repeat it from the file."""

import numpy as np

from srs7_control import Arm
from srs7_control.arm import read_recording

with Arm.simulate() as arm, arm.record("taught.mcap", overwrite=True):
    arm.guide()
    arm.world.push((0.0, 4.0, 2.0), duration=0.8)  # on a robot, a person does this
    arm.sleep(1.5)

taught = read_recording("taught.mcap")
with Arm.simulate() as arm:
    arm.replay(taught)
    miss = np.degrees(np.abs(arm.joints - taught.joints[-1]).max())
print(f"replayed {len(taught)} ticks, and ended within {miss:.2f} degrees of the taught posture")
