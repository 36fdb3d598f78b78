"""Every source of motion against everything that must bind it, in both command modes.

Each source sends the tool about 0.15 m straight down, and keeps sending, as a publisher would that
knows of no stop. The measured arm is judged.
"""

from contextlib import suppress

import numpy as np
import pytest
from support.measured import tool_path, top_speed, travel
from support.poses import shifted

from srs7_control import Arm, Srs7Error

PERIOD = 0.02  # s between two samples


def nothing():
    pass


def goal(arm):
    return lambda: arm.move_by((0, 0, -0.15), wait=False), nothing


def joint_goal(arm):
    joints = arm.robot.ik(shifted(arm.pose, 0, 0, -0.15), arm.joints)
    return lambda: arm.move_to_joints(joints, wait=False), nothing


def pose_stream(arm):
    pose = shifted(arm.pose, 0, 0, -0.15)
    return nothing, lambda: arm.stream_pose(pose)


def twist_stream(arm):
    return nothing, lambda: arm.stream_twist((0, 0, -0.12, 0, 0, 0))


def joint_stream(arm):
    joints = arm.robot.ik(shifted(arm.pose, 0, 0, -0.15), arm.joints)
    return nothing, lambda: arm.stream_joints(joints)


def joint_velocity_stream(arm):
    way = arm.robot.ik(shifted(arm.pose, 0, 0, -0.15), arm.joints) - arm.joints
    return nothing, lambda: arm.stream_joint_velocities(0.8 * way)


def timed_poses(arm):
    poses = [shifted(arm.pose, 0, 0, -0.15)]
    return lambda: arm.follow_poses([0.8], poses, wait=False), nothing


def pose_chunks(arm):
    poses = [shifted(arm.pose, 0, 0, -0.15)]
    arm.configure(expect_chunks=True)
    return nothing, lambda: arm.follow_poses([0.6], poses, wait=False)


def joint_chunks(arm):
    joints = [arm.robot.ik(shifted(arm.pose, 0, 0, -0.15), arm.joints)]
    arm.configure(expect_chunks=True)
    return nothing, lambda: arm.follow_trajectory([0.6], joints, wait=False)


def task_target(arm):
    target = shifted(arm.pose, 0, 0, -0.15)[:3, 3]
    return lambda: arm.set_tasks("tool.position:target, tool.orientation", targets=target), nothing


def held_force(arm):
    arm.configure(approach_speed=0.1)
    return lambda: arm.hold_force((0, 0, -50)), nothing


def wrench(arm):
    arm.set_stiffness(400.0)
    return nothing, lambda: arm.apply_wrench((0, 0, -60, 0, 0, 0))


def wrench_along_a_free_axis(arm):
    arm.set_stiffness((1500.0, 1500.0, 0.0))
    return nothing, lambda: arm.apply_wrench((0, 0, -10, 0, 0, 0))


def stiffer_springs(arm):
    """A load holds a soft arm 0.16 m up, and a stiffer one 0.06 m."""
    arm.set_stiffness(200.0)
    arm.world.push((0, 0, 32), np.inf)
    arm.sleep(1.8)
    return lambda: arm.set_stiffness(550.0), nothing


def undeclared_payload(arm):
    """A part that is no longer carried pulls a soft arm 0.09 m down."""
    arm.set_stiffness(900.0)
    arm.set_payload(8.0)
    arm.world.attach(8.0)
    arm.sleep(1.0)
    return lambda: arm.set_payload(0.0), nothing


def lead_away(arm):
    if arm.settings["command_mode"] == "torque":
        arm.world.move_by_hand(arm.robot.ik(shifted(arm.pose, 0, 0.1, 0.15), arm.joints), 0.5)
    else:
        arm.world.push((0, 15, 20), 0.2)  # nobody can carry an arm that a servo holds
        arm.sleep(0.4)
    arm.sleep(0.8)


def springs_after_floating(arm):
    arm.set_stiffness(0.0, 0.0, null_space_stiffness=0.0)
    lead_away(arm)
    return lambda: arm.set_stiffness(1500.0, 100.0, null_space_stiffness=150.0), nothing


def end_of_guiding(arm):
    with suppress(Srs7Error):
        arm.hold_force((0, 0, -10))
        arm.guide()
        lead_away(arm)
    return lambda: arm.stop(wait=False), nothing


def engaging(arm):
    """With a goal, a task's target and a load from before."""
    arm.world.push((0, 0, -40), np.inf)
    arm.set_tasks("tool.position, tool.orientation:target", targets=(0.0, 2.5, 0.0))
    arm.move_by((0, 0.1, 0), wait=False)
    arm.sleep(0.2)
    arm.disengage()
    arm.sleep(1.5)
    return arm.engage, nothing


ANY_MODE = [
    goal,
    joint_goal,
    timed_poses,
    pose_stream,
    twist_stream,
    joint_stream,
    joint_velocity_stream,
]
ANY_MODE += [pose_chunks, joint_chunks]
SOFT_ONLY = [task_target, held_force, wrench, wrench_along_a_free_axis, stiffer_springs]
SOFT_ONLY += [undeclared_payload]
NO_COMMANDS = [springs_after_floating, end_of_guiding, engaging]


class Run:
    """An arm with one source of motion. A refusal is one way of binding it."""

    def __init__(self, source, mode):
        cabinet = {"command_mode": "torque" if mode == "torque" else "position", "period": 0.002}
        # A light damper, since these sources meet nothing stiff, and must get going in time.
        self.arm = Arm.simulate(cabinet=cabinet, admittance=mode != "rigid", contact_stiffness=1e3)
        self.moves = source in ANY_MODE or (source in SOFT_ONLY and mode != "rigid")
        # Its 60 N s/m delay a start by 0.2 s, and take 0.3 s to yield to the softest spring here.
        self.delay, creep = (0.2, 0.9) if mode == "admittance" else (0.0, 0.0)
        self._start, self._sample = source(self.arm)
        self.arm.sleep(creep)
        self.began = self.arm.time

    def start(self):
        with suppress(Srs7Error):
            self._start()

    def go_on(self, seconds, also=nothing):
        """Return the time at which this began."""
        began = self.arm.time
        for _ in range(round(seconds / PERIOD)):
            also()
            with suppress(Srs7Error):
                self._sample()
            self.arm.sleep(PERIOD)
        return began

    def assert_moved_if_commanded(self, since):
        moved = travel(self.arm, since)
        assert moved > 0.01 if self.moves else moved < 0.003


CASES = [
    *((source, "torque") for source in (*ANY_MODE, *SOFT_ONLY, *NO_COMMANDS)),
    *((source, "rigid") for source in (*ANY_MODE, task_target, held_force, wrench, engaging)),
    *((source, "admittance") for source in (*SOFT_ONLY, *NO_COMMANDS)),
]


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0].__name__}-{case[1]}")
def case(request):
    return request.param


@pytest.fixture
def source(case):
    return case[0]


@pytest.fixture
def run(case):
    run = Run(*case)
    with run.arm:
        yield run


def fault(arm):
    cabinet = arm._backend.cabinet
    cabinet.raise_safety_stop()
    arm.sleep(0.02)
    cabinet.clear_safety_stop()


@pytest.mark.parametrize("ending", ["stop", "disengage", "fault"])
def test_what_was_ended_stays_ended(run, source, ending):
    arm, backend = run.arm, run.arm._backend
    run.start()
    # The slowest to start, a task's target, takes the arm's 8 kg through 1 cm in 0.25 s.
    run.assert_moved_if_commanded(run.go_on(0.26 + run.delay))
    # Past the client, which would make a pause in its own stream.
    {"stop": backend.stop, "disengage": lambda: backend._console.engage(False)}.get(
        ending, lambda: fault(arm)
    )()
    ended = run.go_on(0.9 + 2 * run.delay)
    if ending != "stop":
        assert not arm.status.engaged
        backend._console.engage()
    later = run.go_on(0.6)
    assert arm.status.mode == "idle"
    if ending == "fault" and source in (stiffer_springs, undeclared_payload, engaging):
        return  # once its brakes open, the cabinet does not bear a load that it was not told of
    # A joint goal runs at 0.7 m/s, and takes 5 cm to brake.
    assert travel(arm, ended) < 0.06
    assert travel(arm, later) < 0.003


def test_a_pause_holds_the_arm_until_it_is_lifted(run):
    run.arm.set_limits(speed_override=0.0)
    run.start()
    assert travel(run.arm, run.go_on(0.4)) < 0.002
    run.arm.set_limits(speed_override=0.5)
    run.assert_moved_if_commanded(run.go_on(0.44 + run.delay))
    run.arm.set_limits(speed_override=0.0)
    run.go_on(0.6 + 3 * run.delay)
    assert travel(run.arm, run.go_on(0.4)) < 0.003


def test_the_speed_limit_holds(run):
    run.arm.set_limits(tool_speed=0.05)
    run.start()
    run.assert_moved_if_commanded(run.go_on(0.8))
    assert top_speed(run.arm, run.began) < 1.1 * 0.05


def test_a_person_nearby_slows_the_arm(run):
    run.arm.set_limits(tool_speed=0.15, human_range=1.0)
    run.arm.set_human_distance(0.5)
    run.start()
    run.assert_moved_if_commanded(run.go_on(0.8, lambda: run.arm.set_human_distance(0.5)))
    assert top_speed(run.arm, run.began) < 1.1 * 0.15 * np.exp(-4.5 * 0.5**2)


def test_the_arm_stays_out_of_a_keep_out(run):
    floor = run.arm.pose[2, 3] - 0.05
    run.arm.set_keep_outs(planes=[(0, 0, 1, floor)])
    run.start()
    run.go_on(2.0)
    assert tool_path(run.arm, run.began)[:, 2].min() > floor - 0.001
