"""Commands that are late, clipped, dropped or zeroed are noticed, and healthy ones pass."""

import math

import numpy as np
import pytest
from support.rig import LINKS, Rig, driver_class

from srs7_control import Srs7Error
from srs7_control.control._stability import GAIN_MARGIN, damping_limit, frequency_limit
from srs7_control.model import READY
from srs7_control.ros.links._checked_link import bearable_delay
from srs7_control.ros.links._torque_probe import TorqueProbe

pytestmark = pytest.mark.ros

DRIVERS = ["lbr", "ros2_control"]
FAR = READY + np.array([0.9, -0.3, 0.3, 0.3, 0.3, -0.3, 0.5])


def tool_of(rig):
    return rig.arm.robot.fk(rig.cabinet.position)[:3, 3]


def probed(rng, lags, gain=1.0, noise=0.0, lost=0.0, share=1.0):
    """Return a probe after a plain delay line, which draws each cycle's lag from ``lags``.

    With a ``share`` below 1, the robot reports the torque through a first-order filter.
    """
    filtered = np.zeros(7)
    probe, sent, cycles = TorqueProbe(0.005), [np.zeros(7)] * 20, 1
    for cycle in range(500):
        weight = 40.0 * math.sin(0.002 * cycle)
        filtered += share * (sent[-rng.choice(lags)] - filtered)
        reported = gain * filtered + weight + noise * rng.normal(size=7)
        if rng.random() < lost:
            sent.append(sent[-1])
            cycles += 1
            continue
        sent.append(probe.mark(0.02 * rng.normal(size=7), reported, cycles).copy())
        probe.review()
        cycles = 1
    return probe


@pytest.mark.parametrize("gain", [1.0, -1.0])
@pytest.mark.parametrize("lags", [[1], [3], [12], [5, 6], [5, 6, 6, 7]], ids=str)
def test_the_probe_finds_the_usual_delay_through_noise_and_lost_states(rng, lags, gain):
    probe = probed(rng, lags, gain, noise=0.03, lost=0.1)
    # The usual delay is in whole cycles, so it is half a cycle from the mean of 5 and 6.
    assert probe.delay == pytest.approx(np.mean(lags) - 1.0, abs=0.5)
    assert not probe.lost


@pytest.mark.parametrize("share", [0.07, 0.17, 0.6])
def test_a_filter_in_the_robot_is_taken_neither_for_delay_nor_for_loss(rng, share):
    probe = probed(rng, [4], share=share)
    assert (probe.delay, probe.lost) == (3, False)


@pytest.mark.parametrize("period", [0.001, 0.005])
@pytest.mark.parametrize("delay", [0, 2, 5, 8])
def test_the_stiffest_spring_that_is_accepted_settles_at_the_bearable_delay(period, delay):
    pole = math.exp(-period / 0.002)
    most_damping = damping_limit(delay, pole) / GAIN_MARGIN
    frequency = frequency_limit(0.7, delay, pole, most_damping) / math.sqrt(GAIN_MARGIN)
    damping = min(1.4 * frequency, most_damping)
    # A unit mass, with time in cycles.
    position, velocity, estimate, forces = 1.0, 0.0, 0.0, [0.0] * bearable_delay(delay)
    for _ in range(20_000):
        forces.append(-(frequency**2) * position - damping * estimate)
        force = forces.pop(0)
        step = velocity + 0.5 * force
        position, velocity = position + step, velocity + force
        estimate += (1.0 - pole) * (step - estimate)
    assert abs(position) + abs(velocity) < 0.01


def test_the_probe_tells_a_missing_signal_from_one_that_noise_hides(rng):
    assert probed(rng, [3], gain=0.0).lost
    for gain in (0.0, 1.0):
        drowned = probed(rng, [3], gain, noise=2.0)
        assert drowned.delay is None
        assert not drowned.lost


@pytest.mark.parametrize("delay", [0, 2])
def test_the_measured_delay_is_the_cabinets(delay):
    with Rig("fri", cabinet={"delay": delay}) as rig:
        assert rig.checked.statistics()["delay"] == delay
        rig.arm.engage()


def test_a_delay_that_the_gains_were_not_checked_for_is_refused_and_the_advice_works():
    refusal = pytest.raises(Srs7Error, match=r"delay is 4 cycles.*for 2;.*delay set to 4")
    with Rig("fri", cabinet={"delay": 4}) as rig, refusal:
        rig.arm.engage()
    with Rig("fri", cabinet={"delay": 4}, delay=4) as rig:
        rig.arm.engage()


def test_a_delay_that_grows_ends_nothing_until_the_margin_is_used_up():
    with Rig("fri", cabinet={"delay": 2}) as rig:
        rig.arm.engage()
        for delay, mode in ((3, "idle"), (4, "fault")):
            rig.cabinet._pending.appendleft(None)
            rig.arm.sleep(0.6)
            assert (rig.checked.statistics()["delay"], rig.arm.status.mode) == (delay, mode)


def test_the_stacks_own_clock_loses_and_repeats_states_and_delays_by_four_to_six_cycles():
    with Rig("lbr", driver={"beat": math.inf}) as rig:
        rig.arm.engage()
        rig.arm.move_to_joints(FAR)
        rig.arm.sleep(0.7)
        figures = rig.checked.statistics()
        assert min(figures["lost"], figures["duplicates"]) > 0.2 * figures["received"]
        assert 4.0 <= figures["delay"] <= 6.0
        assert rig.arm.status.mode == "idle"


@pytest.mark.parametrize("kind", DRIVERS)
def test_a_push_deflects_by_the_stiffness_and_a_cap_on_the_effort_is_named(kind):
    with Rig(kind) as rig:
        arm = rig.arm
        arm.engage()
        arm.sleep(0.3)
        start = tool_of(rig)
        arm.world.push((0, 0, -28), 1.0)
        arm.sleep(0.95)
        assert start[2] - tool_of(rig)[2] == pytest.approx(28 / 1500, rel=0.1)
        arm.sleep(0.5)
        assert arm.status.mode == "idle"

        rig.server.enforce_command_limits = True
        arm.world.push((0, 0, -28), 1.0)
        while arm.status.engaged and start[2] - tool_of(rig)[2] < 0.1:
            arm.sleep(0.01)
        assert "our commands are clipped: lbr_A" in arm.status.reason
        assert "enforce_command_limits" in arm.status.reason


def test_the_stacks_guard_latches_after_one_overspeed_and_the_arm_is_not_called_engaged():
    with Rig("lbr") as rig:
        arm = rig.arm
        arm.engage()
        arm.world.move_by_hand(READY + 0.15 * np.eye(7)[6], 0.08)
        arm.sleep(0.8)
        assert arm.status.mode == "fault"
        assert not rig.server._command["torque"].any()
        assert rig.cabinet.stops == 0
        with pytest.raises(Srs7Error, match=r"commands are ignored.*the stack's guard"):
            arm.engage()


def test_a_guard_that_latches_on_an_idle_arm_is_noticed_without_any_motion():
    with Rig("lbr") as rig:
        rig.arm.engage()
        rig.server._last_valid += 0.1
        rig.arm.sleep(0.4)
        assert rig.arm.status.mode == "fault"
        assert "the stack's guard" in rig.arm.status.reason
        assert rig.cabinet.position == pytest.approx(READY, abs=1e-3)


def test_a_controller_that_is_not_active_yet_bars_engaging_only_until_it_is(monkeypatch):
    with monkeypatch.context() as inactive:
        inactive.setattr(driver_class("lbr"), "_store", lambda self, data: None)
        rig = Rig("lbr")
        with pytest.raises(Srs7Error, match=r"have not shown.*check_commands to false"):
            rig.arm.engage()
    with rig:
        rig.arm.sleep(0.3)
        rig.arm.engage()


def test_a_goal_does_not_arrive_in_position_mode_if_the_guard_holds_the_arm():
    with Rig("lbr", command_mode="position") as rig:
        rig.arm.engage()
        rig.server._last_valid += 0.1
        with pytest.raises(Srs7Error, match=r"commands are ignored: lbr_A7 is .* degrees from"):
            rig.arm.move_to_joints(READY + 1.0 * np.eye(7)[6])


def test_a_goal_does_not_arrive_through_a_driver_that_drops_efforts_without_a_position():
    with Rig("ros2_control", driver={"needs_position": True}) as rig:
        rig.arm.engage()
        rig.arm.set_limits(linear_velocity=0.1)
        goal = rig.arm.pose
        goal[1, 3] += 0.05
        with pytest.raises(Srs7Error, match=r"commands are ignored.*needs link lbr"):
            rig.arm.move_to_pose(goal)


@pytest.mark.parametrize("kind", LINKS)
def test_an_arm_unlike_our_model_is_not_taken_for_a_disobedient_one(kind):
    cabinet = {"preset": "realistic", "link_mass_scale": 1.3, "viscous_friction": 2.0}
    cabinet |= {"rotor_share": 1.0, "torque_noise": 0.2, "torque_gain_error": 0.05}
    # At its top speed such an arm overshoots the rated one, and the stack's guard does latch.
    with Rig(kind, cabinet=cabinet, joint_velocity=1.1, delay=6) as rig:
        arm = rig.arm
        arm.engage()
        arm.world.push((10, -15, -20), math.inf)
        arm.move_to_joints(FAR)
        arm.move_to_joints(READY)
        arm.sleep(0.3)
        assert (arm.status.mode, rig.checked.objection()) == ("idle", "")
