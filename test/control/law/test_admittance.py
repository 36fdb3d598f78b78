"""In position mode the arm can be soft, guided and made to press, as it can by torque."""

import re

import numpy as np
import pytest
from support.measured import HARDWARE, add_table, tool_path, travel

from srs7_control import Arm
from srs7_control.errors import MotionError, ParameterError

REAL = {"preset": "realistic", "command_mode": "position"}
LINKS = {
    "fri": ({}, {}),
    "fri at 5 ms": ({"period": 0.005}, {}),
    "stack": ({"delay": 5, "period": 0.002}, {"position_filter": 0.04}),
}


def simulate(link="fri", **settings):
    """Return an arm with the hardware settings, behind the position filter that it is told of."""
    cabinet, setup = LINKS[link]
    arm = Arm.simulate(cabinet=REAL | cabinet, **HARDWARE | setup | settings)
    if filter_time := setup.get("position_filter"):
        send, filtered = arm._backend._link.send, arm.joints

        def send_filtered(command):
            filtered[:] += -np.expm1(-0.002 / filter_time) * (command["position"] - filtered)
            command["position"] = filtered
            send(command)

        arm._backend._link.send = send_filtered
    return arm


@pytest.mark.parametrize("link", LINKS)
def test_a_wipe_on_a_stiff_surface_holds_its_force(link):
    with simulate(link) as arm:
        table = add_table(arm, 0.005, 20e3, damping=0.0, friction=0.3)
        arm.tare()
        arm.hold_force((0, 0, -10))
        arm.sleep(2.5)
        move, forces = arm.move_by((0, 0.15, 0), wait=False), []
        while not move.done:
            arm.sleep(0.005)
            forces.append(table.force)
        assert np.abs(np.subtract(forces, 10.0)).max() < 1.0
        assert not arm.history().commanded_torque.any()


def test_it_is_rigid_until_a_stiffness_is_set_and_then_a_spring():
    with simulate() as arm:
        arm.world.push((0, 20, 0), np.inf)
        arm.sleep(1.0)
        assert travel(arm) < 0.0005
        arm.set_stiffness(1500.0)
        arm.sleep(2.0)
        assert travel(arm) == pytest.approx(20 / 1500, rel=0.1)
        arm.world.release()
        assert arm.move_by((0, 0.05, 0.05)).error[0] < 0.001


def test_a_guided_arm_yields_as_its_damper_says_and_stays_where_it_is_let_go():
    with simulate(contact_stiffness=5e3, admittance_damping=150.0) as arm:
        arm.guide()
        arm.sleep(1.0)
        assert travel(arm) < 0.0005
        arm.world.push((0, 15, 0), 0.8)
        arm.sleep(0.7)
        speed = np.linalg.norm(np.diff(tool_path(arm)[-2:], axis=0)) / 0.01
        # The dampers on the joints and the guiding law's own add a quarter.
        assert speed == pytest.approx(15 / 150 / 1.25, rel=0.15)
        arm.sleep(0.8)
        since = arm.time
        arm.stop()
        arm.sleep(1.0)
        assert travel(arm, since) < 0.0005


@pytest.mark.parametrize("link", ["fri", "stack"])
def test_a_load_is_held_also_through_disengaging(link):
    with simulate(link, translation=1400) as arm:
        arm.world.push((0, 0, -120), np.inf)
        arm.sleep(12.0 if link == "stack" else 6.0)
        assert travel(arm) < 0.15
        assert "holding a load" in arm.status.reason
        since = arm.time
        arm.disengage()
        arm.engage()
        arm.sleep(1.5)
        assert travel(arm, since) < 0.002


def test_a_clamp_ends_the_goal_and_is_let_go_of():
    with simulate(translation=1400) as arm:
        table = add_table(arm, 0.02)
        with pytest.raises(MotionError, match="blocked"):
            arm.move_by((0, 0, -0.15))
        arm.sleep(1.5)
        assert table.force < 5.0


def test_the_least_damping_that_it_accepts_is_stable_on_the_declared_contact_only():
    def ripple(arm, stiffness):
        table, forces = add_table(arm, 0.002, stiffness, damping=0.0), []
        arm.hold_force((0, 0, -10))
        for _ in range(400):
            arm.sleep(0.005)
            forces.append(table.force)
        return np.ptp(forces[-100:])

    with simulate() as arm:
        with pytest.raises(ParameterError, match="unstable on a contact of 30000 N/m") as refusal:
            arm.configure(admittance_damping=50.0)
        least = float(re.search(r"at least (\d+)", str(refusal.value))[1])
        arm.configure(admittance_damping=least)
        assert ripple(arm, 30e3) < 0.5
    with simulate() as arm:
        assert ripple(arm, 240e3) > 5.0


def test_without_admittance_it_stays_rigid_and_says_why_it_refuses():
    with simulate(admittance=False, translation=200) as arm:
        for call in (arm.guide, lambda: arm.hold_force((0, 0, -10))):
            with pytest.raises(MotionError, match="torque, or admittance"):
                call()
        arm.world.push((0, 20, 0), 1.0)
        arm.sleep(1.0)
        assert travel(arm) < 0.0005
