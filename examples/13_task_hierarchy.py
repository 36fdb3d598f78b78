"""Ask for more than seven joints can do, and compare three ways of giving way."""

from srs7_control import Arm

TASKS = "tool.position, elbow.position:hold, tool.orientation"

for hierarchy in ("superposition", "shaping", "projection"):
    with Arm.simulate() as arm:
        arm.set_tasks(TASKS, stiffness=800.0, hierarchy=hierarchy)
        arm.move_by((-0.05, 0.05, 0.0))
        arm.sleep(1.0)
        tool, elbow, orientation = arm.tasks
        print(
            f"{hierarchy:>13}: tool {1e3 * tool.error:4.1f} mm, elbow {1e3 * elbow.error:4.1f} mm, "
            f"orientation {orientation.error:.2f} rad, in conflict: {orientation.conflict}"
        )
