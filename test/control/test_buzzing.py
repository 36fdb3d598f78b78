"""Gains on lagging, elastic joints: what is accepted is stable, and what buzzes is calmed."""

import re

import numpy as np
import pytest
import yaml
from support.measured import travel

from srs7_control import Arm
from srs7_control._share import shared_file
from srs7_control.errors import MotionError, ParameterError

SHIPPED = yaml.safe_load(shared_file("config/hardware.yaml").read_text())
HARDWARE = {k: v for k, v in SHIPPED.items() if k not in ("version", "period", "tool_mass")}
# The corner that rings most easily: little friction, soft gears and a short delay.
SOFT = {"preset": "realistic", "joint_elasticity": 1e4, "coulomb_friction": 0.3}
TAKEN_FOR_RIGID = {"joint_elasticity": None, "torque_bandwidth": None}


def shove(arm):
    """Return the fastest joint's speed 1.5 s after a shove of 50 N."""
    arm.world.push((30, 30, -25), 0.3)
    arm.sleep(2.0)
    return np.abs(arm.history().since(arm.time - 0.2).velocity).max()


@pytest.mark.parametrize("delay", [2, 5])
@pytest.mark.parametrize("name", ["translation", "rotation", "joint_stiffness"])
def test_the_stiffest_spring_that_the_hardware_settings_accept_bears_a_shove(name, delay):
    with Arm.simulate(cabinet={**SOFT, "delay": delay}, **HARDWARE) as arm:
        with pytest.raises(ParameterError, match=r"joints that lag by 5\.3 ms") as refusal:
            arm.configure(**{name: 1e4})
        arm.configure(**{name: float(re.search(rf"{name} 0 to (\S+)", str(refusal.value))[1])})
        assert shove(arm) < 0.005
        assert (arm.status.mode, arm.status.reason) == ("idle", "")


def test_the_hardware_settings_accept_the_gains_that_a_real_arm_is_known_to_bear():
    with Arm.simulate(cabinet=SOFT, translation=4000, rotation=200, **HARDWARE) as arm:
        assert shove(arm) < 0.005


def test_a_buzzing_arm_is_softened_ends_its_motion_and_says_so():
    with Arm.simulate(cabinet=SOFT, translation=8000, **TAKEN_FOR_RIGID) as arm:
        move = arm.move_by((0, 0.4, 0), wait=False)
        arm.world.push((30, 30, -25), 0.05)
        with pytest.raises(MotionError, match=r"buzzed at \d+ Hz.*50% of their stiffness"):
            move.wait()
        arm.sleep(3.0)
        assert np.abs(arm.history().since(arm.time - 0.2).velocity).max() < 0.05
        assert arm.status.engaged
        arm.set_stiffness(1500)
        arm.sleep(1.0)
        since = arm.time
        arm.world.push((0, 0, -15), 2.0)
        arm.sleep(1.0)
        assert travel(arm, since) == pytest.approx(15 / 1500, rel=0.15)


def test_a_violent_one_is_stopped():
    with Arm.simulate(cabinet=SOFT, translation=50_000, **TAKEN_FOR_RIGID) as arm:
        shove(arm)
        assert arm.status.mode == "fault"
        assert "gains are unstable" in arm.status.reason
        arm.sleep(2.0)
        assert np.abs(arm.joint_velocities).max() < 0.05


def test_a_vibrating_tool_is_no_buzz():
    with Arm.simulate() as arm:
        for swing in range(60):
            arm.world.push((0, 40 * (-1) ** swing, 0), 0.04)
            arm.sleep(0.04)
        assert np.abs(arm.history().since(arm.time - 0.2).velocity).max() > 0.1
        assert arm.status.reason == ""
