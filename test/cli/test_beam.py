import json

import numpy as np
import pytest
from support.recordings import scene, write

from srs7_control.analysis import Beam, RootMotion
from srs7_control.cli import main
from srs7_control.geometry import quaternion_xyzw
from srs7_control.kinematics import Robot
from srs7_control.model import READY
from srs7_control.runtime._protocol.records import Mode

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
        TABLE.replace(",", ";").replace("0.15", "0,15").replace("2", "\uff12").encode(),
        ("Lineal für 90°\n" + TABLE).encode("cp1252"),
        TABLE.replace("angle\n", "angle\n[s],m,m,rad\n").encode(),
        TABLE.replace("angle\n0,0,0,0", 'angle,note\n0,0,0,0,"at\nrest"').encode(),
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
        ("angle\n", "angle\ns,m,m,deg\n", "angle is in deg"),
        ("0.2,", '"1,200",', "thousands"),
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


def swinging_ticks():
    """Return a model with a tool, and 0.3 s of ticks in which its arm nods."""
    model, ticks, _ = scene()
    ticks = ticks[ticks["robot"]["period"] > 0.0][:301]
    share = 1 - np.cos(np.linspace(0.0, np.pi, len(ticks)))
    ticks["robot"]["position"] = READY + np.outer(share, [0, 0.02, 0, 0.03, 0, 0.05, 0])
    return model, ticks


@pytest.mark.parametrize("rows", [slice(0, 301), slice(20, 251)])
def test_a_recording_gives_the_swing_of_its_own_tool(capsys, tmp_path, rows):
    model, ticks = swinging_ticks()
    write(tmp_path / "run", model, ticks)
    times, joints = ticks["status"]["time"][rows], ticks["robot"]["position"][rows]
    root = RootMotion.from_poses(times, Robot(model).fk(joints))
    expected = Beam(1.0, 1.0).simulate(0.2, root=root, step=0.01)
    window = f"--start {times[0] - 1e-6} --end {times[-1] + 1e-6}".split() if rows.start else []
    found = report(capsys, SHORT, tmp_path / "run", *window)
    assert found["largest_deflection"] > 0.05
    assert found["tip"] == pytest.approx(expected.tip[-1], abs=1e-9)


def test_a_recording_with_flaws_is_used_as_far_as_it_goes(capsys, tmp_path):
    (model, ticks), path = swinging_ticks(), tmp_path / "run.mcap"
    write(tmp_path / "whole.mcap", model, ticks)
    whole = report(capsys, SHORT, tmp_path / "whole.mcap")
    ticks["robot"]["position"][50] = np.nan
    ticks[101], ticks["status"]["mode"][101] = ticks[100], Mode.FAULT
    write(path, model, ticks)
    path.write_bytes(path.read_bytes()[:-40])
    assert main(["beam", *SHORT.split(), str(path), "--json"]) == 0
    out, err = capsys.readouterr()
    assert "breaks off" in err
    assert json.loads(out)["tip"] == pytest.approx(whole["tip"], abs=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run.mcap", "no joints between"),
        ("run.mcap --start 900", "no tick from 900"),
        ("run.mcap --model iiwa7", "its own model"),
        ("a.csv --end 0.1", "part of a recording"),
    ],
)
def test_a_recording_that_will_not_do_is_refused(capsys, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    model, ticks = swinging_ticks()
    write("run.mcap", model, np.delete(ticks, slice(100, 200)))
    (tmp_path / "a.csv").write_text(TABLE)
    assert main(["beam", *SHORT.split(), *words.split()]) == 1
    assert message in capsys.readouterr().err
