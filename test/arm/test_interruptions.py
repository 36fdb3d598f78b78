import numpy as np
import pytest
from support.limits import BRISK, assert_within_limits, distance_from_line, tool_peaks
from support.poses import shifted

from srs7_control import Arm, Tool
from srs7_control.errors import MotionError, UnreachableError
from srs7_control.geometry import pose_distance
from srs7_control.model import READY, KeepOuts
from srs7_control.model._keep_outs import clearance, pack_keep_outs


def speeds(arm, since=0.0):
    positions = arm.robot.fk(arm.history().since(since).reference_joints)[:, :3, 3]
    return np.linalg.norm(np.diff(positions, axis=0), axis=1) / 1e-3


def least_clearance(arm):
    model = arm.robot.model
    fence = pack_keep_outs(KeepOuts(**{name: arm.settings[name] for name in KeepOuts.model_fields}))
    joints = arm.history().reference_joints[::5]
    return min(clearance(model._chain, fence, model._frames_at(q))[0] for q in joints)


@pytest.mark.parametrize("jerk", [None, 20.0])
@pytest.mark.parametrize(
    ("second", "turns_back"),
    [((0, 0.45, 0), False), ((0, 0.3, 0.1), False), ((0, 0.12, 0.25), False), ((0, -0.2, 0), True)],
)
def test_a_goal_is_replaced_in_flight_without_stopping(second, turns_back, jerk):
    with Arm.simulate(linear_jerk=jerk) as arm:
        goal = shifted(arm.pose, *second)
        first = arm.move_by((0, 0.3, 0), wait=False)
        arm.sleep(0.5)
        arm.move_to_pose(goal)
        assert first.state == "replaced"
        assert pose_distance(arm.pose, goal)[0] < 1e-3
        assert (speeds(arm, 0.5)[:500].min() < 0.1) == turns_back
        assert_within_limits(arm, cartesian=True)


def test_pose_goals_joint_goals_and_streams_replace_each_other():
    with Arm.simulate(**BRISK) as arm:
        home, away = arm.pose, np.add(READY, 0.5)
        for _ in range(2):
            arm.move_by((0, -0.3, 0), wait=False)
            arm.sleep(0.3)
            arm.move_to_joints(away, wait=False)
            arm.sleep(0.3)
            arm.move_to_pose(home, wait=False)
            arm.sleep(0.3)
            arm.stream_pose(shifted(home, 0, 0, 0.2))
            arm.sleep(0.3)
        arm.move_to_joints(READY)
        assert arm.joints == pytest.approx(READY, abs=3e-3)
        assert_within_limits(arm)


@pytest.mark.parametrize("jerk", [None, 20.0])
@pytest.mark.parametrize("after", [0.02, 0.2, 0.7, 1.05])
def test_a_stop_keeps_to_the_line_and_the_limits(after, jerk):
    with Arm.simulate(linear_jerk=jerk, **BRISK) as arm:
        start = arm.pose[:3, 3]
        move = arm.move_by((0, 0.4, 0), (0.1, 0, 0), wait=False)
        arm.sleep(after)
        speed, began = speeds(arm)[-1], arm.time
        arm.stop()
        assert arm.time - began < speed / 0.95 + 0.25
        assert (move.state, arm.status.mode) == ("stopped", "idle")
        positions = arm.robot.fk(arm.history().reference_joints)[:, :3, 3]
        assert distance_from_line(positions, start, np.add(start, (0, 0.4, 0))).max() < 1e-5
        assert_within_limits(arm, cartesian=True)
        with pytest.raises(MotionError, match="stopped"):
            move.wait()


def test_a_goal_that_is_sent_again_goes_on_undisturbed():
    with Arm.simulate() as arm:
        goal = shifted(arm.pose, 0, 0.4, 0)
        for _ in range(3):
            move = arm.move_to_pose(goal, wait=False)
            arm.sleep(0.4)
        assert speeds(arm, 0.35).min() > 0.249
        assert move.wait().state == "arrived"


def test_limits_that_drop_while_a_goal_is_planned_apply_to_it():
    with Arm.simulate() as arm:
        deliver = arm._backend.send_order

        def lower_then_deliver(message):
            arm.set_limits(linear_velocity=0.1)
            deliver(message)

        arm._backend.send_order = lower_then_deliver
        arm.move_by((0, 0.15, 0))
        assert speeds(arm).max() <= 0.1


def test_cancelling_an_old_goal_leaves_the_new_one():
    with Arm.simulate() as arm:
        old = arm.move_by((0, 0.1, 0), wait=False)
        new = arm.move_by((0, 0, 0.1), wait=False)
        old.cancel()
        arm.sleep(0.2)
        assert new.state == "running"
        new.cancel()
        assert new.state == "stopped"


def test_the_override_pauses_and_resumes():
    with Arm.simulate() as arm:
        goal = shifted(arm.pose, 0, 0.4, 0)
        move = arm.move_to_pose(goal, wait=False)
        for override in (1.0, 0.4, 0.0):
            arm.set_limits(speed_override=override)
            arm.sleep(0.4)
            assert speeds(arm)[-1] == pytest.approx(0.25 * override, abs=1e-3)
        with pytest.raises(MotionError, match="still running"):
            move.wait(timeout=0.1)
        arm.set_limits(speed_override=1.0)
        move.wait()
        assert pose_distance(arm.pose, goal)[0] < 1e-3
        assert_within_limits(arm, cartesian=True)


def test_a_lowered_limit_slows_the_running_goal():
    with Arm.simulate(**BRISK) as arm:
        move = arm.move_by((0, 0.45, 0), wait=False)
        arm.sleep(0.55)
        arm.set_limits(linear_velocity=0.2)
        move.wait()
        assert 0.19 < speeds(arm, 0.55 + 0.3 + 0.08).max() <= 0.2
        assert tool_peaks(arm.robot, arm.history().reference_joints, 1e-3)[0][1] <= 1.0


def test_a_person_slows_the_arm_and_so_does_a_stale_distance():
    with Arm.simulate(human_range=0.6) as arm:
        arm.move_by((0, 0.45, 0), wait=False)
        for distance in (2.0, 0.4):
            for _ in range(6):
                arm.set_human_distance(distance)
                arm.sleep(0.1)
            share = np.exp(-0.5 * (max(0.6 - distance, 0) / 0.2) ** 2)
            assert speeds(arm)[-1] == pytest.approx(0.25 * share, rel=0.01)
        arm.sleep(0.6)
        assert speeds(arm)[-1] == pytest.approx(0.25 * np.exp(-4.5), rel=0.01)


@pytest.mark.parametrize("kind", ["pose", "joints", "stream"])
def test_a_hard_start_stays_within_the_energy_budget(kind):
    with Arm.simulate(linear_velocity=1.0, linear_acceleration=4.0, energy_budget=0.13) as arm:
        goal = shifted(arm.pose, -0.1, 0.35, 0)
        if kind == "joints":
            arm.move_to_joints(np.add(READY, 0.5), wait=False)
        else:
            arm.stream_pose(goal) if kind == "stream" else arm.move_to_pose(goal, wait=False)
        arm.sleep(0.8)
        assert 0.3 * 0.13 < arm.history().kinetic_energy.max() < 0.13


def test_a_blocked_arm_gives_up_and_relaxes():
    with Arm.simulate() as arm:
        arm.world.add_surface(height=arm.pose[2, 3] - 0.03, stiffness=75e3)
        with pytest.raises(MotionError, match="blocked"):
            arm.move_by((0, 0, -0.25))
        arm.sleep(1.0)
        assert arm.world.contact_force < 10.0
        assert_within_limits(arm)
        assert arm.move_by((0, 0, 0.05)).state == "arrived"


def test_a_blocked_stream_stays_ended_until_it_pauses():
    with Arm.simulate() as arm:
        above = arm.pose
        arm.world.add_surface(height=above[2, 3] - 0.03, stiffness=75e3)
        for _ in range(200):
            arm.stream_pose(shifted(above, 0, 0, -0.25))
            arm.sleep(0.01)
        assert arm.world.contact_force < 10.0
        assert "blocked" in arm.status.reason
        arm.sleep(0.25)
        arm.stream_pose(above)
        arm.sleep(1.0)
        assert pose_distance(arm.pose, above)[0] < 1e-3


def test_engaging_holds_where_the_arm_was_put():
    with Arm.simulate() as arm:
        arm.move_by((0, 0.2, 0), wait=False)
        arm.sleep(0.3)
        arm.disengage()
        with pytest.raises(MotionError, match="not engaged"):
            arm.move_by((0, 0.01, 0))
        elsewhere = np.add(READY, 0.2)
        arm.world.move_by_hand(elsewhere, duration=1.0)
        arm.sleep(1.5)
        before = arm.joints
        arm.engage()
        arm.sleep(0.5)
        assert arm.joints == pytest.approx(before, abs=1e-3)
        assert before == pytest.approx(elsewhere, abs=0.05)


def test_the_elbow_goes_round_a_keep_out():
    with Arm.simulate(**BRISK) as arm:
        arm.set_keep_outs(spheres=[(0.27, 0.25, 0.66, 0.05)])
        goal = shifted(arm.pose, -0.1, 0.4, 0)
        with pytest.raises(UnreachableError, match="meets keep-out sphere 1"):
            arm.move_to_pose(goal, elbow="hold")
        arm.move_to_pose(goal)
        assert least_clearance(arm) >= 0
        assert_within_limits(arm, cartesian=True)


def test_goals_into_a_keep_out_are_refused():
    with Arm.simulate(tool=Tool((0, 0, 0.1))) as arm:
        arm.set_keep_outs(planes=[(0, 0, 1, 0.2)], self_collision=True)
        for path in ("straight", "any"):
            with pytest.raises(UnreachableError, match="the tool meets keep-out plane 1"):
                arm.move_by((0, 0, -0.1), path=path)
        arm.set_keep_outs(planes=None)
        with pytest.raises(UnreachableError, match="meets the base"):
            arm.move_to_joints(np.radians([0, 110, 0, -119, 0, 60, 0]))


def test_an_arm_inside_a_keep_out_can_only_leave():
    with Arm.simulate(start=np.radians([0, 60, 0, -80, 0, 40, 0])) as arm:
        arm.set_keep_outs(planes=[(0, 0, 1, arm.pose[2, 3] + 0.02)])
        with pytest.raises(UnreachableError, match="keep-out"):
            arm.move_by((0, 0, -0.01))
        assert arm.move_by((0, 0, 0.1)).state == "arrived"


def test_a_new_keep_out_stops_a_goal_that_would_enter_it():
    with Arm.simulate() as arm:
        move = arm.move_by((0, 0.4, 0), wait=False)
        arm.sleep(0.3)
        arm.set_keep_outs(planes=[(0, -1, 0, -0.35)])
        with pytest.raises(MotionError, match="keep-out plane 1"):
            move.wait()
        arm.sleep(0.5)
        assert least_clearance(arm) > 0.1


def random_action(arm, rng):
    model, here = arm.robot.model, arm.joints
    near = np.clip(here + rng.normal(0, 0.5, 7), model.lower, model.upper)
    pose, kind = arm.robot.fk(near), rng.integers(7)
    if kind < 2:
        arm.move_to_pose(pose, path=("straight", "any")[kind], wait=False)
    elif kind == 2:
        arm.move_to_joints(near, wait=False)
    elif kind == 3:
        for _ in range(rng.integers(1, 20)):
            arm.stream_pose(shifted(pose, *rng.normal(0, 0.002, 3)))
            arm.sleep(0.03)
    elif kind == 4:
        arm.stream_twist(rng.normal(0, 0.5, 6))
    elif kind == 5:
        arm.stop(wait=False)
    else:
        arm.set_limits(
            linear_velocity=rng.uniform(0.1, 1.5),
            linear_acceleration=rng.uniform(0.5, 6),
            angular_velocity=rng.uniform(0.3, 3),
            angular_acceleration=rng.uniform(1, 12),
            linear_jerk=rng.choice([20, np.inf]),
            speed_override=rng.choice([0.0, 0.5, 1, 1, 1]),
        )


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_requests_breaks_a_limit_or_enters_a_keep_out(seed):
    rng = np.random.default_rng(seed)
    with Arm.simulate(linear_velocity=1.0, linear_acceleration=3.0) as arm:
        arm.set_keep_outs(
            planes=[(0, 0, 1, 0.15)],
            spheres=[(0.3, 0.4, 0.7, 0.12)],
            boxes=[(0.5, -0.45, 0.3, 0.3, 0.3, 0.4, 0.5)],
            self_collision=True,
        )
        for _ in range(40):
            try:
                random_action(arm, rng)
            except UnreachableError:
                continue
            arm.sleep(rng.exponential(0.25))
        assert arm.status.engaged
        assert np.ptp(arm.history().joints, axis=0).min() > 0.1
        assert_within_limits(arm)
        assert least_clearance(arm) >= 0
