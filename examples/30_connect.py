"""Drive a running suite from a plain script. Start one first: srs7 up"""

import sys

from srs7_control import Arm

with Arm.connect(namespace=sys.argv[1] if len(sys.argv) > 1 else "lbr") as arm:
    arm.engage()  # a simulation has engaged by itself; a real arm holds until this
    move = arm.move_by((0.0, 0.05, 0.0))
    print(f"{move.state} at {arm.pose[:3, 3].round(3)} m after {move.duration:.2f} s")
