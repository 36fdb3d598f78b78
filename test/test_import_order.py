"""The folders form layers, and ROS stays in one of them."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import srs7_control

PACKAGE = Path(srs7_control.__file__).parent
# A folder may import only from the rows above its own. Modules beside the folders come first.
ROWS = [
    ["geometry"],
    ["model"],
    ["kinematics"],
    ["trajectory", "redundancy"],
    ["control"],
    ["runtime"],
    ["fri"],
    ["sim", "analysis"],
    ["ros"],
    ["arm"],
    ["cli"],
]
ROW_OF = {folder: index for index, row in enumerate(ROWS) for folder in row}
# Likewise for the sub-packages of one folder.
ROOMS = {
    "trajectory": [["_se3", "_capability", "_curves"], ["_servo", "_tracks"], ["_joint"]],
    "control": [["_settings"], ["_law"], ["_identification", "_learned"]],
    "runtime": [["_protocol"], ["_loop", "_goals", "_recording"]],
}
MOST_MODULES = 22
ROS_PREFIXES = ("rcl", "rosidl", "ament_", "launch", "tf2")
ROS_SUFFIXES = ("_msgs", "_srvs", "_interfaces", "_idl")


def imports(source):
    """Yield every imported name, also those inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def violations(folder, source):
    found = []
    for name in imports(source):
        top, _, rest = name.partition(".")
        target = rest.partition(".")[0]
        if top == "srs7_control":
            target = srs7_control._FOLDER_OF.get(target, target)
            allowed = target == folder or ROW_OF.get(target, -2) < ROW_OF.get(folder, -1)
        else:
            allowed = folder == "ros" or not (
                top.startswith(ROS_PREFIXES) or top.endswith(ROS_SUFFIXES)
            )
        if not allowed:
            found.append(name)
    return found


@pytest.mark.parametrize(
    ("folder", "source"),
    [
        ("model", "from srs7_control.kinematics._robot import Robot"),
        ("model", "from srs7_control import Robot"),
        ("trajectory", "def late():\n    import srs7_control.redundancy"),
        ("_jit", "from srs7_control import geometry"),
        ("cli", "import rclpy.node"),
        ("runtime", "from geometry_msgs.msg import Pose"),
    ],
)
def test_a_forbidden_import_is_noticed(folder, source):
    assert violations(folder, source)


def test_every_folder_has_a_row():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ROW_OF)


def test_folders_import_only_from_above_and_only_one_imports_ros():
    found = {}
    for path in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}):
        relative = path.relative_to(PACKAGE)
        if names := violations(relative.parts[0].removesuffix(".py"), path.read_text()):
            found[str(relative)] = names
    assert found == {}


@pytest.mark.parametrize("folder", ROOMS)
def test_sub_packages_import_only_from_above(folder):
    row_of = {room: index for index, row in enumerate(ROOMS[folder]) for room in row}
    assert {path.parent.name for path in PACKAGE.glob(f"{folder}/_*/__init__.py")} == set(row_of)
    found = []
    for room, row in row_of.items():
        for path in (PACKAGE / folder / room).glob("*.py"):
            for name in imports(path.read_text()):
                target = name.removeprefix(f"srs7_control.{folder}.").partition(".")[0]
                if target != room and row_of.get(target, -1) >= row:
                    found.append(f"{room}/{path.name}: {name}")
    assert found == []


def test_the_loop_loads_neither_goal_handling_nor_recording():
    code = (
        "import sys, srs7_control.runtime._loop.paced\n"
        "print(*(name for name in sys.modules if '._goals' in name or '._recording' in name))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, ""), result.stderr


def test_no_folder_but_the_commands_outgrows_a_glance():
    sizes = {
        str(path.parent.relative_to(PACKAGE)): len(list(path.parent.glob("*.py"))) - 1
        for path in PACKAGE.rglob("__init__.py")
    }
    assert [name for name, size in sizes.items() if size > MOST_MODULES] == ["cli"]


def test_everything_else_imports_where_there_is_no_ros():
    modules = [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in sorted(PACKAGE.rglob("*.py"))
        if path.relative_to(PACKAGE).parts[0] != "ros"
    ]
    code = f"""
import importlib, sys

class NoRos:
    def find_spec(name, path, target=None):
        if path is None and (name.startswith({ROS_PREFIXES}) or name.endswith({ROS_SUFFIXES})):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoRos)
for module in {modules}:
    importlib.import_module(module)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
