import numpy as np
import pinocchio
import pytest
from support.control_paths import joint_move
from support.control_rig import Bench, Rig

from srs7_control.control._law.records import Event, Guard, describe_event, describe_guard
from srs7_control.model import READY
from srs7_control.trajectory._limits import Limits, pack_limits

UNCAPPED = dict.fromkeys(("blocked_force", "blocked_moment", "blocked_torque", "blocked_distance"))


@pytest.mark.parametrize("add_gravity", [False, True])
def test_torque_keeps_its_rate_and_its_limits_with_gravity_counted(model, oracle, add_gravity):
    bench = Bench(model, joint_stiffness=1000, add_gravity=add_gravity, **UNCAPPED)
    gravity = pinocchio.computeGeneralizedGravity(oracle.tree, oracle.data, np.array(READY))
    bench.step()
    np.testing.assert_allclose(bench.command["torque"], add_gravity * gravity, atol=1e-9)
    totals, flags = [], 0
    for _ in range(700):
        bench.step(reference=np.array(READY) - 0.8)
        totals.append(bench.command["torque"] + (not add_gravity) * gravity)
        flags |= bench.out["guard"]
    assert np.abs(np.diff(totals, axis=0)).max() == pytest.approx(1.0)
    assert (np.abs(totals) <= model.max_torque + 1e-9).all()
    assert totals[-1][1] == pytest.approx(-320.0)
    assert describe_guard(flags) == "torque, torque rate"
    assert bench.out["event"] == Event.SATURATION
    assert "limit for 0.50 s" in describe_event(bench.out)


@pytest.mark.parametrize("mode", ["torque", "position"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    ("record", "field"),
    [
        *(("state", name) for name in ("position", "external_torque")),
        *(("reference", name) for name in ("position", "velocity", "acceleration")),
        ("request", "wrench"),
    ],
)
def test_what_is_not_finite_is_named_and_poisons_nothing(model, mode, value, record, field):
    bench = Bench(model, command_mode=mode)
    bench.step()
    values = getattr(bench, record)[field]
    good, values[2] = values[2], value
    for _ in range(3):
        bench.step()
        assert bench.out["event"] == Event.NOT_FINITE
        # An arm that still follows its reference keeps its wake_offset.
        follows = (mode, field) == ("torque", "external_torque")
        np.testing.assert_allclose(bench.command["position"], np.add(READY, 1e-4 * follows))
        np.testing.assert_allclose(bench.command["torque"], 0.0, atol=1e-9)
    assert "not finite" in describe_event(bench.out)
    values[2] = good
    bench.controller.engage()
    for _ in range(50):
        bench.step(reference=np.array(READY) + 1e-3)
    assert bench.out["event"] == Event.NONE
    assert np.isfinite(bench.out["wrench"]).all()
    moved = bench.command["torque"] if mode == "torque" else bench.command["position"] - READY
    assert np.abs(moved).min() > 1e-4


@pytest.mark.parametrize("mode", ["torque", "position"])
@pytest.mark.parametrize("field", ["position", "external_torque"])
def test_a_bad_first_state_does_not_send_the_arm_to_zero(model, mode, field):
    bench = Bench(model, command_mode=mode)
    bench.state[field] = np.nan
    bench.hold()
    np.testing.assert_array_equal(bench.command["position"], READY)


def test_an_arm_without_torque_readings_is_still_held(model):
    bench = Bench(model)
    bench.state["external_torque"] = np.nan
    bench.hold()
    for _ in range(50):
        bench.hold(np.array(READY) + 0.01)
    assert (bench.command["torque"] < -1.0).all()


def commanded_positions(bench, references):
    positions, flags = [READY, READY], 0
    for position, velocity in references:
        bench.reference["velocity"] = velocity
        bench.step(positions[-1], position)
        positions.append(bench.command["position"].copy())
        flags |= bench.out["guard"]
    return np.array(positions), flags


def test_position_mode_passes_a_reference_at_its_limits_unchanged(model):
    path, duration = joint_move(model, READY, np.radians([169.7, -119.7, 100, 20, 120, -60, 174.7]))
    references = [(path(t, 0), path(t, 1)) for t in np.arange(0.0, duration + 0.01, 0.001)]
    positions, flags = commanded_positions(Bench(model, command_mode="position"), references)
    np.testing.assert_allclose(positions[2:], [q for q, _ in references], atol=1e-12)
    assert flags == 0


def test_position_mode_keeps_every_limit_whatever_the_reference(model, rng):
    bench = Bench(model, command_mode="position")
    bench.limits = pack_limits(model, Limits(joint_velocity=1.2, joint_acceleration=6.0))
    last = np.array([0.5, 2.5, -0.5, -2.5, 0.5, 2.5, 0.5])
    targets = [*np.repeat(rng.uniform(-4, 4, (10, 7)), 50, axis=0), *[last] * 2500]
    positions, flags = commanded_positions(bench, [(q, 0.0) for q in targets])
    assert (np.abs(positions) <= model.upper).all()
    assert np.abs(np.diff(positions, axis=0)).max() <= 1.05 * 1.2e-3 + 1e-12
    assert np.abs(np.diff(positions, 2, axis=0)).max() <= 1.05 * 6e-6 + 1e-9
    np.testing.assert_allclose(positions[-1], np.clip(last, model.lower, model.upper), atol=1e-9)
    assert flags == Guard.POSITION | Guard.SPEED | Guard.ACCELERATION


def test_position_mode_brakes_within_limits_when_disengaged(model):
    rig = Rig(model, plant={"command_mode": "position"})
    rig.follow(joint_move(model, READY, np.zeros(7))[0])
    moving = rig.run(0.4)["sent"]
    rig.engaged = False
    sent = np.vstack([moving, rig.run(0.4)["sent"]])
    assert (np.abs(np.diff(sent, 2, axis=0)) <= 1.05e-6 * model.max_acceleration + 1e-12).all()
    np.testing.assert_array_equal(sent[-1], sent[-100])
    np.testing.assert_array_equal(rig.out["rest_position"], sent[-1])
    assert not rig.cabinet.stops


def test_position_mode_notices_that_it_is_blocked(model):
    rig = Rig(model, plant={"command_mode": "position"})
    rig.world.push((0, 0, 120), 1.0)
    assert rig.run(0.05)["event"][-1] == Event.BLOCKED_FORCE
