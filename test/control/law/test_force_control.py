import numpy as np
import pytest
from support.control_paths import line
from support.control_rig import Rig

from srs7_control.control._law.records import Event
from srs7_control.model import READY


def press(model, force, stiffness, plant=None, friction=0.0, **settings):
    rig = Rig(model, plant=plant, **settings)
    rig.world.add_surface(rig.out["pose"][2, 3] - 0.01, stiffness, friction=friction)
    rig.request["force_axis"], rig.request["force"] = (0, 0, -1), force
    return rig


@pytest.mark.parametrize("period", [0.001, 0.005])
@pytest.mark.parametrize("stiffness", [2e3, 75e3])
def test_a_wipe_holds_10_n_within_1_n(model, oracle, stiffness, period):
    rig = press(model, 10.0, stiffness, {"period": period, "torque_noise": 0.1}, friction=0.3)
    approach = rig.run(2.5)
    path, duration = line(oracle, READY, (-0.1, 0.2, 0), 0.1, 0.5)
    rig.follow(path)
    wipe = rig.run(duration + 0.3)
    assert np.abs(approach["twist"][:, 2]).max() < 0.03
    assert approach["contact_force"].max() < 30.0
    assert np.abs(wipe["contact_force"] - 10.0).max() < 1.0
    assert not wipe["event"].any()


def test_a_large_force_approaches_as_gently_and_is_reached(model):
    log = press(model, 80.0, 75e3).run(3.0)
    assert np.abs(log["twist"][:, 2]).max() < 0.03
    assert log["contact_force"].max() < 90.0
    assert log["contact_force"][-1] == pytest.approx(80.0, abs=1.0)


def test_a_force_is_held_under_a_hierarchy_too(model):
    log = press(model, 10.0, 20e3, tasks="tool.position, tool.orientation").run(2.0)
    assert log["contact_force"][-1] == pytest.approx(10.0, abs=0.5)


@pytest.mark.parametrize("settings", [{}, {"energy_budget": 0.5}, {"tasks": "tool.position"}])
def test_pressing_on_nothing_ends_as_blocked(model, settings):
    rig = Rig(model, blocked_distance=0.02, **settings)
    rig.request["force_axis"], rig.request["force"] = (0, 0, -1), 10.0
    assert rig.run(1.8)["event"][-1] == Event.BLOCKED_DISTANCE
