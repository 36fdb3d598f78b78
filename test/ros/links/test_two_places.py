"""Two arms on one computer, and one arm's nodes on two computers."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.cell import PATIENT, Cell
from support.suite import UNHURRIED, Suite, until

from srs7_control import Srs7Error
from srs7_control.model import READY

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

A1 = np.eye(7)[0]


def test_two_arms_in_two_namespaces_do_not_interfere():
    with Cell("lbr", "left", **UNHURRIED) as left, Cell("lbr", "right", **UNHURRIED) as right:
        left.connect(), right.connect()
        left.engage()
        assert not right.arm.status.engaged
        right.engage()
        left.arm.move_to_joints(READY - A1, wait=False)
        move = right.arm.move_to_joints(READY + 0.4 * A1, wait=False)
        until(lambda: left.cabinet.velocity[0] < -0.1)
        left.signal("loop", signal.SIGKILL)
        given_up = time.monotonic() + 6.0  # the lease in config/fastdds.xml, and a margin
        move.wait()
        until(left.is_at_rest), until(right.is_at_rest)
        assert right.cabinet.position == pytest.approx(READY + 0.4 * A1, abs=0.01)
        assert -0.5 < left.cabinet.position[0] < 0.0
        assert (left.arm.status.mode, right.arm.status.mode) == ("fault", "idle")
        # In a process with several contexts, Fast DDS 2.14 can deadlock if one of them closes a
        # publisher just as they give up on a killed peer. So that has to come first.
        until(lambda: time.monotonic() > given_up)


def test_the_planning_nodes_work_from_another_host_and_a_partition_stops_the_arm():
    # Both hosts are network namespaces that have nothing but the cable between them.
    private = ["unshare", "--net", "--mount"]
    probe = [*private, "ip", "link", "add", "type", "veth"]
    try:
        subprocess.run(probe, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the right to make network namespaces, and iproute2")
    here = Path(__file__).parent
    variables = {**os.environ, "PYTHONPATH": f"{here}{os.pathsep}{here.parents[1]}"}
    variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    variables.pop("ROS_LOCALHOST_ONLY", None)
    script = f"import {Path(__file__).stem} as test; test.on_the_first_host()"
    subprocess.run([*private, sys.executable, "-c", script], env=variables, check=True, timeout=900)


def shell(script, prefix=()):
    subprocess.run([*prefix, "sh", "-ec", script], check=True)


def on_the_first_host():
    own_memory = "mount -t tmpfs tmpfs /dev/shm; ip link set lo up"
    holder = ["unshare", "--net", "--mount", "sh", "-c", f"{own_memory}; echo; exec cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        there = ("nsenter", f"--target={host.pid}", "--net", "--mount", f"--wd={os.getcwd()}")
        shell(f"{own_memory}; ip link add name cable type veth peer name cable netns {host.pid}")
        for prefix, number in (((), 1), (there, 2)):
            shell(f"ip address add 192.0.2.{number}/24 dev cable; ip link set cable up", prefix)
        planners = ["trajectory", "kinematics", "redundancy"]
        with (
            Suite(settings=PATIENT, nodes=["control", "simulator"]) as suite,
            Suite(settings=PATIENT, nodes=planners, prefix=there),
        ):
            arm = suite.connect()
            if shutil.which("nft"):
                lose_packets(arm)
            partition(arm, lambda state: shell(f"ip link set cable {state}", there))
            assert not suite.shared_memory()


def lose_packets(arm):
    """Fast DDS as it comes would hold back the heartbeats behind each lost one for seconds."""
    chain = "type filter hook input priority 0; iif cable numgen inc mod 30 == 0 counter drop;"
    shell(f"nft 'table inet lossy {{ chain input {{ {chain} }}; }}'")
    for sign in (1.0, -1.0):
        assert arm.move_by((0.0, 0.2 * sign, 0.0)).state == "arrived"
    shell("nft list table inet lossy | grep -q 'packets [1-9]'; nft delete table inet lossy")


def partition(arm, set_cable):
    goal = arm.pose
    goal[:3, 3] += (0.0, 0.05, 0.05)
    arm.move_to_pose(goal)
    assert np.linalg.norm(arm.pose[:3, 3] - goal[:3, 3]) < 2e-3

    arm.set_limits(joint_velocity=0.3)
    arm.move_to_joints(READY + 2.0 * A1, wait=False)
    until(lambda: arm.joint_velocities[0] > 0.2)
    set_cable("down")
    until(lambda: arm.status.mode == "fault" and np.abs(arm.joint_velocities).max() < 0.005)
    assert "no heartbeat from the" in arm.status.reason
    held = arm.joints
    assert held[0] < 0.8

    set_cable("up")
    arm.set_limits(joint_velocity=1.0)
    arm.sleep(0.5)
    with pytest.raises(Srs7Error, match="engage"):
        arm.move_to_joints(READY)
    assert arm.joints == pytest.approx(held, abs=2e-3)
    arm.engage()
    until(lambda: not arm.status.reason)  # DDS brings the nodes back one by one
    arm.move_to_joints(READY)
