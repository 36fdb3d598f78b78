"""What `make setup` promises of its venv, and how it refuses."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import stand_ins

SCRIPT = Path(__file__).parents[1] / "scripts" / "set_up.py"


def python(*words, env):
    return subprocess.run([sys.executable, *words], env=env, capture_output=True, text=True)


@pytest.mark.skipif(not Path(sys.prefix, "stamps").is_dir(), reason="not made by `make setup`")
@pytest.mark.parametrize("variables", [{}, {"_ROS_WHEELS_BOOTSTRAP_COMPLETE": "1"}])
def test_ros_works_in_an_empty_environment(variables):
    code = """
from ament_index_python import get_package_share_directory
from rclpy.serialization import serialize_message
from srs7_interfaces.msg import Status
print(len(serialize_message(Status())) > 0, get_package_share_directory("srs7_control"))
"""
    result = python("-c", code, env=variables)
    assert result.stdout.split() == ["True", f"{sys.prefix}/share/srs7_control"], result.stderr


def test_the_two_layouts_of_the_stand_in_state_differ_by_seven_numbers():
    code = """
from lbr_fri_idl.msg import LBRState
from rclpy.serialization import serialize_message
print(len(serialize_message(LBRState())))
"""
    old, new = (python("-c", code, env=stand_ins.environment(f"lbr_fri_{n}")) for n in (1, 2))
    assert int(old.stdout) - int(new.stdout) == 7 * 8


def test_a_python_that_cannot_serve_is_named(tmp_path):
    variables = {"PATH": os.environ["PATH"], "PYTHON": "/bin/false"}
    result = python(SCRIPT, "--venv", tmp_path, env=variables)
    assert result.returncode == 1
    assert "no Python 3.10 to 3.13" in result.stderr
    assert "among /bin/false" in result.stderr


def test_wheels_and_a_sourced_ros_are_never_mixed(tmp_path):
    (tmp_path / "stamps").mkdir()
    (tmp_path / "stamps" / "ros.json").write_text("{}")
    variables = {"ROS_DISTRO": "humble", "AMENT_PREFIX_PATH": "/opt/ros/humble"}
    result = python(SCRIPT, "--venv", tmp_path, env=variables)
    assert result.returncode == 1
    assert "ROS humble is sourced" in result.stderr
