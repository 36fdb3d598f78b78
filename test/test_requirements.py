"""The lower bounds in requirements/base.txt, against what apt puts beside ROS.

scripts/test_installation and scripts/test_lowest_versions do the real installations.
"""

import re
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^ *(?:import (\w+)|from (\w+)[\w.]* import )", re.MULTILINE)


def read(name):
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    found = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return {requirement.name.lower(): requirement.specifier for requirement in found}


BASE = read("base.txt")


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("coverage", "6.5.0"),  # Debian 12's
        ("coverage", "7.4.4"),  # Ubuntu 24.04's
        ("coverage", "7.6.0"),  # the last without coverage.types.Tracer, which numba subclasses
        ("protobuf", "4.21.12"),  # both systems', and the last without GetMessageClass
        ("protobuf", "4.24.0"),  # crashes on the first FRI datagram after a garbage collection
        ("pydantic", "1.10.14"),
    ],
)
def test_pip_must_replace_a_system_package_beside_which_no_node_starts(name, version):
    assert version not in BASE[name]


def test_the_pinned_versions_are_within_the_bounds():
    for constraints in ("pins.txt", "numpy1.txt"):
        for name, pinned in read(constraints).items():
            versions = [bound.version for bound in pinned if bound.operator in ("==", ">=")]
            assert name not in BASE or all(version in BASE[name] for version in versions), name


def test_whatever_the_package_imports_is_declared():
    """Anything else would work only where something else happens to have brought it."""
    imported = set()
    for path in (ROOT / "srs7_control").rglob("*.py"):
        imported |= {plain or source for plain, source in IMPORT.findall(path.read_text())}
    of_ros = re.findall(r"<exec_depend>(\w+)<", (ROOT / "package.xml").read_text())
    of_the_viewer = ["viser", "websockets"]
    named = {"google": "protobuf", "pinocchio": "pin", "tf2_ros": "tf2_ros_py", "yaml": "pyyaml"}
    needed = {named.get(module, module) for module in imported - sys.stdlib_module_names}
    assert needed - {"srs7_control", *BASE, *of_ros, *of_the_viewer} == set()
