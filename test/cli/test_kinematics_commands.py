import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.sunrise import TAUGHT_AT, project

from srs7_control import Robot
from srs7_control.cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "poses.csv"
JOINTS = "20 40 -30 -70 50 60 10 --degrees"


@pytest.fixture
def srs7(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder that holds poses.csv; return its JSON, or else its text."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in line else out + err

    return run


def words(*arrays):
    return " ".join(map(repr, np.concatenate(arrays).tolist()))


def test_ik_undoes_fk_in_every_convention(srs7):
    fk = srs7(f"fk {JOINTS} --links --json")
    assert_allclose(fk["position"], (0.6795451, 0.0801068, 0.4701411), atol=1e-7)
    assert_allclose(fk["links"]["lbr_link_ee"], fk["pose"], atol=1e-14)
    pose, kuka = words(fk["position"], fk["quaternion"]), words(fk["xyz_mm"], fk["abc_deg"])
    for line in (
        f"--pose {pose} --seed {JOINTS}",
        f"--pose {pose} --seed {JOINTS} --iterative",
        f"--pose {pose} --arm-angle {fk['stereographic_angle']} --stereographic --branch 2",
        f"--kuka {kuka} --e1 -3e1 --status {fk['status']}",
    ):
        assert_allclose(srs7(f"ik {line} --json")["solutions"][0]["joints"], TAUGHT_AT, atol=1e-9)
    assert "679.545 80.107 470.141" in srs7(f"fk {JOINTS} --links")


def test_ik_lists_branches_and_what_ends_their_intervals(srs7):
    line = "ik --model iiwa7 --pose 0.6 0 0.6 0 0 0 1 --arm-angle 70 --degrees --all --intervals"
    assert "-40.569 67.599 82.727 -79.565 113.354 92.642 142.992" in srs7(line)
    result = srs7(f"{line} --json")
    assert [solution["branch"] for solution in result["solutions"]] == list(range(8))
    (only,) = (interval for interval in result["intervals"] if interval["branch"] == 6)
    assert only["limited_by"] == ["lbr_A3", "lbr_A3"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fk 0 40 0 -80 0 60 0", "look like degrees"),
        ("ik --pose 500 0 400 0 1 0 0", "look like millimetres"),
        ("ik --pose 0.5 0 0.4 0 0 0 0", "length 0"),
        ("ik --pose 0.5 0 0.4 0 1 0 0 --e1 0", "go together"),
        ("reach absent.csv", "no such file"),
        ("reach poses.csv --checkpoint poses.csv", "not a checkpoint"),
        ("frames poses.csv", "not well-formed XML"),
        ("place poses.csv --picture result.doc", ".png"),
        ("workspace dexterity --output absent/map.npz", "cannot write"),
        ("workspace show poses.csv --output poses.csv", "named twice"),
        ("workspace reach --workers 0", "--workers"),
    ],
)
def test_a_refusal_is_one_line_and_harms_no_file(srs7, line, message):
    assert message in srs7(line, code=1).splitlines()[-1]
    assert Path("poses.csv").read_bytes() == EXAMPLE.read_bytes()


def test_frames_are_listed_with_their_joints(srs7, model):
    Path("data.xml").write_text(project(Robot(model)))
    assert_allclose(srs7("frames data.xml Grip --json")["frames"][0]["joints"], TAUGHT_AT)
    text = srs7("frames data.xml")
    assert "1 of 1 taught frames" in text
    assert "out of reach" in text
    assert srs7("reach data.xml --json")["poses"][1]["solved"]


def test_frames_are_solved_on_the_arm_that_their_file_names_unless_another_is_given(srs7):
    Path("data.xml").write_text(project(Robot.load("med7"), device="LBR_Med_7_R800_1"))
    found = srs7("frames data.xml Grip --json")
    assert found["model"] == "med7"
    assert_allclose(found["frames"][0]["joints"], TAUGHT_AT)
    assert "On iiwa14, " in srs7("frames data.xml --model iiwa14")


def test_a_placement_keeps_the_gravity_that_it_is_given(srs7):
    found = srs7("place --box 0 0 0 --gravity 0 9.81 0 --json")
    assert_allclose(found["gravity"], (0, 9.81, 0), atol=1e-9)
    assert_allclose(found["base"][2][:3], (0, -1, 0), atol=1e-9)


def test_reach_says_which_poses_work_and_why_not(srs7):
    failed = {
        p["name"]: p["reason"] for p in srs7("reach poses.csv --json")["poses"] if p["reason"]
    }
    assert list(failed) == ["shelf", "tucked in"]
    assert "lbr_A4" in failed["tucked in"]
    assert "5 of 7 poses work" in srs7("reach poses.csv --strict", code=1)


def test_place_finds_a_base_for_all_of_them_and_draws_it(srs7):
    result = srs7("place poses.csv --z 0 --picture base.svg --json")
    assert (result["missed"], result["position"][2]) == ([], 0.0)
    assert "<svg" in Path("base.svg").read_text()
    assert "shelf" in srs7("place poses.csv --x 0 --y 0 --z 0 --yaw 0", code=1)


def test_maps_are_saved_drawn_subtracted_and_used_for_placing(srs7):
    options = "--resolution 0.2 --orientations 20 --json"
    seven = srs7(f"workspace dexterity {options} --output seven.npz")
    six = srs7(f"workspace dexterity {options} --lock-joint-3 --output six.npz")
    gain = srs7("workspace show seven.npz --minus six.npz --picture gain.png --json")
    assert gain["integral"] == pytest.approx(seven["integral"] - six["integral"], rel=1e-5)
    assert Path("gain.png").read_bytes().startswith(b"\x89PNG")
    assert "25 of 25" in srs7("place --box 0.2 0.2 0 --map seven.npz")
    assert "kr10: reach" in srs7("workspace reach --model kr10 --samples 1000")
    assert not list(Path().glob("*.checkpoint"))


def test_compare_reports_both_readings_of_the_six_axis_gain(srs7):
    result = srs7("workspace compare --samples 256 --steps 4 --json")
    assert result["gain_over_locked"] == pytest.approx(0.138, abs=0.01)
    assert result["gain_over_elbow_up"] == pytest.approx(0.243, abs=0.02)
    assert result["arms"][-1]["name"] == "iiwa7, 4 arm angles"


def test_studies_of_manipulability_and_of_a_posture(srs7):
    assert "0.15979" in srs7("workspace manipulability --samples 2000 --output study.npz")
    assert srs7("workspace show study.npz --picture study.png --json")["name"] == "iiwa14"
    measures = srs7(f"workspace posture {JOINTS} --json")
    assert measures["effective_mass"] == pytest.approx(1.0 / measures["mobility"][2][2])
    assert "Rotational ellipsoid" in srs7(f"workspace posture {JOINTS} --link lbr_link_4")
