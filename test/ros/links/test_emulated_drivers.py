"""The emulated drivers do what the real ones do to a client of plain ROS messages."""

import contextlib

import numpy as np
import pinocchio
import pytest
from support.rig import driver_class

from srs7_control.model._robot_io import Session
from srs7_control.ros.links._emulated_manager import capped_effort
from srs7_control.sim import Cabinet, CabinetSettings

pytestmark = pytest.mark.ros


@contextlib.contextmanager
def started(model, kind, driver=None, **settings):
    """Run a driver through the start of a session; yield it, and the states that it published."""
    cabinet, states = Cabinet(model, CabinetSettings(period=0.005, **settings)), []
    with contextlib.closing(driver_class(kind)(cabinet, "alone", **(driver or {}))) as server:
        server._publish = states.append
        while cabinet.time < 1.5 and not server.aborted:
            server._offer()
            server._conclude()
            cabinet.advance()
        yield server, states


def test_both_drivers_pass_on_the_cabinets_sign_of_measured_torque(model):
    tree = model.to_pinocchio()
    for kind, field in (("lbr", "measured_torque"), ("ros2_control", "effort")):
        with started(model, kind) as (server, states):
            from rclpy.serialization import deserialize_message

            message = deserialize_message(states[-1], server._states._publishers[0].msg_type)
            joints = server.cabinet.position
            weight = pinocchio.computeGeneralizedGravity(tree, tree.createData(), joints)
            assert getattr(message, field)[1] == pytest.approx(-weight[1], abs=0.2)


@pytest.mark.parametrize(("mode", "starts"), [("torque", False), ("position", True)])
def test_the_stack_starts_no_compliant_mode_under_an_external_torque(model, mode, starts):
    with started(model, "lbr", command_mode=mode, tool_mass_error=0.5) as (server, states):
        assert bool(states) == starts
        assert ("above 2 Nm" in server.aborted) != starts


def test_the_stack_ends_on_another_command_mode(model):
    with started(model, "lbr", {"command_mode": "torque"}, command_mode="position") as (server, _):
        assert "expects the robot in torque mode" in server.aborted
        assert server.cabinet.session is not Session.COMMANDING_ACTIVE


def test_the_cap_on_efforts_is_that_of_the_stacks_safety_controller(model):
    def capped(effort, position, velocity):
        arrays = np.full(7, float(effort)), position, velocity
        return capped_effort(*arrays, model.upper, model.max_velocity)

    rest = np.zeros(7)
    assert capped(100, rest, rest) == pytest.approx(
        [14.8, 14.8, 17.5, 13.1, 22.7, 23.6, 23.6], 0.01
    )
    assert capped(-5, rest, rest) == pytest.approx(-5.0)
    assert capped(100, model.upper, rest) == pytest.approx(0.0)
    assert capped(100, rest, model.max_velocity) == pytest.approx(0.0)
