import pytest

from srs7_control.errors import FileFormatError
from srs7_control.geometry import pose_from_rotation_vector
from srs7_control.model import Tool

TEXT = "version: 1\nposition: [0, 0, 0.2]\nmass: 1.5\ncentre_of_mass: [0.001, -0.02, 0.1]\n"
TOOL = Tool((0, 0, 0.2), 1.5, (0.001, -0.02, 0.1))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tool.yaml"


def test_a_saved_tool_loads_again(path):
    tool = Tool(pose_from_rotation_vector((0.1, 0, 0.2), (1, 2, 0.5)), 1 / 3, (1e-7, 0.0, 0.1))
    tool.save(path)
    loaded = Tool.load(path)
    assert loaded.frame == pytest.approx(tool.frame, abs=1e-14)
    assert (loaded.mass, *loaded.centre_of_mass) == (tool.mass, *tool.centre_of_mass)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(": ", ":\t").encode(),
        TEXT.replace("0.001", "1e-3").replace("1.5", '"1.5"  # weighed').encode(),
        TEXT.replace("centre", "Center").replace("-", "\N{MINUS SIGN}").encode(),
        TEXT.replace("[0, 0, 0.2]", "\n- 0\n- 0\n- .2").encode(),
        f"# Greifer für Bleche, 90° gedreht\n{TEXT}".encode("cp1252"),
    ],
)
def test_files_as_people_type_and_save_them_are_read(path, data):
    path.write_bytes(data)
    assert Tool.load(path) == TOOL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\ninertia: 3", "version 2, and this release reads 1"),
        ("version: 1", "format: a map", "its format is 'a map'"),
        ("1.5", "1,5", "line 3: mass must be a number with a decimal point"),
        ("1.5", "1.5 kg", "no unit"),
        ("1.5", "1500", "between 0 and 50"),
        ("1.5", "nan", "finite"),
        ("0.2]", "0,2]", "a list of 3 numbers"),
        ("0.2]", "200]", "millimetres"),
        ("position", "positon", "did you mean 'position'"),
        ("version: 1", "mass: 2", "line 3: mass is given twice"),
        (TEXT, "", "must hold lines"),
        (TEXT, "[" * 5000, "not YAML"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(path, old, new, message):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(FileFormatError, match=message):
        Tool.load(path)


def test_a_file_cut_anywhere_is_refused(path):
    TOOL.save(path)
    text = path.read_text().rstrip()
    for length in range(len(text)):
        path.write_text(text[:length])
        with pytest.raises(FileFormatError):
            Tool.load(path)
