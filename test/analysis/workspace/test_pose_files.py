import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from srs7_control.analysis.workspace import read_poses
from srs7_control.errors import FileFormatError

HEADER = "name,x_mm,y_mm,z_mm,a_deg,b_deg,c_deg\n"
ROWS = "Zuführung,550.5,-200.25,120,10,20,30\n#2,600,0,612.5,0,90,0\n"
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
POSITIONS = np.array([(0.5505, -0.20025, 0.12), (0.6, 0.0, 0.6125)])
TURNS = Rotation.from_euler("ZYX", [(10, 20, 30), (0, 90, 0)], degrees=True)


@pytest.fixture
def read(tmp_path):
    def from_text(text, saved_as="utf-8", **options):
        (tmp_path / "poses.csv").write_bytes(text.encode(saved_as))
        return read_poses(tmp_path / "poses.csv", **options)

    return from_text


def assert_poses(found):
    assert_allclose(found.poses[:, :3, 3], POSITIONS, atol=1e-15)
    assert_allclose(found.poses[:, :3, :3], TURNS.as_matrix(), atol=1e-14)


SAVED = {
    "clean": (CLEAN, "utf-8"),
    "bom": (CLEAN, "utf-8-sig"),
    "utf-16 with tabs": (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
    "decimal commas": (GERMAN, "utf-8"),
    "separator hint": ("sep=;\n" + GERMAN, "utf-8"),
    "upper case": (HEADER.upper() + ROWS, "utf-8"),
    "brackets": ("Name, X [mm], Y (mm), Z in mm, A [°], B / degrees, C°\n" + ROWS, "utf-8"),
    "title": ('Cell 3, "left" side\n,,,,,,\n\n' + CLEAN, "utf-8"),
    "empty rows": (CLEAN.replace("\n", "\n\n,,,,,,\n  \n"), "utf-8"),
    "units twice": ("name,x_mm,y_mm,z_mm,a_deg,b_deg,c_deg\n,mm,mm,mm,°,-,\n" + ROWS, "utf-8"),
    "units row": ("name,x,y,z,a,b,c\n,mm,mm,mm,deg,deg,deg\n" + ROWS, "utf-8"),
    "comments": ("# taught on Monday\n" + HEADER + "# old,1,2,3,4,5,6\n" + ROWS, "utf-8"),
    "spaces": (CLEAN.replace(",", "   ").replace("-", "\u2212"), "utf-8"),
    "other columns": (CLEAN.replace("\n", ",note\n"), "utf-8"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_same_poses(read, form):
    found = read(*SAVED[form])
    assert found.names == ["Zuführung", "#2"]
    assert_poses(found)


@pytest.mark.parametrize(
    ("columns", "turns"),
    [
        ("qw,qx,qy,qz", -TURNS.as_quat()[:, [3, 0, 1, 2]]),
        ("orientation.x,orientation.y,orientation.z,orientation.w", TURNS.as_quat()),
        ("roll,pitch,yaw", np.radians([(30, 20, 10), (0, 90, 0)])),
        ("rx,ry,rz", TURNS.as_rotvec()),
    ],
)
def test_each_kind_of_orientation_is_read_by_its_headings(read, columns, turns):
    rows = "\n".join(",".join(map(repr, row)) for row in np.hstack([POSITIONS, turns]).tolist())
    units = {"length_unit": "m", "angle_unit": "rad"}
    assert_poses(read(f"x,y,z,{columns}\n{rows}", **units))
    headless = read(rows, columns=f"x,y,z,{columns}".split(","), **units)
    assert_poses(headless)
    assert headless.names == ["1", "2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("_mm", ""), "column 'x' has no unit"),
        (CLEAN.replace("_deg", ""), "--angle-unit"),
        (CLEAN.replace("x_mm", "x_ft"), "unit 'ft'"),
        (CLEAN.replace("_deg", "_rad"), "line 2: an angle exceeds two turns"),
        (CLEAN.replace("612.5", "nan"), "line 3, column z_mm: 'nan'"),
        (CLEAN.replace("612.5", "1e999"), "not a plain, finite number"),
        (CLEAN.replace("612.5", ""), "line 3, column z_mm: the cell is empty"),
        (CLEAN.replace("612.5", "612,5"), "line 3 has 8 cells.*decimal commas"),
        (CLEAN.replace("#2", "b")[:-6], "line 3 has 5 cells"),
        (CLEAN + "Total,1150,0,0,0,0,0\n", "line 4 is named 'Total'"),
        (CLEAN.replace("name", "x_mm"), "two columns for x"),
        (CLEAN.replace("c_deg", "d"), "must name x, y, z with"),
        (GERMAN.replace("600", "1.150"), "is it for thousands"),
        (HEADER.replace(",", ";") + "p;1.150;0;500;0;0;0", "name the decimal mark"),
        ("x_m,y_m,z_m,qx,qy,qz,qw\n#REF!,0,0,0,0,0,1", "'#REF!' is not"),
        ("x_m,y_m,z_m,qx,qy,qz,qw\n1,0,0,0,0,0,0", "line 2: the quaternion has length 0"),
        (HEADER + '"open,1,2,3,4,5,6\n', "quote"),
        (ROWS, "no header"),
        (HEADER, "no poses"),
        ("\n", "empty"),
    ],
    ids=range(20),
)
def test_what_is_in_doubt_is_refused_with_the_cause(read, text, message):
    with pytest.raises(FileFormatError, match=message):
        read(text)


def test_options_settle_doubts_but_cannot_contradict_the_header(read):
    doubtful = HEADER.replace(",", ";") + "p;1.150;0;500;0;0;0"
    assert read(doubtful, decimal=".").poses[0, 0, 3] == pytest.approx(0.00115)
    assert_poses(read(GERMAN, "cp1252", encoding="cp1252"))
    with pytest.raises(FileFormatError, match="is in mm, but the length unit given is m"):
        read(CLEAN, length_unit="m")
