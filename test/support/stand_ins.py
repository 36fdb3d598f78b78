"""Opting in to the stand-in message packages that `make setup` builds from test/stand_ins.

They have the type names and fields of packages that PyPI lacks. Each has a prefix of its own:
"control_msgs", "tf2_msgs", and "lbr_fri_1" and "lbr_fri_2" for the two layouts of lbr_fri_idl's
LBRState.
"""

import ctypes
import os
import sys
from pathlib import Path

import pytest


def environment(*names, base=None):
    """Return variables for a child process that finds these stand-ins, on top of ``base``."""
    variables = dict(os.environ if base is None else base)
    for prefix in map(_prefix, names):
        for key, folder in [
            ("AMENT_PREFIX_PATH", prefix),
            ("LD_LIBRARY_PATH", prefix / "lib"),
            ("PYTHONPATH", prefix / "python"),
        ]:
            variables[key] = os.pathsep.join(filter(None, [str(folder), variables.get(key)]))
    return variables


def activate(name):
    """Make a stand-in importable in this process, for good. A process can hold only one layout."""
    prefix = _prefix(name)
    if str(prefix / "python") not in sys.path:
        sys.path.insert(0, str(prefix / "python"))
        # ROS opens these by bare name, and the search path of a running process is fixed.
        for library in (prefix / "lib").glob("lib*.so"):
            ctypes.CDLL(str(library))


def _prefix(name):
    prefix = Path(sys.prefix, "stand_ins", name)
    if not prefix.is_dir():
        pytest.skip(f"the stand-in {name} is not built: run `make setup`", allow_module_level=True)
    return prefix
