"""The plant on a real Gazebo server, against MuJoCo and statics."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pinocchio
import pytest

from srs7_control.errors import LinkError
from srs7_control.model import READY, Model, Tool
from srs7_control.sim import Cabinet
from srs7_control.sim._mujoco import MujocoPlant


def advance_until(cabinet, condition, order):
    deadline = time.monotonic() + 60.0
    while not condition(cabinet.advance()):
        assert time.monotonic() < deadline
        time.sleep(0.001)
    assert order.wait(30.0) == 0


def step(plant, torque):
    # A slow step, such as the first, looks like a pause.
    assert any(plant.step(torque) for _ in range(300))


def gravity(tree, plant):
    return pinocchio.computeGeneralizedGravity(tree, tree.createData(), plant.position)


def flange(model, tree, joints):
    data, frame = tree.createData(), tree.getFrameId(model.flange_frame)
    jacobian = pinocchio.computeFrameJacobian(
        tree, data, joints, frame, pinocchio.LOCAL_WORLD_ALIGNED
    )
    return pinocchio.updateFramePlacement(tree, data, frame).copy(), jacobian


def session_members(session):
    members = []
    for file in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, owner = file.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        if int(owner) == session and state != "Z":
            members.append(int(file.parent.name))
    return members


def test_the_arm_waits_at_its_start_however_late_the_first_torque_comes(model, start_plant):
    plant, tree = start_plant(), model.to_pinocchio()
    time.sleep(0.3)
    for _ in range(200):
        step(plant, gravity(tree, plant))
    assert plant.time_ns == 200_000_000
    assert plant.position == pytest.approx(READY, abs=1e-6)


@pytest.mark.parametrize(("name", "share"), [("iiwa14", 0.2), ("iiwa7", 1.0), ("med14", 0.0)])
def test_it_moves_as_in_mujoco_with_rotor_inertia_and_a_tool(name, share, start_plant):
    model = Model.load(name, tool=Tool((0.0, 0.0, 0.1), 2.0, (0.02, 0.0, 0.05)), prefix="left_")
    tree, paths = model.to_pinocchio(), []
    inertia = pinocchio.crba(tree, tree.createData(), np.array(READY))
    inertia = inertia + np.diag(share * model.rotor_inertia)
    for plant in start_plant(model, rotor_share=share), MujocoPlant(model, READY, share, 1.0):
        paths.append([])
        for count in range(500):
            swing = inertia @ (3.0 * np.cos(0.01 * count + np.arange(7)))
            step(plant, gravity(tree, plant) + swing)
            paths[-1].append(plant.position.copy())
    assert np.ptp(paths[1], axis=0).min() > 0.03
    assert np.abs(np.subtract(*paths)).max() < 2e-4


def test_the_table_stops_the_flange(model, start_plant):
    low = np.radians([0.0, 69.0, 0.0, -84.0, 0.0, 27.0, 0.0])
    plant, tree = start_plant(start=low), model.to_pinocchio()
    heights = []
    for _ in range(1000):
        pose, jacobian = flange(model, tree, plant.position)
        heights.append(pose.translation[2] - 0.045 * np.hypot(*pose.rotation[2, :2]))  # its rim
        spring = 50.0 * (low - plant.position) - 10.0 * plant.velocity
        step(plant, gravity(tree, plant) + spring - 40.0 * jacobian[2])
    assert heights[0] > 0.02
    assert heights[700:] == pytest.approx(np.zeros(300), abs=1e-3)


def test_a_box_on_the_flange_shows_its_whole_weight_as_external_torque(
    model, start_plant, tmp_path
):
    tray = np.radians([0.0, 60.0, 0.0, 60.0, 0.0, 0.0, 0.0])
    pose, jacobian = flange(model, model.to_pinocchio(), tray)
    x, y, z = pose.translation
    (tmp_path / "box.sdf").write_text(f"""<sdf version="1.6"><world name="w"><model name="box">
        <pose>{x} {y} {z + 0.026} 0 0 0</pose>
        <link name="box">
          <inertial>
            <mass>2</mass><inertia><ixx>.01</ixx><iyy>.01</iyy><izz>.01</izz></inertia>
          </inertial>
          <collision name="c"><geometry><box><size>.05 .05 .05</size></box></geometry></collision>
        </link></model></world></sdf>""")
    cabinet = Cabinet(model, plant=start_plant(start=tray, world=tmp_path / "box.sdf"))
    torques = []
    while cabinet.time < 1.0:
        cabinet.advance()
        torques.append(cabinet._state["external_torque"].copy())
    # The engines' contact points flicker between flat faces, with or without our rotors.
    assert np.mean(torques[-200:], axis=0) == pytest.approx(-2.0 * 9.81 * jacobian[2], abs=0.05)
    assert cabinet.position == pytest.approx(tray, abs=1e-3)


def test_a_pause_stops_time_and_loses_no_step(model, tell, start_plant):
    cabinet = Cabinet(model, plant=start_plant())
    order = tell("pause")
    advance_until(cabinet, lambda ran: order.poll() is not None and not ran, order)
    paused_at = cabinet.time_ns
    assert not any(cabinet.advance() for _ in range(5))
    advance_until(cabinet, lambda ran: ran, tell("resume"))
    assert cabinet.time_ns == paused_at + 1_000_000
    assert cabinet.position == pytest.approx(READY, abs=1e-4)


def test_a_reset_puts_the_arm_back_at_its_start_and_the_clock_to_zero(model, tell, start_plant):
    cabinet = Cabinet(model, plant=start_plant())
    cabinet.world.move_by_hand(np.add(READY, 0.2), duration=0.5)
    while cabinet.time < 0.6:
        cabinet.advance()
    assert cabinet.position == pytest.approx(np.add(READY, 0.2), abs=1e-3)
    advance_until(cabinet, lambda ran: cabinet.time < 0.01, tell("reset"))
    while cabinet.time < 0.2:
        cabinet.advance()
        assert cabinet.position == pytest.approx(READY, abs=1e-3)


def test_two_servers_do_not_interfere(model, start_plant):
    held, falling, tree = start_plant(), start_plant(), model.to_pinocchio()
    for _ in range(100):
        step(held, gravity(tree, held))
        step(falling, np.zeros(7))
    assert held.position == pytest.approx(READY, abs=1e-6)
    assert falling.position[1] > READY[1] + 0.02


def test_a_server_that_dies_is_reported(start_plant):
    plant = start_plant()
    os.killpg(plant._server._process.pid, signal.SIGKILL)
    with pytest.raises(LinkError, match="Gazebo has ended"):
        step(plant, np.zeros(7))


@pytest.mark.parametrize("ending", ["plant.close(); input()", "input()"])
def test_no_server_outlives_its_plant_even_after_sigkill(release, ending):
    code = f"""
from srs7_control.model import READY, Model
from srs7_control.sim._gazebo import GazeboPlant
plant = GazeboPlant(Model.load(), READY, 0.2, release={release!r})
print(plant._server._process.pid, flush=True)
input()
{ending}
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes, bufsize=0) as owner:
        session = int(owner.stdout.readline())
        assert session_members(session)
        owner.stdin.write(b"\n") if "close" in ending else owner.kill()
        deadline = time.monotonic() + 10.0
        while session_members(session) and time.monotonic() < deadline:
            time.sleep(0.05)
        owner.kill()
    assert not session_members(session)


def test_a_world_that_gazebo_refuses_is_reported_with_its_words(start_plant, tmp_path):
    (tmp_path / "bad.sdf").write_text('<sdf version="1.6"><world name="w"><model/></world></sdf>')
    with pytest.raises(LinkError, match=r"(?s)Gazebo .*name"):
        start_plant(world=tmp_path / "bad.sdf")
