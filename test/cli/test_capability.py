import json

import pytest

from srs7_control.cli import main
from srs7_control.model import Tool


def report(capsys, *words):
    assert main(["capability", "--json", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_payload_and_lower_limits_shrink_the_capability(capsys, tmp_path):
    Tool(mass=5.0, centre_of_mass=(0, 0, 0.1)).save(tmp_path / "tool.yaml")
    bare, loaded = report(capsys), report(capsys, "--payload", 5)
    weak = report(capsys, "--payload", 5, "--torque-scale", 0.5, "--plot", tmp_path / "a.png")
    radii = [case["translation"]["inner_radius"] for case in (bare, loaded, weak)]
    assert radii[0] > radii[1] > radii[2] > 0.0
    assert report(capsys, "--tool", tmp_path / "tool.yaml") == loaded
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_survives_a_singular_and_an_overloaded_arm(capsys, tmp_path):
    assert main(["capability", "--joints", *"0000000", "--velocity", *"1000000"]) == 0
    assert "singular" in capsys.readouterr().out
    assert main(["capability", "--torque-limit", "5", "--plot", str(tmp_path / "a.svg")]) == 0
    assert "cannot hold" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--joints 0 40 0 -80 0 60 0", "degrees"),
        ("--torque-limit 1 2", "shape"),
        ("--plot a.txt", ".png"),
    ],
)
def test_bad_options_are_refused(capsys, words, message):
    assert main(["capability", *words.split()]) == 1
    assert message in capsys.readouterr().err
