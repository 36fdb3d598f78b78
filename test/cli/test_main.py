import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from srs7_control import __version__, _jit
from srs7_control.cli import _compile, _output, main
from srs7_control.cli._commands import COMMANDS
from srs7_control.errors import InputError


def exit_code(*words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    return stop.value.code


def test_help_lists_every_command_without_importing_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "srs7_control.cli", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert re.findall(r"^    (\S+)", result.stdout, re.M) == [command.name for command in COMMANDS]
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numba", "numpy", "pydantic", "rclpy", "rich"}


@pytest.mark.parametrize("name", [command.name for command in COMMANDS])
def test_every_command_describes_itself(name, capsys):
    assert exit_code(name, "--help") == 0
    assert f"usage: srs7 {name}" in capsys.readouterr().out


def test_the_version_is_the_package_s(capsys):
    assert exit_code("--version") == 0
    assert capsys.readouterr().out.split() == ["srs7_control", __version__]


def test_an_unknown_command_lists_the_known_ones(capsys):
    assert exit_code("compyle") == 2
    assert "compile" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("A4 is at 3.1 rad"), 1, "srs7: A4 is at 3.1 rad"),
        (PermissionError(13, "Permission denied", "map.png"), 1, "map.png"),
        (KeyboardInterrupt(), 130, "srs7: interrupted"),
    ],
)
def test_a_refusal_or_ctrl_c_ends_in_one_line(error, code, message, monkeypatch, capsys):
    def fail():
        raise error

    monkeypatch.setattr(_compile, "_steps", lambda: {"it": fail})
    assert main(["compile"]) == code
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_json_is_strict(capsys):
    _output.print_json({"a": np.array([[1.0, np.nan]]), "b": (np.float32(2), np.inf, np.True_)})
    assert json.loads(capsys.readouterr().out) == {"a": [[1.0, None]], "b": [2.0, None, True]}


def test_table_cells_stay_text_and_on_one_line(capsys):
    text = "[bold]x[/red] :smile: " + "word " * 30 + "end"
    _output.print_table(["name [m]", "value"], [(text, 1 / 3)])
    header, _, row = capsys.readouterr().out.splitlines()
    assert "name [m]" in header
    assert text in row
    assert row.split()[-1] == "0.3333"


def test_compile_removes_only_old_kernels_of_other_versions(tmp_path, monkeypatch):
    monkeypatch.setattr(_compile, "_steps", dict)
    monkeypatch.setattr(_jit, "_cache_folder", lambda module: f"{tmp_path}/{module}-{'a' * 16}")
    current, recent, old = (f"srs7_control.model._chain-{digit * 16}" for digit in "abc")
    for name in [current, recent, old, "someone_else-" + "c" * 16]:
        (tmp_path / name).mkdir()
        if name != recent:
            os.utime(tmp_path / name, (0, 0))
    assert main(["compile"]) == 0
    assert sorted(os.listdir(tmp_path)) == ["someone_else-" + "c" * 16, current, recent]


def test_a_name_that_the_locale_lacks_is_still_printed(monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", output)
    monkeypatch.setattr(_compile, "run", lambda _: _output.print_table(["pose"], [["Zoë"]]) or 0)
    assert main(["compile"]) == 0
    assert rb"Zo\xeb" in output.buffer.getvalue()
