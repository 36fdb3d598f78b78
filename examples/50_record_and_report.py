"""Record a move that ends on a table, and make a report of it. The files go to this folder."""

from srs7_control import Arm
from srs7_control.analysis import write_report

with Arm.simulate() as arm, arm.record("touch.mcap", overwrite=True):
    arm.world.add_surface(height=0.3, stiffness=20e3)
    arm.set_energy_budget(0.52)
    arm.move_by((-0.1, 0.25, 0.0))
    below = arm.pose
    below[2, 3] -= 0.1
    arm.set_limits(linear_velocity=0.05)
    arm.move_until_contact(below, force=10.0)
    arm.move_by((0.0, 0.0, 0.04))

figures = write_report("touch.mcap", "touch.html")
print(f"touch.html shows {figures['ticks']} ticks; the force reached {figures['force']:.1f} N")
