"""The Gazebo releases that the lockstep plugin is built for, and finding an installed one."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from srs7_control._settings import nearest_name
from srs7_control.errors import InputError, LinkError


class Release(NamedTuple):
    """How to run one release.

    Attributes:
        name: Also the name of its plugin's library.
        server: The command that runs a world without a window; the world's path follows.
        gui: The command that opens a window on a running server.
        library: What the file names of its own system plugins begin with; "" if it has none.
        namespace: What their class names begin with.
    """

    name: str
    server: tuple[str, ...]
    gui: tuple[str, ...]
    library: str = ""
    namespace: str = ""

    def plugin(self) -> Path | None:
        """Return the built lockstep plugin, from this venv or from a sourced workspace."""
        prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
        paths = (
            Path(prefix, f"lib/srs7_gazebo/lib{self.name}.so") for prefix in prefixes if prefix
        )
        return next((path for path in paths if path.is_file()), None)


RELEASES = {
    release.name: release
    for release in [
        Release("harmonic", ("gz", "sim", "-s", "-r"), ("gz", "sim", "-g"), "gz-sim", "gz::sim"),
        Release(
            "fortress",
            ("ign", "gazebo", "-s", "-r"),
            ("ign", "gazebo", "-g"),
            "ignition-gazebo",
            "ignition::gazebo",
        ),
        Release("classic", ("gzserver", "--verbose"), ("gzclient",)),
    ]
}


def find_program(name: str) -> str | None:
    """Return a program's path. `make gazebo` may have put it into the venv, off the path."""
    return shutil.which(name) or shutil.which(name, path=Path(sys.prefix, "bin"))


def find_release(name: str) -> Release:
    """Return the named release.

    "auto" is the one in ``$SRS7_GAZEBO``, or else the newest that has its server and its plugin.

    Raises:
        InputError: The name is unknown.
        LinkError: The server or the plugin is missing.
    """
    if name == "auto":
        name = os.environ.get("SRS7_GAZEBO") or name
    if name != "auto" and name not in RELEASES:
        hint = nearest_name(name, ["auto", *RELEASES])
        raise InputError(f"unknown Gazebo release {name!r}: {hint}")
    wanted = [release for release in RELEASES.values() if name in ("auto", release.name)]
    built = [release for release in wanted if release.plugin()]
    for release in built:
        if find_program(release.server[0]):
            return release
    if built:
        raise LinkError(f"Gazebo {built[0].name}'s `{built[0].server[0]}` is not on the path")
    raise LinkError(
        f"the plugin is not built for Gazebo {' or '.join(release.name for release in wanted)}. "
        "Run `make gazebo`; or install Gazebo, build srs7_gazebo with colcon and source it"
    )
