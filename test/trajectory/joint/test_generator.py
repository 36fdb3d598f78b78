import numpy as np
import pytest
from support.joint_oracles import torques

from benchmarks import joint_moves as bench
from benchmarks.joint_moves import IDEAL
from srs7_control.errors import InputError, MotionError, ParameterError
from srs7_control.model import READY
from srs7_control.trajectory import JointGenerator, JointMotion

START = np.array(READY)


def survey(kind, mode, count, step=1e-4):
    """Return the median duration over the baseline's, and each motion's peak share of torque."""
    ratios, peaks = [], []
    for case in bench.cases(kind, count):
        trajectory, _ = bench.plan(IDEAL, mode, case)
        ratios.append(trajectory.duration / bench.plain_ruckig(IDEAL, case)[0])
        peaks.append(bench.peak_torque(IDEAL, trajectory.duration, trajectory.at, step))
    return np.median(ratios), np.array(peaks)


@pytest.mark.parametrize(
    ("kind", "count", "ratio"),
    [("stop", 80, 0.40), ("short", 60, 0.65), ("long", 40, 0.88), ("in flight", 30, 0.75)],
)
def test_verified_motion_beats_safe_constant_limits_within_the_torque(kind, count, ratio):
    median, peaks = survey(kind, "verified", count)
    assert median <= ratio
    assert peaks.max() <= 1.0


@pytest.mark.parametrize(("kind", "most"), [("short", 1.35), ("long", 1.08)])
def test_verified_moves_are_near_the_optimum(kind, most):
    pytest.importorskip("toppra")
    for case in bench.cases(kind, 8):
        ours = bench.plan(IDEAL, "verified", case)[0].duration
        assert 1.0 <= ours / bench.optimal_duration(IDEAL, case) <= most


def test_the_path_keeping_stop_is_quick_straight_and_near_the_torque_limit():
    median, peaks = survey("stop", "path_keeping", 40)
    assert median <= 0.40
    assert peaks.max() <= 1.01
    joints, velocity, _ = case = next(bench.cases("stop", 1))
    offsets = bench.plan(IDEAL, "path_keeping", case)[0].at(np.linspace(0, 0.1, 9))[0] - joints
    assert offsets == pytest.approx(np.outer(offsets[:, 0] / velocity[0], velocity), abs=1e-12)


def test_the_per_cycle_stop_is_quick_and_seldom_passes_the_torque_limit():
    median, peaks = survey("stop", "per_cycle", 40)
    assert median <= 0.40
    # The method gives no guarantee: one of these stops needs 1.09 of the limit.
    assert (peaks > 1.05).sum() <= 1
    assert peaks.max() < 1.1


def test_the_torque_check_flags_the_look_ahead_generator():
    assert (survey("short", "look_ahead", 6, step=1e-3)[1] > 1.05).sum() >= 3


@pytest.mark.parametrize("mode", ["verified", "start_state", "look_ahead"])
def test_every_mode_joins_the_running_motion_and_ends_on_the_target(model, mode):
    generator = JointGenerator(model, motion=JointMotion(move_mode=mode))
    state = generator.move(START + 0.1, START).at(0.0713)
    trajectory = generator.move(START - 0.05, *state)
    assert np.array(trajectory.at(0.0)) == pytest.approx(np.array(state), abs=1e-9)
    end = [START - 0.05, np.zeros(7), np.zeros(7)]
    assert np.array(trajectory.at(trajectory.duration)) == pytest.approx(np.array(end), abs=1e-9)
    assert trajectory.at(99.0)[0] == pytest.approx(end[0], abs=1e-12)


@pytest.mark.parametrize("mode", ["verified", "start_state", "per_cycle", "path_keeping"])
def test_every_mode_stops_on_a_curve(model, mode):
    generator = JointGenerator(model, motion=JointMotion(stop_mode=mode))
    trajectory = generator.stop(START, np.linspace(-1, 1, 7), np.full(7, 2.0))
    assert 0.1 < trajectory.duration < 0.4
    assert trajectory.at(trajectory.duration)[1] == pytest.approx(np.zeros(7), abs=1e-9)


def test_a_velocity_target_is_reached_by_all_joints_and_kept(model):
    target = np.linspace(-0.6, 0.9, 7)
    trajectory = JointGenerator(model).reach_velocity(target, START, np.full(7, 0.1))
    end, later = trajectory.at(trajectory.duration), trajectory.at(trajectory.duration + 1.0)
    assert end[1] == pytest.approx(target, abs=1e-9)
    assert later[0] == pytest.approx(end[0] + target, abs=1e-9)
    with pytest.raises(MotionError, match="would pass its limit"):
        JointGenerator(model).reach_velocity(np.ones(7), model.upper - 0.01)


def test_joints_that_are_not_selected_stay(model):
    selected = np.arange(7) < 2
    trajectory = JointGenerator(model).move(np.full(7, 0.3), START, selected=selected)
    assert trajectory.at(9.0)[0] == pytest.approx(np.where(selected, 0.3, START))


def test_a_trajectory_tells_its_range_crossings_and_torques(model):
    trajectory = JointGenerator(model).move(START - 0.2, START, np.full(7, 0.8))
    dense = trajectory.at(np.linspace(0.0, trajectory.duration, 20001))[0]
    lowest, highest = trajectory.position_range()
    assert lowest == pytest.approx(dense.min(axis=0), abs=1e-7)
    assert highest == pytest.approx(dense.max(axis=0), abs=1e-7)
    out_and_back = trajectory.times_at(0, 0.02)
    assert trajectory.at(out_and_back)[0][:, 0] == pytest.approx([0.02, 0.02])
    assert len(trajectory.times_at(0, 1.0)) == 0
    times, torque = trajectory.torques()
    assert torque == pytest.approx(torques(model, JointMotion(), *trajectory.at(times)), abs=1e-7)


def test_waypoints_are_followed_and_report_their_slowdown(model):
    trajectory = JointGenerator(model).follow([0.2], [START + 0.5], START, velocities=[[0] * 7])
    assert 2.0 < trajectory.slowdown < 4.0
    assert trajectory.at(trajectory.duration)[0] == pytest.approx(START + 0.5)


def test_bad_states_and_settings_are_refused(model):
    with pytest.raises(InputError, match="lbr_A4 is 30 rad/s, above its limit"):
        JointGenerator(model).stop(START, np.full(7, 30.0))
    with pytest.raises(ParameterError, match="look_ahead"):
        JointMotion(move_mode="fast")
    with pytest.raises(ParameterError, match="one value or seven"):
        JointMotion(torque_limit=[100, 100])
