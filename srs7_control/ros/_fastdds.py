"""Keeping our nodes off Fast DDS's shared memory.

Its transport guards each reader's port with a lock that all writers share. A process that is
killed or frozen while it holds one blocks the others for a second, so a dying loop could hold up
the very watchdog that is to replace it. UDP sockets share nothing.
"""

import os
import re
from pathlib import Path

from rclpy.utilities import get_rmw_implementation_identifier

from srs7_control._share import shared_file

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_PROFILES_IN_WORKING_FOLDER = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")


def avoid_shared_memory() -> None:
    """Have this process and its children use UDP alone, unless the user has set Fast DDS up.

    Call it before the process's first node. It is not for a user's own process: Fast DDS reads its
    profiles once, so it would either miss ours or apply it to the user's nodes too.
    """
    variables = os.environ
    chosen = (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS")
    if (
        not get_rmw_implementation_identifier().startswith("rmw_fastrtps")
        or any(map(variables.get, chosen))
        or any(map(os.path.exists, _PROFILES_IN_WORKING_FOLDER))
        or variables.get("ROS_LOCALHOST_ONLY") == "1"
    ):
        return
    local = variables.get(_RANGE) == "LOCALHOST" and variables.get("ROS_DISTRO") != "humble"
    if local and (variables.get("ROS_STATIC_PEERS") or variables.get("ROS_DISCOVERY_SERVER")):
        return
    # Asking for ROS's middleware has loaded it. Up to version 2 the library was libfastrtps.
    if "/libfastdds" in _mapped_files():
        variable, stem = "FASTDDS_DEFAULT_PROFILES_FILE", "fastdds3"
    else:
        variable, stem = "FASTRTPS_DEFAULT_PROFILES_FILE", "fastdds"
    variables[variable] = str(shared_file(f"config/{stem}{'_localhost' if local else ''}.xml"))
    if local:
        # With that range, ROS adds shared memory to any profile. So the profile sets the range.
        variables[_RANGE] = "SYSTEM_DEFAULT"


def shared_memory_warning() -> str:
    """Return what to change if this process's nodes do use shared memory, or ""."""
    if not re.search(r" /dev/shm/fast(rtps|dds)_", _mapped_files()):
        return ""
    return (
        "Fast DDS uses shared memory here, so a killed process can hold up the others, the "
        "watchdog too, for a second; leave that transport out of your own Fast DDS settings, "
        "and unset ROS_LOCALHOST_ONLY (see docs/hardware.md)"
    )


def _mapped_files() -> str:
    return Path("/proc/self/maps").read_text(errors="replace")
