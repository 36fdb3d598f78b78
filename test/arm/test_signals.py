import numpy as np
import pytest

from srs7_control import Arm
from srs7_control.errors import InputError, LinkError, ParameterError
from srs7_control.sim import CabinetSettings

WIRED = {
    "inputs": "G.Button, G.Count:digital, G.Pressure:analog",
    "outputs": ["G.Valve", "G.Program:digital", "G.Speed:analog"],
}
AT_FIRST = {"G.Valve": False, "G.Program": 0, "G.Speed": 0.0}


@pytest.fixture
def arm():
    with Arm.simulate(cabinet=WIRED) as simulated:
        yield simulated


@pytest.mark.parametrize(
    "cabinet",
    [
        {"preset": "realistic"},
        {"command_mode": "position", "fri_version": "2.7"},
        {"receive_multiplier": 3, "fri_version": "2.5"},
    ],
)
def test_each_kind_is_read_and_set_in_mid_move(cabinet):
    inputs = {"G.Button": True, "G.Count": 2**64 - 1, "G.Pressure": -0.125}
    outputs = {"G.Valve": np.True_, "G.Program": np.int32(7), "G.Speed": 3}
    with Arm.simulate(cabinet=WIRED | cabinet) as arm:
        assert arm.outputs == AT_FIRST
        move = arm.move_by((0, 0.1, 0), wait=False)
        for name, value in inputs.items():
            arm.world.set_input(name, value)
        for name, value in outputs.items():
            arm.set_output(name, value)
            assert arm.outputs[name] == arm.world.outputs[name] == value
        assert arm.inputs == inputs
        assert [type(value) for value in arm.outputs.values()] == [bool, int, float]
        assert move.state == "running"
        assert move.wait().state == "arrived"


def test_a_change_that_is_finer_than_a_terminal_might_show_is_sent_all_the_same(arm):
    arm.set_output("G.Speed", 1e-3)
    assert arm.outputs["G.Speed"] == 1e-3


def test_a_gripper_stays_closed_through_every_stop_and_can_still_be_opened(arm):
    arm.set_output("G.Valve", True)
    arm.stop()
    arm.disengage()
    arm._backend.cabinet.raise_safety_stop()
    arm.sleep(0.1)
    assert arm.world.outputs["G.Valve"] is True
    arm.set_output("G.Valve", False)
    assert arm.world.outputs["G.Valve"] is False


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("G.Valv", True, "no output 'G.Valv': did you mean 'G.Valve'"),
        ("G.Button", True, "an input, not an output"),
        (None, True, "no output None"),
        ("G.Valve", 2, "true or false"),
        ("G.Valve", "false", "true or false"),
        ("G.Program", -1, "whole number"),
        ("G.Program", 1.5, "whole number"),
        ("G.Program", 2**64, "whole number"),
        ("G.Speed", float("nan"), "finite"),
        ("G.Speed", [1.0], "finite"),
    ],
)
def test_a_bad_output_is_refused_and_sets_nothing(arm, name, value, message):
    with pytest.raises(InputError, match=message):
        arm.set_output(name, value)
    arm.sleep(0.01)
    assert arm.world.outputs == AT_FIRST


def test_an_output_that_the_cabinet_does_not_take_is_reported(arm, monkeypatch):
    monkeypatch.setattr(arm._backend.cabinet._io, "obey", lambda entries: None)
    with pytest.raises(LinkError, match="set to True, but the cabinet reports False"):
        arm.set_output("G.Valve", True)


def test_a_cabinet_without_signals_says_how_to_get_some():
    with Arm.simulate() as arm:
        assert arm.inputs == {}
        assert "G.Button" not in arm.inputs
        with pytest.raises(InputError, match="reports none"):
            arm.inputs["G.Button"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"inputs": "A:real"}, "boolean, digital or analog"),
        ({"inputs": "A", "outputs": "A:analog"}, "named twice"),
        ({"outputs": "A" * 64}, "63 bytes"),
        ({"outputs": ":analog"}, "63 bytes"),
        ({"inputs": ",".join("ABCDEF"), "outputs": ",".join("GHIJK")}, "at most 10"),
    ],
)
def test_signals_that_fri_cannot_carry_are_refused(given, message):
    with pytest.raises(ParameterError, match=message):
        CabinetSettings(**given)
