"""Streams of joints and of joint velocities, and the torque rate of every stream."""

import numpy as np
import pytest
from support.limits import assert_within_limits
from support.measured import HARDWARE, add_table, tool_path
from support.poses import shifted

from srs7_control import Arm
from srs7_control.errors import InputError, JointLimitError, UnreachableError
from srs7_control.model import READY

SIZES = np.array([0.3, -0.2, 0.3, 0.25, -0.4, 0.3, 0.5])


def send(arm, stream, value_at, seconds, rate=100):
    began = arm.time
    for _ in range(round(seconds * rate)):
        stream(value_at(arm.time - began))
        arm.sleep(1 / rate)


def wave(times, size=1.0):
    return READY + size * np.multiply.outer(np.sin(0.5 * np.pi * np.asarray(times)) ** 2, SIZES)


@pytest.mark.parametrize(
    ("settings", "size"), [({}, 1.0), ({"command_mode": "position"}, 1.0), (HARDWARE, 0.25)]
)
def test_a_stream_at_100_hz_lags_by_at_most_40_ms(settings, size):
    with Arm.simulate(**settings) as arm:
        began = arm.time
        send(arm, arm.stream_joints, lambda t: wave(t, size), 3.0)
        history, delays = arm.history(), np.arange(0, 0.1, 0.002)
        misses = [
            np.abs(wave(history.time - began - d, size) - history.joints).max() for d in delays
        ]
        assert delays[np.argmin(misses)] <= 0.04
        assert min(misses) < 0.01 * size
        arm.sleep(1.0)
        assert arm.status.mode == "idle"
        assert arm.history().reference_joints[-1] == pytest.approx(wave(2.99, size), abs=2e-5)
        assert arm.status.guard_count == 0
        assert_within_limits(arm)


@pytest.mark.parametrize("jerk", [200.0, 20.0])
def test_a_far_target_is_reached_on_a_line_without_overshoot(jerk):
    with Arm.simulate(joint_jerk=jerk) as arm:
        arm.stream_joints(READY + 2 * SIZES)
        arm.sleep(3.0)
        joints = arm.history().reference_joints
        shares = (joints - READY) / (2 * SIZES)
        assert np.ptp(shares, axis=1).max() < 0.01
        assert shares.max() < 1.001
        assert shares[-1] == pytest.approx(1.0, abs=1e-3)
        assert np.abs(np.diff(joints, 3, axis=0)).max() / 1e-9 <= jerk


def test_joints_may_be_sent_to_their_limits_and_through_the_stretch():
    with Arm.simulate() as arm:
        goal = np.array([0, 0.2, 0, 0.4, 0, arm.robot.model.upper[5], 0])
        send(arm, arm.stream_joints, lambda t: goal, 2.5, 10)
        assert arm.history().reference_joints[-1] == pytest.approx(goal, abs=1e-3)
        assert_within_limits(arm)


def test_velocities_keep_their_direction_stop_before_a_limit_and_lapse():
    with Arm.simulate() as arm:
        way = np.array([0.5, 0, 0, 0, 0, 3.0, 0])
        send(arm, arm.stream_joint_velocities, lambda t: way, 2.0)
        assert "lbr_A6 is near its upper limit" in arm.status.reason
        moved = arm.history().reference_joints[-1] - READY
        assert moved[5] == pytest.approx(np.radians(118) - READY[5], abs=2e-3)
        assert moved[5] / moved[0] == pytest.approx(6.0, rel=1e-3)
        arm.stream_joint_velocities(-0.1 * way)
        arm.sleep(0.6)
        assert arm.status.mode == "idle"
        assert READY[5] + moved[5] - arm.joints[5] == pytest.approx(0.3 * 0.2, abs=0.01)
        assert_within_limits(arm)


def test_joints_slide_along_a_keep_out_and_leave_it_again():
    with Arm.simulate(keep_out_planes=[0, 0, 1, 0.25]) as arm:
        low = arm.robot.ik(shifted(arm.pose, z=-0.2), READY)
        send(arm, arm.stream_joints, lambda t: low + 0.3 * t * np.eye(7)[0], 2.0)
        assert "keep-out plane 1" in arm.status.reason
        assert arm.joints[0] == pytest.approx(low[0] + 0.6, abs=0.03)
        send(arm, arm.stream_joints, lambda t: READY, 1.5)
        assert arm.joints == pytest.approx(READY, abs=5e-3)
        assert 0.25 < tool_path(arm)[:, 2].min() < 0.28  # the tilted flange has its rim there
        assert arm.status.guard_count == 0


@pytest.mark.parametrize("when_blocked", ["stop", "press"])
def test_joints_that_run_into_a_table_can_lead_away(when_blocked):
    with Arm.simulate(when_blocked=when_blocked, blocked_force=40.0, tool_speed=0.1) as arm:
        table, low = add_table(arm, 0.02), arm.robot.ik(shifted(arm.pose, z=-0.15), READY)
        send(arm, arm.stream_joints, lambda t: low, 2.5)
        assert 25 < table.force < 50 if when_blocked == "press" else table.force < 10
        send(arm, arm.stream_joints, lambda t: READY, 1.5)
        assert arm.joints == pytest.approx(READY, abs=5e-3)


@pytest.mark.parametrize("kind", ["pose", "twist", "joints", "joint_velocities"])
def test_no_stream_trips_the_torque_rate_guard(kind, rng):
    with Arm.simulate() as arm:
        home = arm.pose
        for _ in range(12):  # jumps, reversals and noise, with stops and lapses in between
            jump, noise = rng.uniform(-1, 1, 7), rng.choice([0, 1e-3])
            value_at = {
                "pose": lambda t, j=jump, n=noise: shifted(
                    home, *0.1 * j[:3] + rng.normal(0, n, 3)
                ),
                "twist": lambda t, j=jump: j[:6] * np.repeat([0.3, 1.0], 3),
                "joints": lambda t, j=jump, n=noise: READY + 0.4 * j + rng.normal(0, n, 7),
                "joint_velocities": lambda t, j=jump: j,
            }[kind]
            stream = getattr(arm, f"stream_{kind}")
            send(arm, stream, value_at, rng.uniform(0.1, 0.5), rng.choice([10, 30, 200]))
            if rng.random() < 0.3:
                arm.stop()
        arm.sleep(1.0)
        assert arm.status.guard_count == 0
        assert_within_limits(arm)


def test_joints_are_not_streamed_against_a_task_that_keeps_the_tool():
    with Arm.simulate() as arm:
        arm.set_tasks("tool.position:hold, tool.orientation")
        arm.sleep(0.05)
        for stream, value in (
            (arm.stream_joints, READY + SIZES),
            (arm.stream_joint_velocities, SIZES),
        ):
            with pytest.raises(UnreachableError, match="does not follow goals"):
                stream(value)
        assert arm.status.mode == "idle"


def test_bad_samples_are_refused():
    with Arm.simulate() as arm:
        with pytest.raises(JointLimitError, match="degrees"):
            arm.stream_joints(np.degrees(READY))
        with pytest.raises(InputError, match="degrees/s"):
            arm.stream_joint_velocities([30] * 7)
        with pytest.raises(InputError, match="finite"):
            arm.stream_joint_velocities([np.nan] * 7)
