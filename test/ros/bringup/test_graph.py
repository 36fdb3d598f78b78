"""Settings are gathered from files and flags, and checked whole before anything starts."""

import math
import subprocess
import sys
from pathlib import Path

import pytest

from srs7_control.errors import Srs7Error
from srs7_control.ros._bringup.graph import build_graph
from srs7_control.ros._config.settings_file import read_assignment

ROOT = Path(__file__).parents[3]
OURS = """\
version: 1
translation: 1000
blocked_force: 1e2
linear_jerk: .inf
energy_budget: null
arm_angles: 9e1
prefix: no
keep_out_planes:
  - [0, 0, 1, -0.1]
emulator:
  delay: 2
"""
ROS = """\
/**:
  ros__parameters:
    translation: 5
    prefix: "no"
lbr:
  control:
    ros__parameters: {translation: 1000, blocked_force: 1.0e+2, energy_budget: .inf}
  camera:
    ros__parameters: {exposure: 3}
/other/control:
  ros__parameters: {translation: 7}
/lbr/trajectory:
  ros__parameters: {linear_jerk: .inf, keep_out_planes: [0.0, 0.0, 1.0, -0.1], tool_points: []}
redundancy:
  ros__parameters: {arm_angles: 90}
/**/simulator:
  ros__parameters:
    emulator: {delay: 2}
"""
EXPECTED = {
    "translation": (1000.0,),
    "blocked_force": 100.0,
    "linear_jerk": math.inf,
    "energy_budget": math.inf,
    "arm_angles": 90,
    "prefix": "no",
    "keep_out_planes": (0.0, 0.0, 1.0, -0.1),
    "emulator.delay": 2,
    "delay": 2,
}


@pytest.fixture
def from_file(tmp_path):
    def build(content, **values):
        path = tmp_path / "settings.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return build_graph(files=[path], values=values)

    return build


@pytest.mark.parametrize(
    "content",
    [OURS, ROS, OURS.replace("\n", "\r\n").encode("utf-8-sig"), ROS.encode("utf-16")],
    ids=["ours", "ros", "bom and crlf", "utf-16"],
)
def test_files_as_people_write_them_give_the_same_settings(from_file, content):
    settings = from_file(content).settings
    assert {name: settings[name] for name in EXPECTED} == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("version: 1\nlinear_velocty: 0.1", "line 2.*did you mean 'linear_velocity'"),
        ("version: 1\nemulator: {dellay: 1}", "emulator.delay"),
        ("version: 1\nlinear_velocity: 0,1", "decimal point"),
        ("version: 1\nlinear_velocity:", "must be a number"),
        ("version: 1\nlinear_velocity: -1", "linear_velocity"),
        ("version: 1\ntool_mass: 1\ntool_mass: 2", "line 3: tool_mass is given twice"),
        ("version: 1\ntranslation: 1e7", "translation"),
        ("version: 1\njoint_velocity: 85", "degrees"),
        ("version: 1\nemulator.start: [0, 40, 0, -80, 0, 60, 0]", "degrees"),
        ("version: 1\ntool_file: nowhere.yaml", "nowhere.yaml"),
        ("version: 1\ntool_file: tool.yaml\ntool_mass: 1", "tool_mass must be left out"),
        ("version: 1\nmodel: iiwa15", "iiwa14"),
        ("version: 2", "version 2"),
        ("tool_mass: 1", "version: 1"),
        ("version: 1\ntranslation: [1, 2", "line 2"),
        ("", "version: 1"),
        ("version: 1\na: &a {b: *a}", "no setting"),
        ("contrl: {ros__parameters: {translation: 1}}", "did you mean 'control'"),
        ("trajectory: {ros__parameters: {translation: 1}}", "belongs to the control node"),
        ("/other/control: {ros__parameters: {translation: 1}}", "nothing in it is for.*/lbr"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(from_file, content, words):
    with pytest.raises(Srs7Error, match=words):
        from_file(content)


def test_a_tool_file_is_found_beside_the_settings(from_file, tmp_path):
    (tmp_path / "tool.yaml").write_text("mass: 2.25\ncentre_of_mass: [0, 0, 0.1]\n")
    assert "2.25" in from_file("version: 1\ntool_file: tool.yaml").urdf


def test_values_override_files_and_those_the_links_own(from_file):
    text = "version: 1\nlink: fri\ncabinet: 127.0.0.1\nlinear_velocity: 0.2\ntool_speed: 0.2"
    settings = from_file(text, **dict([read_assignment("tool_speed:=0.3")])).settings
    assert (settings["linear_velocity"], settings["tool_speed"]) == (0.2, 0.3)
    assert settings["self_collision"]


@pytest.mark.parametrize("link", ["fri", "lbr", "ros2_control"])
def test_hardware_starts_slow_fenced_budgeted_and_disengaged(link):
    graph = build_graph(values={"link": link, "cabinet": "127.0.0.1"})
    settings = graph.settings
    assert max(settings["linear_velocity"], settings["tool_speed"]) <= 0.25
    assert max(settings["joint_velocity"]) <= 0.5
    assert settings["energy_budget"] <= 1.0
    assert settings["keep_out_planes"] == (0.0, 0.0, 1.0, 0.0)
    assert settings["self_collision"]
    assert not settings["auto_engage"]
    assert settings["heartbeat_timeout"] == 0.2
    assert "simulator" not in graph.nodes
    assert ("watchdog" in graph.nodes) == (link != "fri")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"values": {"link": "fri"}}, "cabinet.*no default"),
        ({"values": {"link": "lbr", "auto_engage": True}}, "call engage"),
        ({"values": {"cabinet": "robot.invalid"}}, "is a simulation"),
        ({"values": {"use_sim_time": "perhaps"}}, "true or false"),
        ({"namespace": "left-arm"}, "namespace"),
        ({"only": ["watchdog"]}, "no node 'watchdog'"),
    ],
)
def test_a_graph_that_makes_no_sense_is_refused(arguments, words):
    with pytest.raises(Srs7Error, match=words):
        build_graph(**arguments)


def test_the_emulator_follows_the_suite():
    settings = build_graph(values={"period": 0.002, "command_mode": "position"}).settings
    for name in ("port", "period", "command_mode"):
        assert settings[f"emulator.{name}"] == settings[name]


def test_a_value_that_restores_the_default_under_a_preset_reaches_the_simulator():
    graph = build_graph(values={"emulator.preset": "realistic", "emulator.delay": 1})
    assert {'emulator.preset:="realistic"', "emulator.delay:=1"} <= set(graph.nodes["simulator"])
    assert graph.settings["emulator.stiction"] > 1.0


def test_the_parameter_reference_is_current():
    script = ROOT / "scripts" / "parameter_reference.py"
    page = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert page.stdout == (ROOT / "docs" / "parameters.md").read_text(), (
        "run: python scripts/parameter_reference.py > docs/parameters.md"
    )
