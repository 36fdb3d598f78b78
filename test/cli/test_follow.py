import json

import numpy as np
import pytest

from srs7_control.analysis._motion_table import read_motion
from srs7_control.cli._main import main
from srs7_control.errors import FileFormatError
from srs7_control.model import READY

TIMES = np.arange(26) * 0.02
JOINTS = READY + np.outer(np.sin(np.pi * TIMES) ** 2, np.full(7, 0.05))
POSES = np.column_stack([600 + 0 * TIMES, 40 * TIMES, 330 + 0 * TIMES, [(180, 0, 180)] * 26])
AXES, PLACE = "A1,A2,A3,A4,A5,A6,A7", "x_mm,y_mm,z_mm,a_deg,b_deg,c_deg"


def table(folder, header, *columns):
    path = folder / "path.csv"
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="")
    return str(path)


@pytest.mark.parametrize(
    ("header", "columns", "flags", "asked"),
    [
        (f"time,{AXES}", (TIMES, JOINTS), ["--angle-unit", "rad"], 0.5),
        (AXES, (np.degrees(JOINTS),), ["--angle-unit", "deg", "--rate", "25"], 1.0),
        (f"t [ms],{PLACE}", (1e3 * TIMES + 5000, POSES), ["--speed", "0.5"], 1.0),
        (PLACE, (POSES,), [], None),
    ],
)
def test_a_table_is_followed(tmp_path, capsys, header, columns, flags, asked):
    assert main(["follow", table(tmp_path, header, *columns), "--simulate", "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["rows"], result["asked"]) == (26, pytest.approx(asked))
    assert 0 < result["duration"] - (asked or 0.25) < 0.2
    assert result["error"][0] < 1e-3


@pytest.mark.parametrize("name", ["q{}", "lbr_A{} [rad]", "Joint {}", "iiwa_joint_{}", "J{}"])
@pytest.mark.parametrize("first", [0, 1])
def test_joints_are_known_by_their_usual_names_in_any_order(tmp_path, name, first):
    header = ",".join(name.format(first + k) for k in reversed(range(7)))
    found = read_motion(table(tmp_path, header, JOINTS[:, ::-1]), angle_unit="rad")
    assert found.values == pytest.approx(JOINTS, abs=1e-6)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        (f"time,{AXES}", (TIMES.round(1), JOINTS), "line 3: its time is not later"),
        (f"time [h],{AXES}", (TIMES, JOINTS), "unit 'h'"),
        (f"{PLACE},{AXES}", (POSES, JOINTS), "--use"),
        (AXES[:-3], (JOINTS[:, :6],), "joint 7"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, header, columns, cause):
    with pytest.raises(FileFormatError, match=cause):
        read_motion(table(tmp_path, header, *columns), angle_unit=None if "x" in header else "rad")


def test_a_refusal_names_the_joint_and_the_line(tmp_path, capsys):
    flipped = JOINTS + np.outer(TIMES > 0.29, 2.5 * np.eye(7)[6])
    path = table(tmp_path, f"time,{AXES}", TIMES, flipped)
    assert main(["follow", path, "--simulate", "--angle-unit", "rad"]) != 0
    assert "lbr_A7 moves 2.5 rad in 0.02 s from line 16 to line 17" in " ".join(
        capsys.readouterr().err.split()
    )
