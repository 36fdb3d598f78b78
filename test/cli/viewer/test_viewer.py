"""The viewer on a real viser server, without a browser."""

import base64
import io
import math
import re
import socket
from http.client import HTTPConnection
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from srs7_control.cli import main
from srs7_control.cli.viewer._elbow_chart import elbow_chart
from srs7_control.cli.viewer._viewer import Viewer
from srs7_control.model import KeepOuts
from srs7_control.runtime._goals.preview import Ahead


def status_with(port, **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60.0)
    connection.request("GET", "/", headers=headers)
    status = connection.getresponse().status
    connection.close()
    return status


def test_only_the_viewers_own_page_is_answered(server):
    port = server.get_port()
    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = base64.b64encode(bytes(16)).decode()
    assert server.get_host() == "127.0.0.1"
    assert status_with(port) == 200
    assert status_with(port, Origin=f"http://127.0.0.1:{port}", **upgrade) == 101
    assert status_with(port, Host="localhost:9", Origin="http://localhost:9", **upgrade) == 101
    for origin in ("https://other.example", "http://127.0.0.1:1", "null"):
        assert status_with(port, Origin=origin, **upgrade) == 403
    assert status_with(port, Host="other.example", Origin="http://other.example", **upgrade) == 403


def test_the_scene_shows_the_arm_the_force_the_plans_and_the_keep_outs(server, pilot, arm):
    arm.set_keep_outs(spheres=[(0.0, 0.7, 0.5, 0.1)], planes=[(0.0, 0.0, 1.0, -0.1)])
    pilot.configure("translation", 1000.0)
    pilot.step(0.0)
    viewer, handle = Viewer(server, pilot, arm._backend.outlook), server.scene.get_handle_by_name
    assert not handle("/force").visible
    assert not handle("/path").visible
    goal = arm.pose[:3, 3] + (0.0, 0.3, 0.0)
    arm.move_by((0.0, 0.3, 0.0), wait=False)
    arm.world.push((0.0, 0.0, 20.0), 1.0)
    arm.sleep(0.3)
    viewer.draw()
    assert np.allclose(handle("/tool").position, arm.pose[:3, 3])
    assert np.allclose(handle("/arm/ball_2").position, (arm.pose @ (0, 0, -0.126, 1))[:3])
    assert np.allclose(handle("/path").points[-1, 1], goal, atol=1e-3)
    arrow = np.diff(handle("/force").points[0], axis=0)[0]
    assert arrow[2] > 0.95 * np.linalg.norm(arrow)
    assert np.allclose(handle("/keep_outs/1").position, (0.0, 0.7, 0.5))
    assert ">moving<" in viewer.panel._status.content
    assert viewer.panel._sliders["translation"].value == 1000.0

    pilot.notice = "<img src=x onerror=alert(1)>"
    viewer.draw()
    assert "&lt;img src=x onerror=alert(1)&gt;" in viewer.panel._status.content
    viewer.panel.show_trouble("<script>")
    assert "<script>" not in viewer.panel._status.content


def test_the_map_rules_out_what_the_intervals_do_and_draws_the_planned_angle(arm):
    robot, joints = arm.robot, arm.robot.ik(arm.pose, arm.joints, arm_angle=math.pi / 4)
    ahead = Ahead(np.array([1.0]), arm.pose[None], np.array([1.0]), joints[None])
    svg = ElementTree.fromstring(
        elbow_chart(robot, KeepOuts(), np.zeros(1), arm.joints[None], ahead)
    )
    image = svg.find("image")
    pixels = imread(io.BytesIO(base64.b64decode(image.get("href").partition(",")[2])))[::-1, 30]
    barred = np.ptp(pixels[:, :3], axis=1) < 0.06
    angles = np.linspace(-math.pi, math.pi, len(pixels), endpoint=False)
    allowed = sum((angles >= a) & (angles <= b) for a, b in robot.arm_angle_intervals(arm.pose))
    assert 0 < barred.sum() < len(barred)
    assert (barred == (allowed > 0)).sum() <= 2
    x, y = map(float, re.findall(r"[\d.]+", svg.findall("path")[-1].get("d")))
    left, top, width, height = (float(image.get(name)) for name in ("x", "y", "width", "height"))
    assert ((x - left) / width, (y - top) / height) == pytest.approx((4 / 6, 3 / 8), abs=1e-3)


def test_a_port_that_is_taken_is_refused_rather_than_swapped(capsys):
    pytest.importorskip("viser", reason="the extra `view` is not installed")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["view", "--port", str(taken.getsockname()[1])]) == 1
    assert "choose another with --port" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["view", "--command-hardware"], "name it with --namespace"),
        (["view", "--namespace", "--model", "iiwa7"], "--model is for a simulation"),
        (["record", "a.mcap", "--duration", "nan"], "must be above 0"),
        (["record", __file__], "--overwrite"),
    ],
)
def test_options_that_make_no_sense_are_refused_before_anything_starts(words, message, capsys):
    assert main(words) == 1
    assert message in capsys.readouterr().err
