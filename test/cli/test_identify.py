import json

import numpy as np
import pytest

from srs7_control.cli import main
from srs7_control.control import ArmFit
from srs7_control.model import Tool


def test_a_three_kilogram_tool_is_found_from_noisy_torques_and_saved(capsys, tmp_path):
    path, centre = tmp_path / "tool.yaml", (0.02, -0.03, 0.08)
    words = ["identify", "--simulate", "3", *map(str, centre), "--output", str(path), "--json"]
    assert main(words) == 0
    tool = Tool.load(path)
    assert tool.mass == pytest.approx(3.0, rel=0.03)
    assert np.linalg.norm(tool.centre_of_mass - centre) < 0.005
    assert json.loads(capsys.readouterr().out)["mass"] == tool.mass


def test_a_missing_folder_is_noticed_before_the_arm_moves(capsys, tmp_path):
    assert main(["identify", "--output", str(tmp_path / "none" / "tool.yaml")]) == 1
    assert "does not exist" in capsys.readouterr().err


def test_the_arms_joints_are_measured_and_saved(capsys, tmp_path):
    words = ["identify", "--arm", "--simulate", "1", "0", "0", "0.05", "--spread", "0.3"]
    assert main(words) == 1
    assert "needs --output" in capsys.readouterr().err
    assert main([*words, "--output", str(tmp_path / "arm.npz")]) == 0
    assert "Friction (Nm)" in capsys.readouterr().out
    # What the cabinet's compensation leaves of the preset's friction.
    left = 0.25 * np.array([1.6, 1.6, 1.6, 0.6, 1.6, 0.5, 0.5])
    assert ArmFit.load(tmp_path / "arm.npz").friction == pytest.approx(left, abs=0.03)
