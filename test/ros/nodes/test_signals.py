"""The cabinet's inputs and outputs, and a part in the simulated gripper."""

import pytest
from geometry_msgs.msg import Point
from support.suite import until

from srs7_control.errors import InputError
from srs7_control.ros._packets import LATCHED
from srs7_interfaces.msg import Signals
from srs7_interfaces.srv import SetPayload, SetSignal, WeighPayload


def test_a_plain_node_reads_inputs_and_sets_outputs(probe, arm):
    assert probe.call(SetSignal, "emulator/set_input", name="G.Button", value=1.0).success
    assert probe.call(SetSignal, "set_output", name="G.Speed", value=2.5).success
    told = probe.next(Signals, "io", lambda message: message.signals[0].value, LATCHED)
    rows = {s.name: (s.kind, s.output, s.value) for s in told.signals}
    assert (rows["G.Button"], rows["G.Speed"]) == (("boolean", False, 1), ("analog", True, 2.5))
    assert until(lambda: arm.inputs["G.Button"]) is True
    refusal = probe.call(SetSignal, "set_output", name="G.Program", value=0.5)
    assert not refusal.success
    assert "whole number" in refusal.message


def test_an_output_reads_back_as_soon_as_it_is_set(arm):
    for value in (2**64 - 1, 0, 5, 5):
        arm.set_output("G.Program", value)
        assert arm.outputs["G.Program"] == value
    with pytest.raises(InputError, match="an input, not an output"):
        arm.set_output("G.Button", True)


def test_a_part_in_the_simulated_gripper_is_weighed_and_declared(probe, arm):
    try:
        part = {"mass": 1.0, "centre_of_mass": Point(z=0.05)}
        assert probe.call(SetPayload, "emulator/attach", **part).success
        arm.sleep(1.0)
        assert arm.wrench[2] == pytest.approx(-9.81, abs=0.3)
        weighed = probe.call(WeighPayload, "weigh_payload")
        assert weighed.mass == pytest.approx(1.0, abs=0.05)
        assert "payload_mass" in probe.call(SetPayload, "set_payload", mass=-1.0).message
        assert probe.call(SetPayload, "set_payload", **part).success
        arm.sleep(1.0)
        assert arm.wrench[2] == pytest.approx(0.0, abs=0.3)
        assert arm.weigh_payload().mass == pytest.approx(1.0, abs=0.05)
    finally:
        arm.set_payload(0.0)
        assert probe.call(SetPayload, "emulator/attach").success
    arm.sleep(1.0)
    assert arm.wrench[2] == pytest.approx(0.0, abs=0.3)
