"""srs7 demo, through the nodes and without them."""

import re
import subprocess
import sys

import pytest

WITHOUT_RCLPY = "sys.modules['rclpy'] = None"


@pytest.mark.parametrize("preamble", ["pass", WITHOUT_RCLPY], ids=["nodes", "without rclpy"])
def test_the_demo_reports_each_goal_and_draws_the_map(tmp_path, preamble):
    if preamble != WITHOUT_RCLPY:
        pytest.importorskip("rclpy")
    code = f"import sys; {preamble}; from srs7_control.cli import main; sys.exit(main(['demo']))"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ("no ROS 2" in run.stderr) == (preamble == WITHOUT_RCLPY)
    rows = [re.split(r"\s{2,}", line.strip()) for line in run.stdout.splitlines()[2:7]]
    assert [row[1] for row in rows] == ["arrived", "replaced", "arrived", "refused", "arrived"]
    assert all(float(row[3]) < 1.0 for row in rows if row[1] == "arrived")
    assert float(rows[0][4]) >= 0.065
    assert (tmp_path / "elbow_path.png").read_bytes().startswith(b"\x89PNG")
