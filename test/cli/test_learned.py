import json

import pytest

from srs7_control.cli import main

QUICK = "--samples 200 --steps 30 --starts 1"


@pytest.fixture
def srs7(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(line.split()) == code
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if "--json" in line else out

    return run


def test_an_iiwa_coordinate_is_trained_compared_and_drawn(srs7, tmp_path):
    report = srs7(f"coordinates train c.npz --half-width 0.2 {QUICK} --json")
    rows = report["coordinates"]
    assert list(rows) == ["learned", "arm angle", "third joint", "linear"]
    assert rows["learned"]["median_deg"] < rows["arm angle"]["median_deg"] / 4
    assert report["square"]["drift"] < 1e-5
    assert "no exact coordinate exists" in srs7("coordinates evaluate c.npz --plot c.svg")
    assert "residual angle" in (tmp_path / "c.svg").read_text()
    assert "not for iiwa7" in srs7("coordinates evaluate c.npz --model iiwa7", 1)
    assert "planar" in srs7("coordinates evaluate c.npz --response r.png", 1)


def test_two_planar_coordinates_are_trained_and_stepped(srs7, tmp_path):
    pictures = "--plot c.svg --response r.svg"
    report = srs7(f"coordinates train c.npz --planar 3 --task x {QUICK} {pictures} --json")
    assert report["obstruction"] < 1e-9
    assert "second self-motion" in (tmp_path / "c.svg").read_text()
    assert "curvature" in (tmp_path / "r.svg").read_text()


def test_readings_become_a_force_model_whose_figures_say_simulated(srs7, tmp_path):
    assert "2 simulated readings" in srs7("force record a.npz --masses 0 1 --postures 1")
    srs7("force simulate b.npz --postures 10")
    report = srs7("force train model.npz a.npz b.npz --json")
    rows = report["estimators"]
    assert (report["simulated"], report["tested_on"]) == (True, "held-out loads")
    assert rows["learned, known point"]["rmse"] < rows["regularised, known point"]["rmse"]
    assert "SIMULATED" in srs7("force evaluate model.npz b.npz --plot f.svg")
    assert "(simulated)" in (tmp_path / "f.svg").read_text()
    assert "holds readings" in srs7("force train a.npz b.npz", 1)
    assert "at least 12" in srs7("force train other.npz a.npz", 1)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("coordinates train c.npz --centre 0 35 0 -80 0 55 0", "in rad"),
        ("coordinates train c.npz --planar 3 --model iiwa7", "--planar"),
        ("coordinates train c.npz --plot c.gif", ".png"),
        ("coordinates evaluate c.npz", "cannot read"),
        ("force record missing/a.npz", "cannot write"),
        ("force simulate a.npz --masses 1000", "not grams"),
    ],
)
def test_a_bad_command_says_why_and_writes_nothing(srs7, tmp_path, line, reason):
    assert reason in srs7(line, 1)
    assert not list(tmp_path.iterdir())
