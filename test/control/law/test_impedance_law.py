import numpy as np
import pytest
from support.control_paths import joint_move, line
from support.control_rig import Rig

from srs7_control.control._law.records import Event, describe_event
from srs7_control.model import READY

STOCK = {"cabinet_stiffness": 200, "position_filter": 0.04}


def follow(rig, oracle, path, duration):
    """Return the log and the tool's distance from its reference, every tenth tick."""
    rig.follow(path)
    log = rig.run(duration + 0.5)
    wanted = np.array([oracle.pose(joints)[:3, 3] for joints in log["reference"][::10]])
    assert not log["event"].any()
    assert not rig.cabinet.stops
    return log, np.linalg.norm(log["pose"][::10, :3, 3] - wanted, axis=1)


@pytest.mark.parametrize("period", [0.001, 0.002, 0.005])
@pytest.mark.parametrize("stock", [False, True], ids=["plain", "stock cabinet"])
def test_a_line_at_half_a_metre_a_second_is_tracked_within_a_millimetre(
    model, oracle, period, stock
):
    plant = {"period": period, "joint_stiffness": 200 * stock}
    rig = Rig(model, plant=plant, **(STOCK if stock else {}))
    rig.driver_filter = 0.04 * stock
    log, errors = follow(rig, oracle, *line(oracle, READY, (-0.1, 0.45, 0.1), 0.5))
    assert errors.max() < 1e-3
    np.testing.assert_allclose(log["position"][-1], log["reference"][-1], atol=0.002)


@pytest.mark.parametrize("period", [0.001, 0.005])
def test_a_stock_cabinet_that_was_not_declared_only_drags(model, oracle, period):
    rig = Rig(model, plant={"period": period, "joint_stiffness": 200, "delay": 2})
    rig.driver_filter = 0.04
    _, errors = follow(rig, oracle, *line(oracle, READY, (0, 0.2, 0), 0.25))
    assert errors.max() < 0.01
    assert np.abs(rig.run(1.5)["true_velocity"][-20:]).max() < 2e-3
    assert rig.out["following_error"] < 1e-3


@pytest.mark.parametrize(
    ("start", "goal"),
    [
        ((0, 0, 0, 0, 0, 0, 0), (0, 40, 0, -80, 0, 60, 0)),
        ((0, 40, 0, -80, 0, 60, 0), (60, -30, 50, 40, 70, -40, 90)),
        ((0, 40, 0, -80, 0, 60, 0), (0, 10, 0, -119.7, 0, 119.7, 174.7)),
    ],
    ids=["from upright", "through singularities", "up to the limits"],
)
def test_a_joint_move_at_full_acceleration_is_tracked(model, oracle, start, goal):
    start, goal = np.radians(start), np.radians(goal)
    # At 200 rad/s^3 the shoulder would need more than the guard's 1000 Nm/s.
    log, errors = follow(Rig(model, start), oracle, *joint_move(model, start, goal, jerk=100.0))
    assert errors.max() < 1e-3
    assert not log["guard"].any()
    np.testing.assert_allclose(log["position"][-1], goal, atol=0.002)
    assert (np.abs(log["position"]) < model.upper).all()


def test_engaging_moves_nothing(model):
    rig = Rig(model, engage=False)
    rig.run(0.1)
    rig.engage()
    log = rig.run(0.4)
    assert np.abs(log["position"] - READY).max() < 1e-6
    assert np.abs(log["torque"]).max() < 1e-3


@pytest.mark.parametrize(
    "change",
    [
        {"translation": 3000},
        {"translation": (300, 2500, 900), "axes": "tool", "damping_ratio": 1.0},
        {"energy_budget": 0.05},
        {"tasks": "tool.position, elbow.position:hold", "task_stiffness": 500},
    ],
)
def test_new_settings_make_no_jump_in_torque(model, change):
    rig = Rig(model)
    rig.world.push((20, 20, -20), 3.0)
    before = rig.run(1.0)["torque"][-1]
    rig.set(**change)
    log = rig.run(0.3)
    assert np.abs(log["torque"][0] - before).max() < 0.01
    assert not log["guard"].any()
    assert np.abs(log["torque"] - before).max() > 0.2


def test_settings_may_change_on_every_tick(model):
    rig = Rig(model)
    configs = []
    for stiffness in (1490, 1510):
        rig.set(translation=stiffness)
        configs.append(rig.config)

    def alternate():
        configs.reverse()
        rig.config = configs[0]

    rig.world.push((0, 30, 0), 2.0)
    log = rig.run(1.0, alternate)
    assert log["pose"][:, 1, 3].max() < 0.022
    assert log["pose"][-1, 1, 3] == pytest.approx(0.02, abs=1e-3)


def test_a_blocked_arm_says_so_and_its_spring_is_capped(model, oracle):
    rig = Rig(model)
    rig.world.add_surface(rig.out["pose"][2, 3] - 0.01, 20e3)
    rig.follow(line(oracle, READY, (0, 0, -0.2), 0.2)[0])
    log = rig.run(1.8)
    first = np.argmax(log["event"] > 0)
    assert log["event"][first] == Event.BLOCKED_FORCE
    assert log["event_value"][first] == pytest.approx(100.0, abs=0.5)
    assert log["contact_force"][-1] == pytest.approx(100.0, abs=2.0)
    assert "blocked_force (100 N)" in describe_event(rig.out)


@pytest.mark.parametrize(
    ("settings", "torque", "event"),
    [
        ({}, (0, 0, 0, 0, 0, 0, 32), Event.BLOCKED_MOMENT),
        (
            {"joint_stiffness": 300, "translation": 0, "rotation": 0},
            (0, 60, 0, 0, 0, 0, 0),
            Event.BLOCKED_JOINT,
        ),
        ({"translation": 50}, (20, 0, 20, 0, 0, 0, 0), Event.BLOCKED_DISTANCE),
    ],
)
def test_each_kind_of_blocking_has_its_event(model, settings, torque, event):
    rig = Rig(model, **settings)
    rig.world.push_joints(torque, 2.0)
    events = rig.run(0.8)["event"]
    # An arm that takes over half a second to get there is first reported as displaced.
    assert next(each for each in events if each and each != Event.DISPLACED) == event


def test_an_axis_without_stiffness_may_be_moved_freely_and_the_command_follows(model):
    rig = Rig(model, translation=(1500, 0, 1500))
    rig.world.push((0, 15, 0), 1.4)
    log = rig.run(2.0)
    assert np.abs(log["position"][-1] - READY).max() > np.radians(30.0)
    np.testing.assert_array_equal(log["sent"], log["position"] + 1e-4)  # wake_offset
    assert not log["event"].any()
    assert not rig.cabinet.stops
