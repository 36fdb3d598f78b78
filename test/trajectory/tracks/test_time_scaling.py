"""Every change of pace keeps every limit, judged by differences of the reference."""

from dataclasses import replace

import numpy as np
import pytest
from support.pacing import (
    KINDS,
    Playing,
    context_of,
    random_paces,
    random_track,
    replaced_while_slowing,
)

from srs7_control import Robot
from srs7_control.model import READY
from srs7_control.runtime._goals.goal_types import JointGoal, TimedGoal
from srs7_control.runtime._goals.planning import from_rest, highest_rate, planned_stop
from srs7_control.trajectory import JointMotion, Limits
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, track_duration

# A joint move is planned right up to its limits, and a piece may miss its knot by microseconds.
TOLERANCE = 1.001


@pytest.fixture(scope="module")
def robot():
    return Robot.load("iiwa14")


def assert_kept(shares):
    assert {name: share for name, share in shares.items() if share > TOLERANCE} == {}


@pytest.mark.parametrize("kind", KINDS)
def test_pauses_and_overrides_keep_every_limit(robot, rng, kind):
    for _ in range(4):
        context, track = random_track(robot, rng, kind)
        for h in (0.001, 0.005, 0.005, 0.005):
            playing = Playing(context, track, h).follow(random_paces(rng, h))
            playing.settle(1.0)
            assert_kept(playing.shares())


def test_a_steep_stop_keeps_the_torque_rate_between_the_ends_of_its_pieces(robot):
    rng = np.random.default_rng(1)
    for _ in range(33):  # the last is paused as it ends, and there the clock's slew is steepest
        context, track = random_track(robot, rng, "joints")
        paces = [random_paces(rng, h) for h in (0.001, 0.005, 0.005, 0.005)]
    playing = Playing(context, track, 0.001).follow(paces[0])
    assert_kept(playing.shares())


@pytest.mark.parametrize("kind", KINDS)
def test_a_lowered_limit_is_reached_within_the_old_one_and_then_kept(robot, rng, kind):
    for h in (0.001, 0.005, 0.005):
        context, track = random_track(robot, rng, kind)
        playing = Playing(context, track, h).follow(random_paces(rng, h)[: round(0.25 / h)])
        playing.context = lowered = with_lower_limits(context, rng)
        rate = highest_rate(lowered, track)
        assert 0.0 < rate < 1.0
        playing.settle(rate)
        slowed = len(playing.joints)
        playing.follow([rate] * round(0.3 / h)).settle(0.0)
        assert_kept(playing.shares(context))
        if len(playing.joints) > slowed + 3:
            assert_kept(playing.shares(since=slowed))


def with_lower_limits(context, rng):
    limits, motion = context.limits, context.joint_motion
    names = ["linear_acceleration", "linear_jerk", "angular_acceleration", "angular_jerk"]
    lower = {name: rng.uniform(0.1, 0.5) * np.min(getattr(limits, name)) for name in names}
    torque = np.multiply(motion.torque_limit, (0.8, 1, 1, 1, 1, 1, 0.5))
    return replace(
        context,
        limits=limits.replace(**lower, joint_jerk=rng.uniform(0.1, 0.5) * limits.joint_jerk[0]),
        joint_motion=motion.replace(torque_limit=torque, torque_rate=0.5 * motion.torque_rate),
    )


@pytest.mark.parametrize("limits", [Limits(), Limits(joint_jerk=15.0)])
def test_a_straight_joint_move_stops_as_soon_as_a_planned_stop_would(robot, limits):
    context = context_of(robot, limits)
    track = from_rest(context, JointGoal(np.add(READY, 0.9)), np.array(READY))
    for knot in range(10, 2 * len(track.points) // 3, 15):  # later, the move brakes by itself
        planned = track_duration(planned_stop(context, track.points[knot : knot + 3]).points)
        taken = Playing(context, track, 0.001, knot * TRACK_STEP).settle(0.0)
        # The clock uses 98 % of each limit, and a planned stop takes its first step 4 ms sooner.
        assert taken <= planned / 0.98 + 4 * TRACK_STEP


def test_a_stop_keeps_a_low_torque_limit_and_uses_it(robot):
    context = context_of(robot, motion=JointMotion(torque_limit=[12, 320, 176, 176, 110, 40, 40]))
    track = from_rest(context, JointGoal(np.add(READY, 2.5 * np.eye(7)[0])), np.array(READY))
    playing = Playing(context, track, 0.001, time=1.0)
    playing.settle(0.0)
    assert not playing.ended
    assert 0.95 < playing.shares()["torque"] <= 1.0


@pytest.mark.parametrize(
    "lowered",
    [
        {"limits": Limits(joint_acceleration=0.5, joint_jerk=2.0)},
        {"joint_motion": JointMotion(torque_limit=20.0)},  # less than gravity needs
    ],
)
def test_a_track_that_exceeds_the_new_limits_everywhere_can_still_be_stopped(robot, lowered):
    context, times = context_of(robot), np.linspace(0.0, 20.0, 1001)
    swell = np.sin(np.pi * times / 20.0)[:, None] ** 2
    circling = READY + 0.2 * swell * np.sin(4.0 * times[:, None] + np.arange(7))
    track = from_rest(context, TimedGoal(times, circling), np.array(READY))
    playing = Playing(context, track, 0.005, time=10.0).follow([1.0])
    playing.context = replace(context, **lowered)
    # From 0.8 rad/s the lower limits need 1.85 s on a straight path; allow a quarter for the curve.
    assert playing.settle(0.0) < 1.25 * 1.85
    assert_kept(playing.shares(context))


def test_the_motion_is_the_same_at_any_cycle_and_across_missed_ones(robot, rng):
    context, track = random_track(robot, rng, "joined joints")
    ends = []
    for cycles in ([0.001] * 40, [0.005] * 8, [0.001, 0.002, 0.03, 0.007]):
        playing = Playing(context, track, 0.001, time=0.2)
        for pace in (0.0, 0.0, 1.0, 0.4, 0.4):
            for playing.h in cycles:
                playing.tick(pace)
        ends.append(playing.joints[-1])
    assert np.ptp(ends, axis=0).max() < 1e-9


def test_the_reported_velocity_and_acceleration_are_those_of_the_positions(robot, rng):
    context, track = random_track(robot, rng, "joints")
    playing, h, reported = Playing(context, track, 1e-4, time=0.1), 1e-4, []
    for _ in range(1000):
        playing.tick(0.0)
        reported.append([playing.reference[name].copy() for name in ("velocity", "acceleration")])
    velocity, acceleration = np.transpose(reported, (1, 0, 2))[:, 1:-1]
    assert np.gradient(playing.joints, h, axis=0)[1:-1] == pytest.approx(velocity, abs=1e-5)
    assert np.diff(playing.joints, 2, axis=0) / h**2 == pytest.approx(acceleration, abs=0.02)


@pytest.mark.parametrize("kind", ["pose", "joints"])
def test_a_goal_that_is_replaced_in_a_change_of_pace_keeps_acceleration_and_torque(
    robot, rng, kind
):
    for _ in range(5):
        playing = replaced_while_slowing(robot, rng, kind)
        shares = playing.shares().items()
        assert_kept({name: share for name, share in shares if not name.endswith(("jerk", "rate"))})
