"""Our nodes keep off Fast DDS's shared memory, and otherwise leave the network as it is set."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

transport = pytest.importorskip("srs7_control.ros._fastdds")

ROOT = Path(__file__).parents[2]
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
REPORT = """
import json, os, pathlib, rclpy
from srs7_control.ros import _fastdds as _transport
_transport.avoid_shared_memory()
rclpy.init()
node = rclpy.create_node("reporter")
ours = {os.path.realpath(each) for each in pathlib.Path("/proc/self/fd").iterdir()}
rows = [line.split() for line in open("/proc/self/net/udp")][1:]
ports = [int(r[1][-4:], 16) for r in rows if f"/proc/{os.getpid()}/fd/socket:[{r[9]}]" in ours]
print(json.dumps([_transport.shared_memory_warning(), ports]))
"""


def start_a_node(**variables):
    """Return its warning, and the UDP ports that it listens on."""
    if not transport.get_rmw_implementation_identifier().startswith("rmw_fastrtps"):
        pytest.skip("this ROS does not use Fast DDS")
    if "ROS_LOCALHOST_ONLY" in os.environ:
        pytest.skip("Humble cannot be kept on this computer without shared memory")
    command, variables = [sys.executable, "-c", REPORT], {**os.environ, **variables}
    run = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)
    # Fast DDS only prints a complaint about a profile, and goes on without it.
    assert (run.returncode, run.stderr, run.stdout.count("\n")) == (0, "", 1), run.stdout
    return json.loads(run.stdout)


def test_the_profiles_are_those_that_the_script_writes():
    written = runpy.run_path(str(ROOT / "scripts" / "fastdds_profiles.py"))["profiles"]()
    assert {path.name: path.read_text() for path in ROOT.glob("config/fastdds*")} == written


def test_a_node_that_is_kept_on_this_computer_stays_off_the_multicast_port():
    warning, ports = start_a_node()
    multicast = 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"])  # by the RTPS standard
    assert not warning
    assert multicast not in ports
    assert any(multicast + 10 <= port < multicast + 250 for port in ports)


def test_shared_memory_that_the_user_has_set_up_is_warned_of():
    warning, _ = start_a_node(FASTDDS_BUILTIN_TRANSPORTS="DEFAULT")
    assert "can hold up the others" in warning


@pytest.mark.parametrize(
    "variables",
    [
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml", RANGE: "LOCALHOST"},
        {"ROS_LOCALHOST_ONLY": "1"},
        {"ROS_STATIC_PEERS": "192.0.2.1", RANGE: "LOCALHOST"},
    ],
    ids=str,
)
def test_settings_that_our_profiles_cannot_express_are_left_alone(monkeypatch, variables):
    monkeypatch.setattr(os, "environ", dict(variables))
    transport.avoid_shared_memory()
    assert os.environ == variables


def test_a_profile_in_the_working_folder_is_left_alone(monkeypatch, tmp_path):
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").write_text("<profiles/>")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {RANGE: "LOCALHOST"})
    transport.avoid_shared_memory()
    assert os.environ == {RANGE: "LOCALHOST"}
