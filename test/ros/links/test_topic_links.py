"""Links lbr and ros2_control over real DDS, against the emulated drivers."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import stand_ins
from support.rig import LINKS, Rig, assert_path_within_limits

from srs7_control import Srs7Error
from srs7_control.model import READY

pytestmark = pytest.mark.ros

STOCK_DAMPING = [35, 35, 20, 20, 10, 10, 10]  # a damping ratio of about 0.7 at 200 Nm/rad
SOFT = {"translation": 600, "rotation": 15, "null_space_stiffness": 22}  # the defaults for 5 ms


def assert_reaches_a_goal(rig):
    arm = rig.arm
    arm.engage()
    goal = arm.pose
    goal[:3, 3] += (-0.04, 0.06, 0.04)
    arm.move_to_pose(goal)
    arm.sleep(0.3)
    assert np.linalg.norm(arm.robot.fk(rig.cabinet.position)[:3, 3] - goal[:3, 3]) < 1e-3
    assert np.abs(rig.cabinet.velocity).max() < 0.01
    assert (arm.status.mode, rig.cabinet.stops) == ("idle", 0)
    assert_path_within_limits(arm.robot.model, rig.path, rig.cabinet.settings.period)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("lbr", {}),
        ("lbr", {"cabinet": {"period": 0.002}, "driver": {"old_names": True}}),
        ("lbr", {"cabinet": {"period": 0.005}, **SOFT}),
        ("lbr", {"command_mode": "position"}),
        ("lbr", {"command_mode": "position", "driver": {"old_names": True}}),
        ("ros2_control", {"cabinet": {"period": 0.002}}),
        ("ros2_control", {"add_gravity": True, "driver": {"compensates_gravity": False}}),
    ],
    ids=str,
)
def test_a_goal_is_reached(kind, options):
    with Rig(kind, **options) as rig:
        assert_reaches_a_goal(rig)


@pytest.mark.parametrize("damping", [0, STOCK_DAMPING], ids=["undamped", "damped"])
def test_a_goal_is_reached_with_the_stock_cabinet_spring_and_position_filter(damping):
    cabinet = {"joint_stiffness": 200, "joint_damping": damping, "delay": 2}
    with Rig("lbr", cabinet=cabinet, cabinet_stiffness=200, cabinet_damping=damping) as rig:
        assert_reaches_a_goal(rig)


def test_a_goal_is_reached_with_the_other_layout_of_the_state():
    script = (
        "import support.stand_ins, test_topic_links as test, lbr_fri_idl.msg as messages\n"
        "assert not hasattr(messages.LBRState, 'commanded_joint_position')\n"
        "support.stand_ins.activate = lambda name: None\n"
        "with test.Rig('lbr') as rig: test.assert_reaches_a_goal(rig)"
    )
    here, variables = Path(__file__).parent, stand_ins.environment("lbr_fri_2")
    folders = [str(here), str(here.parents[1]), variables["PYTHONPATH"]]
    variables["PYTHONPATH"] = os.pathsep.join(folders)
    subprocess.run([sys.executable, "-c", script], env=variables, check=True, timeout=300)


def test_an_open_loop_driver_is_detected_and_the_setting_named():
    with Rig("lbr", driver={"open_loop": True}) as rig:
        for _ in range(3):
            with pytest.raises(Srs7Error, match="set open_loop to false"):
                rig.arm.engage()
            rig.arm.sleep(0.1)


def test_a_driver_at_its_stock_update_rate_is_refused():
    with Rig("lbr") as rig:
        count = itertools.count()
        rig.tamper = lambda message: [] if next(count) % 10 else [message]
        rig.arm.sleep(0.7)
        with pytest.raises(Srs7Error, match=r"every 10 ms.*update_rate to 1000"):
            rig.arm.engage()


def test_a_driver_that_repeats_every_state_that_it_does_not_lose_is_not_blamed():
    with Rig("lbr", delay=6) as rig:
        count, messages = itertools.count(), []

        def beat(message):
            messages.append(message)
            return [messages[next(count) // 2 * 2]]

        rig.tamper = beat
        rig.arm.sleep(0.7)
        assert rig.link.statistics()["lost"] > 300
        rig.arm.engage()


def test_a_real_cabinet_is_refused_while_the_emulator_is_expected():
    from srs7_control.ros.links._lbr import LBR_HEAD

    def in_unix_time(message):
        *head, sec, nanosec = LBR_HEAD.unpack_from(message)
        return [LBR_HEAD.pack(*head, sec + 1_700_000_000, nanosec) + message[LBR_HEAD.size :]]

    with Rig("lbr", link={"cabinet": "127.0.0.1"}) as rig:
        rig.arm.engage()
        rig.tamper = in_unix_time
        rig.arm.sleep(0.3)
        with pytest.raises(Srs7Error, match="a real cabinet is connected"):
            rig.arm.engage()


def test_commands_that_nobody_takes_are_refused():
    refusal = pytest.raises(Srs7Error, match=r"nobody takes commands on /rig\d+/elsewhere")
    with Rig("lbr", link={"command_topic": "elsewhere"}) as rig, refusal:
        rig.arm.engage()


@pytest.fixture(scope="module", params=LINKS)
def rig(request):
    with Rig(request.param, load_tolerance=0.5) as rig:
        yield rig


def test_an_arm_that_was_moved_while_disengaged_holds_where_it_is(rig):
    arm = rig.arm
    arm.engage()
    arm.disengage()
    arm.world.move_by_hand(np.add(READY, 0.2), 0.6)
    arm.sleep(1.3)
    left = rig.cabinet.position
    arm.engage()
    arm.sleep(0.5)
    assert np.abs(left - READY).min() > 0.1
    assert rig.cabinet.position == pytest.approx(left, abs=2e-3)


def test_an_arm_that_is_pushed_thirty_degrees_away_causes_no_axis_delta_stop(rig):
    arm = rig.arm
    arm.engage()
    goal = arm.joints + np.radians(30) * np.eye(7)[0]
    arm.world.move_by_hand(goal, 1.0)
    arm.sleep(1.0)
    assert rig.cabinet.position == pytest.approx(goal, abs=2e-3)
    arm.sleep(0.3)
    assert rig.cabinet.stops == 0


@pytest.mark.parametrize("kind", LINKS)
def test_a_wrong_tool_mass_is_reported_before_engaging(kind):
    cabinet = {"tool_mass_error": 1.5}
    with Rig(kind, cabinet=cabinet, load_tolerance=0.5, auto_engage=False) as rig:
        rig.arm.sleep(0.5)
        with pytest.raises(Srs7Error, match=r"seems to weigh 1\.[45]\d kg"):
            rig.arm.engage()
        assert np.abs(rig.cabinet.position - READY).max() < 0.05
