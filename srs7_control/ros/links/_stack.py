"""Settings for lbr_fri_ros2_stack, made from those that it installs.

Launch files import this, so it needs nothing beyond the standard library and yaml.
"""

import os
import socket
from pathlib import Path
from typing import Any

import yaml

from srs7_control._share import shared_file
from srs7_control.errors import FileFormatError, LinkError, ParameterError
from srs7_control.ros.links._stack_files import (
    installed_fri_major_version,
    installed_settings,
    read_yaml,
)

_CONTROLLERS = {
    "torque": "lbr_torque_command_controller",
    "position": "lbr_joint_position_command_controller",
}
_MODELS = ("iiwa7", "iiwa14", "med7", "med14")
_PORTS = range(30200, 30210)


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


def is_loopback(cabinet: str) -> bool:
    """Return whether an address means this computer, and so the emulator."""
    return cabinet == "localhost" or cabinet.startswith("127.")


def _remote_host(cabinet: str) -> str:
    # KUKA's client hears a given host only from the client's own port, which on one computer
    # the emulator cannot have too. The link makes sure that no real cabinet answers instead.
    if is_loopback(cabinet):
        return "INADDR_ANY"
    try:
        return socket.gethostbyname(cabinet)  # the client takes no names
    except (OSError, UnicodeError):
        raise ParameterError(f"the cabinet {cabinet!r} is no IPv4 address or known host") from None


def _manager_settings(controllers: Any) -> Any:
    for node, tree in controllers.items() if isinstance(controllers, dict) else ():
        if node.endswith("controller_manager") and isinstance(tree.get("ros__parameters"), dict):
            return tree["ros__parameters"]
    raise LinkError("the installed lbr_fri_ros2_stack has no settings for its controller_manager")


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
    ours = read_yaml(shared_file("config/lbr_stack.yaml"))
    if not isinstance(ours, dict) or ours.get("version") != 1 or "system" not in ours:
        raise FileFormatError("config/lbr_stack.yaml must have 'version: 1' and 'system'")
    system, controllers = (_rename(tree, name) for tree in installed_settings())
    changes = {**ours["system"], "port_id": port, "client_command_mode": command_mode}
    changes["remote_host"] = _remote_host(cabinet)
    if major_version := installed_fri_major_version():
        changes["major_version"] = major_version
    for key, value in changes.items():
        if not _replace(system, key, value):
            raise LinkError(f"the installed lbr_fri_ros2_stack has no setting {key!r}")
    manager = {"update_rate": round(1.0 / period), **ours.get("controller_manager", {})}
    _manager_settings(controllers).update(manager)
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
