"""Settings for lbr_fri_ros2_stack, made from those that it installs.

Launch files import this, so it needs nothing beyond the standard library and yaml.
"""

import os
from pathlib import Path
from typing import Any

import yaml

from srs7_control._share import shared_file
from srs7_control.errors import FileFormatError, LinkError, ParameterError

_SYSTEM_FILES = ["lbr_description/ros2_control/lbr_system_config.yaml"]
_CONTROLLER_FILES = [
    "lbr_ros2_control/config/controllers/hardware.yaml",
    "lbr_description/ros2_control/lbr_controllers.yaml",
    "lbr_ros2_control/config/lbr_controllers.yaml",
]
_CONTROLLERS = {
    "torque": "lbr_torque_command_controller",
    "position": "lbr_joint_position_command_controller",
}
_MODELS = ("iiwa7", "iiwa14", "med7", "med14")
_PORTS = range(30200, 30210)


def _find(candidates: list[str]) -> Path | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    paths = [Path(prefix, "share", name) for prefix in prefixes for name in candidates]
    return next((path for path in paths if path.is_file()), None)


def _read(path: Path) -> Any:
    try:
        return yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise FileFormatError(f"cannot read {path}: {error}") from None


def _replace(tree: Any, key: str, value: Any) -> bool:
    """Set ``key`` wherever it stands in nested dictionaries; False if nowhere."""
    if not isinstance(tree, dict):
        return False
    found = [_replace(branch, key, value) for branch in tree.values()]
    if key in tree:
        tree[key] = value
    return key in tree or any(found)


def _rename(tree: Any, name: str) -> Any:
    """Give the joints and links in nested values the prefix that the stack makes from ``name``."""
    if isinstance(tree, dict):
        return {key: _rename(branch, name) for key, branch in tree.items()}
    if isinstance(tree, list):
        return [_rename(branch, name) for branch in tree]
    if isinstance(tree, str) and tree.startswith(("lbr_A", "lbr_link_")):
        return name + tree.removeprefix("lbr")
    return tree


def installed_settings() -> tuple[Any, Any]:
    """Return the installed stack's system settings and controller settings.

    Raises:
        LinkError: The stack is not sourced, or is too old.
    """
    system_file, controller_file = _find(_SYSTEM_FILES), _find(_CONTROLLER_FILES)
    if controller_file is None:
        raise LinkError(
            "lbr_fri_ros2_stack is not installed or not sourced; link fri does without it"
        )
    system = _read(system_file) if system_file else None
    if "joint_position_tau" not in str(system):
        raise LinkError(
            "lbr_fri_ros2_stack 2.2 or later is needed: with open_loop off, older ones integrate "
            "the position error, so the commanded position does not follow an arm in torque mode; "
            "update it, or use link fri"
        )
    return system, _read(controller_file)


def _fri_version() -> dict[str, int]:
    """Return the settings that must agree with the stack's build, if its messages tell."""
    message = _find(["lbr_fri_idl/msg/LBRState.msg"])
    if message is None:
        return {}
    lines = message.read_text(encoding="utf-8").splitlines()
    is_first = any("commanded_joint_position" in line.partition("#")[0] for line in lines)
    return {"major_version": 1 if is_first else 2}


def stack_arguments(
    folder: str | os.PathLike[str],
    *,
    model: str,
    namespace: str,
    cabinet: str,
    port: int,
    period: float,
    command_mode: str,
) -> dict[str, str]:
    """Write the stack's two settings files into ``folder``.

    Returns:
        The arguments for lbr_bringup's ``hardware.launch.py``.

    Raises:
        ParameterError: The stack cannot work with an argument.
        LinkError: The stack is not sourced, is too old, or lacks a setting that we rely on.
    """
    name = namespace.strip("/")
    for valid, complaint in [
        (cabinet not in ("", "0.0.0.0", "INADDR_ANY"), "needs the cabinet's address"),
        (model in _MODELS, f"knows the models {', '.join(_MODELS)}, not {model!r}"),
        (name.isidentifier(), f"needs a namespace of one word, not {namespace!r}"),
        (port in _PORTS, f"needs a port from {_PORTS[0]} to {_PORTS[-1]}, not {port}"),
        (0.001 <= period <= 0.01, f"needs a period from 0.001 to 0.01 s, not {period}"),
        (command_mode in _CONTROLLERS, f"needs torque or position mode, not {command_mode!r}"),
    ]:
        if not valid:
            raise ParameterError(f"link lbr {complaint}")
    ours = _read(shared_file("config/lbr_stack.yaml"))
    if not isinstance(ours, dict) or ours.get("version") != 1 or "system" not in ours:
        raise FileFormatError("config/lbr_stack.yaml must have 'version: 1' and 'system'")
    system, controllers = (_rename(tree, name) for tree in installed_settings())
    link = {"remote_host": cabinet, "port_id": port, "client_command_mode": command_mode}
    changes = [(system, item) for item in {**ours["system"], **link, **_fri_version()}.items()]
    changes += [(controllers, ("update_rate", round(1.0 / period)))]
    for tree, (key, value) in changes:
        if not _replace(tree, key, value):
            raise LinkError(f"the installed lbr_fri_ros2_stack has no setting {key!r}")
    _replace(controllers, "robot_name", name)
    for controller in ("lbr_state_broadcaster", _CONTROLLERS[command_mode]):
        if controller not in str(controllers):
            raise LinkError(f"the installed lbr_fri_ros2_stack does not declare {controller}")

    # The stack joins each path to a package's folder, which leaves an absolute one as it is.
    arguments = {"model": model, "robot_name": name, "namespace": name}
    arguments["ctrl"] = _CONTROLLERS[command_mode]
    for argument, tree in (("sys_cfg", system), ("ctrl_cfg", controllers)):
        path = Path(folder, f"{argument}.yaml").resolve()
        path.write_text(yaml.safe_dump(tree, sort_keys=False), encoding="utf-8")
        arguments[argument] = str(path)
    return arguments
