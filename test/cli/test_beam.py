import json

import numpy as np
import pytest

from srs7_control.cli import main
from srs7_control.geometry import quaternion_xyzw
from srs7_control.kinematics import Robot
from srs7_control.model import READY

TABLE = "time,x,y,angle\n0,0,0,0\n0.1,0.01,-0.02,0.1\n0.2,0.02,-0.03,0.15\n"
SHORT = "simulate --duration 0.2 --step 0.01 --root"


def report(capsys, words, *paths):
    assert main(["beam", *words.split(), *map(str, paths), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_static_prints_the_tip_of_the_elastica(capsys):
    tip = report(capsys, "static --length 1 --stiffness 1 --tip-force 2")["tip"]
    assert tip == pytest.approx([0.839358, 0.493457, 0.781750], abs=1e-6)


def test_a_negative_number_may_have_an_exponent(capsys):
    assert report(capsys, "static --tip-force -3e-3")["tip"][1] == pytest.approx(-1e-3, rel=1e-5)


@pytest.mark.parametrize(
    "words", ["static --equation thesis", "simulate --pulse 0.2 --duration 0.3 --step 0.01"]
)
def test_both_commands_print_a_table_and_plot(capsys, tmp_path, words):
    path = tmp_path / "beam.svg"
    assert main(["beam", *words.split(), "--normal-force", "5", "--plot", str(path)]) == 0
    assert ("thesis" in words) == ("without axial force" in capsys.readouterr().out)
    assert "x (m)" in path.read_text()


def test_a_released_beam_keeps_its_energy(capsys):
    found = report(capsys, "simulate --tip-moment 1 --release --duration 0.1")
    assert (found["energy"], found["work"]) == pytest.approx((0.5, 0.0), abs=1e-3)


def test_joints_and_poses_of_one_motion_give_the_same_swing(capsys, tmp_path):
    times = np.linspace(0.0, 0.2, 21)
    joints = READY + np.outer(1 - np.cos(times * np.pi / 0.2), [0, 0.02, 0, 0.03, 0, 0.05, 0])
    poses = [[*pose[:3, 3], *quaternion_xyzw(pose)] for pose in Robot.load().fk(joints)]
    names = {"x,y,z,qx,qy,qz,qw": poses, ",".join(f"lbr_A{j}" for j in range(1, 8)): joints}
    found = []
    for header, values in names.items():
        np.savetxt(tmp_path / "a.csv", np.c_[times, values], delimiter=",", header=f"time,{header}")
        found.append(report(capsys, SHORT, tmp_path / "a.csv"))
    assert found[0]["largest_deflection"] > 0.05
    assert found[0]["tip"] == pytest.approx(found[1]["tip"])


@pytest.mark.parametrize(
    "data",
    [
        TABLE.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n\r\n").encode("utf-16"),
        ("A strip\n" + TABLE.replace("time,x", '"Time (s)", X [m]')).encode(),
    ],
)
def test_tables_as_spreadsheets_save_them_are_read(capsys, tmp_path, data):
    (tmp_path / "plain.csv").write_text(TABLE)
    (tmp_path / "other.csv").write_bytes(data)
    plain, other = (report(capsys, SHORT, tmp_path / f"{name}.csv") for name in ("plain", "other"))
    assert other == plain


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("angle", "turn", "no line of headings"),
        (",x,", ",x (mm),", "x is in mm"),
        ("0.15", "45", "degrees"),
        ("0.15", "0,15", "line 4 has 5 values"),
        ("0.15", "", "line 4"),
        ("0.2,", "#DIV/0!,", "line 4"),
        ("0.2,", "0.1,", "times must increase"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(capsys, tmp_path, old, new, message):
    (tmp_path / "a.csv").write_text(TABLE.replace(old, new))
    assert main(["beam", "simulate", "--root", str(tmp_path / "a.csv")]) == 1
    assert message in capsys.readouterr().err
