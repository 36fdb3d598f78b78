import json

import numpy as np
import pytest

from srs7_control.cli import main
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
