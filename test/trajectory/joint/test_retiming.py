import numpy as np
import pytest
from scipy.interpolate import BPoly
from support.joint_oracles import assert_keeps_limits, spline

from benchmarks.joint_moves import loaded_arm
from srs7_control.errors import InputError, MotionError
from srs7_control.model import READY
from srs7_control.trajectory import JointMotion, Limits
from srs7_control.trajectory._joint.moves import plan_joint_move
from srs7_control.trajectory._joint.retiming import plan_timed_trajectory
from srs7_control.trajectory._joint.waypoints import Waypoints
from srs7_control.trajectory._limits import pack_limits
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, resting_lead_in, track_duration

START = np.array(READY)
REST = resting_lead_in(START)
ZERO = np.zeros((1, 7))


def follow(lead_in, *waypoints, **motion):
    plan = loaded_arm(), pack_limits(loaded_arm(), Limits()), JointMotion(**motion)
    track, slowdown = plan_timed_trajectory(*plan, lead_in, *waypoints)
    assert track[:3] == pytest.approx(lead_in, abs=1e-11)
    assert np.array_equal(track[-1], waypoints[1][-1])
    assert_keeps_limits(*plan, track, step=2e-3)
    return track, slowdown


def out_and_back(duration, count):
    times, rate = np.linspace(0.0, duration, count), 2.0 * np.pi / duration
    angle, size = rate * times[:, np.newaxis], np.linspace(0.1, 0.25, 7)
    position = START + size * (1.0 - np.cos(angle))
    return times, position, size * rate * np.sin(angle), size * rate**2 * np.cos(angle)


def deviation(track, times, positions):
    """Return how far the track is from the waypoints, after the delay that smoothing adds."""
    delay = 0.5 * (track_duration(track) - times[-1])
    return np.abs(spline(track)(times + delay) - positions).max()


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_pieces_are_linear_cubic_or_quintic_by_what_is_given(depth, rng):
    times, values = np.cumsum(rng.uniform(0.1, 1.0, 6)), rng.normal(size=(depth, 6, 7))
    between = np.linspace(times[0], times[-1], 50)
    expected = [BPoly.from_derivatives(times, values[..., j].T)(between) for j in range(7)]
    assert Waypoints(times, values).sample(between) == pytest.approx(np.transpose(expected))


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_trajectory_within_the_limits_keeps_its_timing(depth):
    times, *values = out_and_back(3.0, 31)
    track, slowdown = follow(REST, times, *values[:depth], over_fast="refuse")
    assert slowdown == 1.0
    assert track_duration(track) < 3.2
    assert deviation(track, times, values[0]) < 0.003


def test_an_over_fast_trajectory_is_slowed_no_more_than_needed_or_refused():
    times, *values = out_and_back(0.5, 31)
    track, slowdown = follow(REST, times, *values)
    assert 1.5 < slowdown < 2.5
    # Each place has its own pace, so the waypoints are met, but not at proportional times.
    assert max(np.abs(track - point).max(axis=1).min() for point in values[0]) <= 0.012
    for duration in (0.5, 0.8):
        with pytest.raises(MotionError, match=r"too fast: the \w+ of lbr_A\d.*as long.*row \d"):
            follow(REST, *out_and_back(duration, 31), over_fast="refuse")
    # The same path just passes in 0.85 s, but only by cutting its ends with all the smoothing that
    # is allowed. A slowed track keeps closer to the path, which costs it 16 %.
    quickest, _ = follow(REST, *out_and_back(0.85, 31), over_fast="refuse")
    assert track_duration(track) < 1.2 * track_duration(quickest)


def test_a_later_first_point_is_approached_from_the_arm():
    track, slowdown = follow(REST, [2.0], [START + 0.5])
    assert slowdown == 1.0
    assert deviation(track, np.array([0.0, 1.0, 2.0]), START + np.c_[[0, 0.25, 0.5]]) < 0.01


@pytest.mark.parametrize("period", [0.001, 0.01])
def test_a_noisy_recording_is_replayed_at_its_own_pace(period, rng):
    times, clean, *_ = out_and_back(4.0, round(4.0 / period))
    times[1:-1] += rng.uniform(-0.3, 0.3, len(times) - 2) * period
    track, slowdown = follow(REST, times, clean + rng.normal(0.0, 5e-4, clean.shape))
    assert slowdown == 1.0
    assert np.abs(track.max(axis=0) - clean.max(axis=0)).max() < 0.002


def test_a_start_near_the_arm_is_moved_to_and_a_far_one_refused():
    times, positions, *_ = out_and_back(3.0, 31)
    track, _ = follow(REST, times, positions + 0.03)
    assert np.abs(track[:80] - positions[0] - 0.03).max(axis=1).min() < 1e-12
    with pytest.raises(MotionError, match=r"starts with lbr_A\d at.*start_tolerance is 0.05"):
        follow(REST, times, positions + 0.1)


@pytest.mark.parametrize("knot", [5, 200, 500])
def test_a_replacement_that_is_partly_past_is_joined_in_flight(knot):
    times, *values = out_and_back(3.0, 31)
    running, _ = follow(REST, times, *values)
    times = times - knot * TRACK_STEP + 0.03
    track, slowdown = follow(running[knot : knot + 3], times, *values)
    assert slowdown == 1.0
    late = times > 0.6
    assert spline(track)(times[late]) == pytest.approx(values[0][late], abs=0.003)


def test_a_new_goal_replaces_any_move_in_flight(rng):
    plan = loaded_arm(), pack_limits(loaded_arm(), Limits()), JointMotion()
    for case in range(12):
        running = plan_joint_move(*plan, REST, START + rng.uniform(-0.6, 0.6, 7))
        k = rng.integers(len(running) - 3)
        target = START + rng.uniform(-0.3, 0.3, 7)
        assert follow(running[k : k + 3], [2.0], [target], *[ZERO] * (case % 3))[1] == 1.0


@pytest.mark.parametrize(
    ("waypoints", "error", "message"),
    [
        (([], np.empty((0, 7))), InputError, "no points"),
        (([1.0, 1.0], [START, START]), InputError, "point 1 is at 1 s"),
        (([-2.0, -1.0], [START, START]), InputError, "ended 1 s ago"),
        (([1.0], [START[:6]]), InputError, "shape"),
        (([1.0], [START * np.nan]), InputError, "finite"),
        (([1.0, 2.0], [START, np.degrees(START)]), InputError, "point 1.*degrees"),
        (([1.0], [START], None, ZERO), InputError, "needs velocities"),
        (([1.0], [START], ZERO + 0.5), InputError, "end at rest"),
        (([1.7e9], [START]), MotionError, "seconds from its start"),
        (([1e300], [START]), MotionError, "seconds from its start"),
        (([0.01], [START + 0.9]), MotionError, "too fast, even at"),
        (([9, 18], [START, START], [[1] * 7, [0] * 7]), MotionError, "would pass its limit"),
    ],
)
def test_bad_trajectories_are_refused_with_the_reason(waypoints, error, message):
    with pytest.raises(error, match=message):
        follow(REST, *waypoints)
