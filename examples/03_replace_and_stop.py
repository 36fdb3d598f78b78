"""Replace a goal in flight, slow it down, and stop."""

from srs7_control import Arm

with Arm.simulate() as arm:
    first = arm.move_by((0.0, 0.4, 0.0), wait=False)
    arm.sleep(0.6)

    second = arm.move_by((-0.1, 0.0, 0.25), wait=False)  # the corner is rounded, not stopped at
    arm.sleep(0.6)
    arm.set_limits(speed_override=0.3)
    arm.sleep(0.6)
    arm.stop()

    print(f"first: {first.state}; second: {second.state} at {second.progress:.0%}")
