"""Finding the files of an installed lbr_fri_ros2_stack, which has moved them several times.

Launch files import this, so it needs nothing beyond the standard library and yaml.
"""

import os
from pathlib import Path
from typing import Any

import yaml

from srs7_control.errors import FileFormatError, LinkError

RANGE_INSET = 1.0
"""Degrees by which the stack's joint ranges have been tighter than KUKA's since 2026."""

MOST_EXTERNAL_TORQUE = 2.0
"""Nm on any joint above which the stack, as it comes, refuses to start a compliant mode."""

# Below share/, the newest layout first.
_SYSTEM_FILES = [
    "lbr_ros2_control/config/lbr_system_config.yaml",
    "lbr_description/ros2_control/lbr_system_config.yaml",
]
_CONTROLLER_FILES = [
    "lbr_ros2_control/config/controllers/hardware.yaml",
    "lbr_description/ros2_control/hardware_controllers.yaml",
    "lbr_description/ros2_control/lbr_controllers.yaml",
    "lbr_ros2_control/config/lbr_controllers.yaml",
]
_LIMIT_FILES = [
    "lbr_ros2_control/system_integration/{model}/joint_limits.yaml",
    "lbr_description/urdf/{model}/joint_limits.yaml",
]
_FILES_BEFORE_2_2 = [
    "lbr_description/ros2_control/lbr_system_parameters.yaml",
    "lbr_ros2_control/config/lbr_system_parameters.yaml",
]


def _find(candidates: list[str]) -> Path | None:
    # By layout first: what an older release has left in another workspace must not win.
    prefixes = list(filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    paths = [Path(prefix, "share", name) for name in candidates for prefix in prefixes]
    return next((path for path in paths if path.is_file()), None)


def read_yaml(path: Path) -> Any:
    """Return the content of a file, or raise ``FileFormatError``."""
    try:
        return yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise FileFormatError(f"cannot read {path}: {error}") from None


def installed_settings() -> tuple[Any, Any]:
    """Return the installed stack's system settings and controller settings.

    Raises:
        LinkError: The stack is not sourced, is too old, or has a layout that we do not know.
    """
    system_file, controller_file = _find(_SYSTEM_FILES), _find(_CONTROLLER_FILES)
    system = read_yaml(system_file) if system_file else None
    if "pid_p" in str(system) or (system_file is None and _find(_FILES_BEFORE_2_2)):
        raise LinkError(
            "lbr_fri_ros2_stack 2.2 or later is needed: with open_loop off, older ones integrate "
            "the position error, so the commanded position does not follow an arm in torque mode; "
            "update it, or use link fri"
        )
    if system_file and controller_file:
        return system, read_yaml(controller_file)
    if not (system_file or controller_file or _find(["lbr_ros2_control/package.xml"])):
        raise LinkError(
            "lbr_fri_ros2_stack is not installed or not sourced; link fri does without it"
        )
    missing = _CONTROLLER_FILES if system_file else _SYSTEM_FILES
    raise LinkError(
        f"the installed lbr_fri_ros2_stack has none of {', '.join(missing)}; start it yourself "
        "as docs/hardware.md says and run `srs7 up --link lbr`, or use link fri"
    )


def installed_fri_major_version() -> int | None:
    """Return the FRI version that the stack was built for, if its messages tell."""
    message = _find(["lbr_fri_idl/msg/LBRState.msg"])
    if message is None:
        return None
    lines = message.read_text(encoding="utf-8").splitlines()
    return 1 if any("commanded_joint_position" in line.partition("#")[0] for line in lines) else 2


def installed_ranges(model: str, period: float) -> list[tuple[float, float]]:
    """Return where the stack's guard lets each joint be commanded, in degrees; [] if unknown.

    Raises:
        FileFormatError: Its file of joint limits cannot be understood.
    """
    path = _find([name.format(model=model) for name in _LIMIT_FILES])
    if path is None:
        return []
    system_file = _find(_SYSTEM_FILES)
    # That variant of the guard keeps one cycle at top speed from each limit.
    lead = period if system_file and "safe_stop" in str(read_yaml(system_file)) else 0.0
    limits = read_yaml(path)
    try:
        joints = [limits[f"A{number}"] for number in range(1, 8)]
        return [
            (each["lower"] + lead * each["velocity"], each["upper"] - lead * each["velocity"])
            for each in joints
        ]
    except (KeyError, TypeError):
        raise FileFormatError(f"{path} lacks lower, upper or velocity of A1 to A7") from None
