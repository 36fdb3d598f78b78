"""Pick and place a part at the press of a button, with a gripper on an output of the cabinet."""

from srs7_control import Arm

BUTTON, GRIPPER = "MediaFlange.UserButton", "MediaFlange.OutputX3Pin1"
MASS, CENTRE = 6.0, (0.0, 0.0, 0.05)  # kg; m in the flange frame

# A real cabinet reports the signals that its Sunrise application has registered.
with Arm.simulate(cabinet={"inputs": BUTTON, "outputs": GRIPPER}) as arm:
    arm.world.set_input(BUTTON, True)  # somebody presses it
    while not arm.inputs[BUTTON]:
        arm.sleep(0.01)

    arm.move_by((0, 0, -0.1))
    arm.set_output(GRIPPER, True)
    arm.world.add_surface(arm.pose[2, 3], stiffness=75e3, damping=500)  # the part lies on a table,
    arm.world.attach(MASS, CENTRE)  # and the simulated gripper closes on it
    arm.set_payload(MASS, CENTRE)  # before lifting it

    arm.move_by((0, 0, 0.1))
    move = arm.move_by((0, 0.3, 0))
    print(f"{arm.weigh_payload().mass:.2f} kg are {1e3 * move.error[0]:.2f} mm from their goal")
    arm.move_by((0, 0, -0.1))

    arm.set_payload(0.0)  # before letting go of it
    arm.sleep(1.0)
    arm.set_output(GRIPPER, False)
    arm.world.detach()
    arm.move_by((0, 0, 0.1))
