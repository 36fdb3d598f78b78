"""Plan joint motion for your own controller: a move, a new target in flight, and a stop."""

import numpy as np

from srs7_control.model import READY, Model, Tool
from srs7_control.trajectory import JointGenerator, Limits

model = Model.load("iiwa14", tool=Tool(mass=5.0, centre_of_mass=(0.0, 0.0, 0.1)))
# Without the acceleration cap, speed, jerk, torque and torque rate bound the motion.
generator = JointGenerator(model, Limits(joint_acceleration=None))

move = generator.move(np.add(READY, 0.5), READY)
turn = generator.move(np.subtract(READY, 0.3), *move.at(0.25))
stop = generator.stop(*turn.at(0.6))

for name, trajectory in (("move", move), ("new target", turn), ("stop", stop)):
    _, torques = trajectory.torques()
    share = (np.abs(torques) / model.max_torque).max()
    print(f"{name:<10} {trajectory.duration:.3f} s, at most {share:.0%} of the torque limits")
