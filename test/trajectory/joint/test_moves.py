import numpy as np
import pytest
import ruckig
from support.joint_oracles import assert_keeps_limits, states

from benchmarks.joint_moves import CAPPED, IDEAL, SHIPPED, loaded_arm
from srs7_control.errors import InputError, JointLimitError, MotionError
from srs7_control.model import READY
from srs7_control.trajectory import JointMotion, Limits
from srs7_control.trajectory._joint.moves import plan_joint_move, plan_joint_stop
from srs7_control.trajectory._limits import pack_limits
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, resting_lead_in, track_duration

START = np.array(READY)
REST = resting_lead_in(START)


def setup(limits=None, **motion):
    return loaded_arm(), pack_limits(loaded_arm(), limits or Limits()), JointMotion(**motion)


def moving(position, velocity, acceleration=0.0):
    times = np.array([[-2.0], [-1.0], [0.0]]) * TRACK_STEP
    return position + velocity * times + 0.5 * acceleration * times**2


@pytest.mark.parametrize("conditions", [CAPPED, SHIPPED, IDEAL], ids=lambda c: c.name)
def test_moves_replaced_and_stopped_at_any_knot_keep_every_limit(conditions, rng):
    model = loaded_arm()
    plan = (model, pack_limits(model, conditions.limits), conditions.motion)
    for _ in range(15):
        start = rng.uniform(0.6 * model.lower, 0.6 * model.upper)
        track = resting_lead_in(start)
        for target in start + rng.uniform(-0.5, 0.5, (3, 7)):
            k = rng.integers(max(len(track) - 100, 0), len(track) - 2)
            track = np.vstack((track[:k], plan_joint_move(*plan, track[k : k + 3], target)))
            assert np.array_equal(track[-1], target)
        k = rng.integers(len(track) - 50, len(track) - 2)
        track = np.vstack((track[:k], plan_joint_stop(*plan, track[k : k + 3])))
        assert_keeps_limits(*plan, track)


def test_a_move_from_rest_and_its_stop_are_straight():
    step = np.array([0.5, -0.3, 0.2, 0.4, 0.0, -0.6, 1.0])
    track = plan_joint_move(*setup(), REST, START + step)
    offsets = np.vstack((track, plan_joint_stop(*setup(), track[20:23]))) - START
    assert offsets == pytest.approx(np.outer(offsets[:, 6], step), abs=1e-12)
    assert np.diff(track[:, 6]).min() >= 0.0


def test_a_target_sent_again_at_50_hz_costs_little_time():
    target = START + 0.4
    track = once = plan_joint_move(*setup(), REST, target)
    for k in range(1, 2 * len(once), 5):
        if k + 3 < len(track):
            track = np.vstack((track[:k], plan_joint_move(*setup(), track[k : k + 3], target)))
    assert_keeps_limits(*setup(), track)
    assert len(track) <= 1.1 * len(once)


def test_lifting_the_acceleration_cap_is_faster():
    step = np.array([0.0, 0.0, 0.0, 0.0, 0.8, 0.0, 0.8])
    lifted = setup(Limits(joint_acceleration=None))
    free = plan_joint_move(*lifted, REST, START + step)
    assert len(free) < len(plan_joint_move(*setup(), REST, START + step))
    assert_keeps_limits(*lifted, free)


def test_weak_motors_slow_the_move_and_are_used():
    weak = setup(Limits(joint_acceleration=None), torque_limit=[40, 140, 40, 80, 20, 15, 5])
    track = plan_joint_move(*weak, REST, START + 0.2)
    assert_keeps_limits(*weak, track)
    assert len(track) > len(plan_joint_move(*setup(), REST, START + 0.2))


def test_a_low_torque_rate_lowers_the_speed():
    gentle = setup(torque_rate=20.0)
    assert_keeps_limits(*gentle, plan_joint_move(*gentle, REST, START - 0.5))


@pytest.mark.parametrize("gap", [0.0, 8e-16, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4])
@pytest.mark.parametrize(("velocity", "acceleration"), [(1.4e-14, -2.4e-12), (1e-9, 1e-6), (0, 0)])
def test_a_move_of_next_to_nothing_finishes(gap, velocity, acceleration):
    position = np.full(7, -0.049)
    lead_in = moving(position, velocity * np.linspace(-1, 1, 7), acceleration)
    track = plan_joint_move(*setup(), lead_in, position + gap)
    assert np.array_equal(track[-1], position + gap)
    assert track_duration(track) < 0.1
    assert track_duration(plan_joint_stop(*setup(), lead_in)) < 0.02


def test_a_ruckig_error_becomes_a_refusal(monkeypatch):
    class Failing(ruckig.Ruckig):
        def calculate(self, *_):
            raise ruckig.RuckigError("\n[ruckig] error in step 2\ninput: ...")

    monkeypatch.setattr(ruckig, "Ruckig", Failing)
    with pytest.raises(MotionError, match="error in step 2"):
        plan_joint_move(*setup(), moving(START, 0.3), START + 0.1)


def test_a_move_may_end_on_a_limit_and_start_beyond_one():
    model = loaded_arm()
    beyond = START.copy()
    beyond[6] = model.lower[6] - 0.01
    target = np.append(START[:6], model.upper[6])
    track = plan_joint_move(*setup(), resting_lead_in(beyond), target)
    assert track[:, 6].max() == pytest.approx(model.upper[6], abs=1e-12)


def test_a_speed_limit_lowered_in_flight_is_reached_and_kept():
    track = plan_joint_move(*setup(), REST, START + 0.9)
    slow = setup(Limits(joint_velocity=0.2))
    speeds = np.abs(states(plan_joint_move(*slow, track[40:43], START + 0.9))[1]).max(axis=1)
    assert speeds[0] > 0.5
    assert speeds[400:].max() <= 0.2


def test_a_stop_at_every_knot_of_a_move_at_the_torque_rate_keeps_the_limits():
    track = plan_joint_move(*setup(), REST, START + 0.9)
    for k in range(20, 70, 3):
        assert_keeps_limits(*setup(), plan_joint_stop(*setup(), track[k : k + 3]))


def test_a_stop_keeps_the_top_speed_even_if_that_takes_more_jerk():
    model = loaded_arm()
    track = plan_joint_stop(*setup(), moving(START, model.max_velocity - 0.02, 8.0))
    assert (np.abs(states(track)[1]) <= model.max_velocity).all()


def test_refusals_name_the_joint_and_the_numbers():
    with pytest.raises(MotionError, match=r"lbr_A2 would need [\d.]+ Nm just to hold.*5 kg"):
        plan_joint_move(*setup(torque_limit=60.0), REST, START + 0.1)
    with pytest.raises(MotionError, match=r"lbr_A1 would pass its limit of 2\.967"):
        plan_joint_stop(*setup(), moving(np.append(2.96, START[1:]), np.eye(7)[0]))
    with pytest.raises(MotionError, match="would take"):
        plan_joint_move(*setup(Limits(joint_velocity=1e-4)), REST, START + 0.5)
    with pytest.raises(JointLimitError, match="degrees"):
        plan_joint_move(*setup(), REST, np.degrees(READY))
    with pytest.raises(InputError, match="finite"):
        plan_joint_move(*setup(), REST, [np.nan] * 7)
