"""Lets a venv's Python use ROS with nothing sourced. `make setup` runs this at each of its starts.

It is copied into the venv as ``_srs7_ros_environment``, and a ``.pth`` file calls :func:`enter`.
"""

import os
import sys


def enter(paths: dict[str, list[str]], variables: dict[str, str]) -> None:
    """Add the folders that each search path lacks, and set the variables that are unset."""
    libraries = os.environ.get("LD_LIBRARY_PATH")
    for name, folders in paths.items():
        if name == "PYTHONPATH":
            sys.path += [folder for folder in folders if folder not in sys.path]
            continue
        present = [folder for folder in os.environ.get(name, "").split(os.pathsep) if folder]
        os.environ[name] = os.pathsep.join(dict.fromkeys(present + folders))
    for name, value in variables.items():
        os.environ.setdefault(name, value)
    # The loader reads its path only when a process starts. The process id survives the restart,
    # and ends what would be an endless loop where the loader drops the path, as after `setcap`.
    process = str(os.getpid())
    if os.environ["LD_LIBRARY_PATH"] != libraries and os.environ.get("_SRS7_RESTARTED") != process:
        os.environ["_SRS7_RESTARTED"] = process
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
