"""Run into a hand twice: the default arm gives up, and one with an energy budget waits."""

from srs7_control import Arm
from srs7_control.errors import MotionError

for budget in (None, "hand"):
    with Arm.simulate() as arm:
        arm.set_energy_budget(budget)
        hand = arm.world.add_surface(height=arm.pose[2, 3] - 0.08, stiffness=75e3)
        move = arm.move_by((0.0, 0.0, -0.25), wait=False)
        arm.sleep(4.0)
        peak = arm.history().wrench[:, 2].max()
        print(f"budget {budget}: {peak:.0f} N felt at the peak, {hand.force:.0f} N now")

        arm.world.remove_surface(hand)
        try:
            print(f"  released, the move has {move.wait().state}")
        except MotionError as error:
            print(f"  {error}")
