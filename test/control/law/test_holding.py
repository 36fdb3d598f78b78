import numpy as np
import pytest
from support.control_paths import joint_move
from support.control_rig import Bench, Rig

from srs7_control.model import READY
from srs7_control.model._robot_io import Session


@pytest.mark.parametrize("period", [0.001, 0.005])
def test_an_arm_at_full_speed_comes_to_rest_softly(model, period):
    rig = Rig(model, plant={"period": period, "delay": 2})
    rig.follow(joint_move(model, READY, np.radians([120, -60, 100, 20, 120, -60, 150]))[0])
    rig.run(0.5)
    rig.engaged, start = False, rig.out["position"].copy()
    log = rig.run(1.5)
    assert np.abs(log["true_velocity"][-20:]).max() < 2e-3
    assert np.abs(log["position"] - start).max() < 0.4
    assert (np.abs(log["torque"]) < 0.25 * model.max_torque).all()
    assert not log["event"].any()


def test_an_undeclared_load_is_held(model):
    log = Rig(model, plant={"tool_mass_error": 2.0}, engage=False).run(1.5)
    assert np.abs(log["position"] - READY).max() < 0.03
    assert np.abs(log["true_velocity"][-100:]).max() < 1e-3


def test_an_arm_that_was_moved_stays_there_also_when_engaged(model):
    rig, elsewhere = Rig(model, engage=False), np.radians([30, 20, -20, -60, 30, 40, 50])
    rig.world.move_by_hand(elsewhere, 1.0)
    log = rig.run(1.8)
    assert (np.abs(log["torque"]) <= 0.2 * model.max_torque + 1e-9).all()
    np.testing.assert_allclose(log["position"][-1], elsewhere, atol=0.025)
    rig.engage()
    np.testing.assert_allclose(rig.run(0.5)["position"][-1], log["position"][-1], atol=1e-3)


@pytest.mark.parametrize("mode", ["torque", "position"])
def test_a_cabinet_that_is_not_commanding_gets_its_own_position_back(model, mode):
    bench = Bench(model, command_mode=mode)
    bench.step(np.array(READY) + 0.01)
    bench.state["session"], bench.state["ipo_position"] = Session.COMMANDING_WAIT, 0.3
    bench.step()
    assert bench.command["position"].tolist() == [0.3] * 7
    assert not bench.command["torque"].any()
    bench.state["session"] = Session.MONITORING_READY
    bench.hold(np.full(7, 0.2))
    assert bench.command["position"].tolist() == [0.2] * 7
    bench.state["session"], bench.state["ipo_position"] = Session.COMMANDING_ACTIVE, 0.2
    bench.hold()
    np.testing.assert_allclose(bench.command["position"], 0.2)
