"""Pick and place a part at the press of a button, with a gripper on an output of the cabinet."""

from srs7_control import Arm

BUTTON, GRIPPER = "MediaFlange.UserButton", "MediaFlange.OutputX3Pin1"
MASS, CENTRE = 0.2, (0.0, 0.0, 0.05)  # kg; m in the flange frame

# A real cabinet reports the signals that its Sunrise application has registered.
with Arm.simulate(cabinet={"inputs": BUTTON, "outputs": GRIPPER}) as arm:
    arm.world.set_input(BUTTON, True)  # somebody presses it
    while not arm.inputs[BUTTON]:
        arm.sleep(0.01)

    arm.move_by((0, 0, -0.1))
    arm.set_output(GRIPPER, True)
    arm.world.attach(MASS, CENTRE)  # the simulated gripper closes on the part
    for step in ((0, 0, 0.1), (0, 0.3, 0), (0, 0, -0.1)):
        move = arm.move_by(step)
    print(f"Carried {-arm.wrench[2]:.1f} N to within {1e3 * move.error[0]:.1f} mm of the goal")

    arm.set_output(GRIPPER, False)
    arm.world.detach()
    arm.move_by((0, 0, 0.1))
