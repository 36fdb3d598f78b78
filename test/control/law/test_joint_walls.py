import numpy as np
import pytest
from support.control_rig import Rig

from srs7_control.control._law.joint_walls import wall_torque
from srs7_control.model import READY

ZONE = np.radians(10.0)


def into_the_wall(push, speed, duration=2.0):
    """Simulate one joint of 2 kg m^2 with 2 ms of delay; return its depths and its last speed."""
    depth, sent, depths = 0.0, [0.0, 0.0], []
    for _ in range(round(duration * 1000)):
        sent.append(wall_torque(depth / ZONE, speed, 60.0, 30.0))
        speed += 0.001 * (push + sent.pop(0) - 0.5 * speed) / 2.0
        depth += 0.001 * speed
        depths.append(np.degrees(depth))
        if depth < 0.0:
            break
    return np.array(depths), speed


def test_one_joint_rests_in_the_wall_and_is_not_thrown_back():
    assert into_the_wall(15.0, 0.0)[0][-1] == pytest.approx(5.0, abs=0.05)
    assert into_the_wall(15.0, 1.0)[0].max() < 10.0
    assert into_the_wall(25.0, 0.5)[0].max() < 10.0
    assert -0.5 <= into_the_wall(0.0, 1.0)[1] < 0.0


@pytest.mark.parametrize("period", [0.001, 0.005])
@pytest.mark.parametrize("joint", range(7))
def test_a_push_of_25_nm_while_guiding_never_reaches_a_limit(model, joint, period):
    sign, start = (1.0 if joint % 2 else -1.0), np.array(READY)
    start[joint] = sign * (model.upper[joint] - 1.2)
    rig = Rig(model, start, {"period": period})
    rig.request["guiding"] = True
    rig.world.push_joints(sign * 25.0 * np.eye(7)[joint], 2.5)
    log = rig.run(2.5)
    margin = (model.upper - np.abs(log["position"])).min(axis=0)
    assert margin.min() > 0.0
    assert margin[joint] < 0.3
    assert np.abs(log["true_velocity"][-20:, joint]).max() < 0.05
    assert not log["event"].any()
    assert not rig.cabinet.stops


def test_guiding_that_begins_inside_a_wall_moves_nothing(model):
    start = np.radians([0, 40, 0, -117, 0, 60, 173])
    rig = Rig(model, start)
    rig.request["guiding"] = True
    np.testing.assert_allclose(rig.run(0.5)["position"][-1], start, atol=1e-4)


def test_a_guided_arm_follows_a_light_push_and_stops_when_let_go(model):
    rig = Rig(model, collision_force=1.0)
    start, rig.request["guiding"] = rig.out["pose"][:3, 3].copy(), True
    rig.world.push((0, 3, 0), 1.0)
    log = rig.run(3.0)
    assert rig.out["pose"][1, 3] - start[1] > 0.1
    assert np.abs(log["true_velocity"][-1]).max() < 0.01
    assert not log["event"].any()


def test_a_wall_stops_a_soft_arm_that_is_pushed_off_its_reference(model):
    rig = Rig(model, np.radians([0, 40, 0, -80, 0, 60, 160]), rotation=5, null_space_stiffness=5)
    rig.world.push_joints((0, 0, 0, 0, 0, 0, 10), 1.0)
    assert np.degrees(rig.run(1.0)["position"][:, 6].max()) == pytest.approx(173.0, abs=1.5)
