"""The suite's processes and their parameters, as plain data for ``srs7 up`` and ``launch/``."""

import json
import math
import re
import socket
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from srs7_control._files import FilePath
from srs7_control._settings import nearest_name
from srs7_control._share import shared_file
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.control._default_gains import fitted_defaults
from srs7_control.control._packing import pack_control
from srs7_control.errors import ParameterError
from srs7_control.model import KeepOuts, Model
from srs7_control.ros._config.groups import EMULATOR, GROUPS, NodeSettings, check_known
from srs7_control.ros._config.robot_and_link import Emulation, RobotSetup, Wiring
from srs7_control.ros._config.settings_file import read_settings
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.ros.links._stack_files import RANGE_INSET, installed_ranges
from srs7_control.runtime._loop.supervision import Supervision
from srs7_control.sim._cabinet_settings import CabinetSettings
from srs7_control.sim._presets import matching_setup
from srs7_control.trajectory._limits import Limits, pack_limits

_NAMESPACE = re.compile(r"([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", re.ASCII)
_MANAGER_DELAY = 5  # cycles through a controller manager that runs at the robot's rate
_LINK_DEFAULTS: dict[str, dict[str, Any]] = {
    "gazebo": {f"{EMULATOR}engine": "gazebo"},
    "lbr": {"position_filter": 0.04, "delay": _MANAGER_DELAY},
    "ros2_control": {"estimate_external_torque": True, "delay": _MANAGER_DELAY},
}
_ROUNDING = 1e-7  # rad; the stack's guard enforces its ranges to the last digit


class Graph(NamedTuple):
    """A checked suite.

    Attributes:
        namespace: Of all its nodes, without a leading slash.
        nodes: For each node to start, the arguments of the ``srs7`` command that runs it.
        settings: Every parameter's value.
        urdf: The arm with its tool.
        base_frame: The frame that poses are given in.
        notes: What was chosen for the user, to be shown at the start.
    """

    namespace: str
    nodes: dict[str, list[str]]
    settings: dict[str, Any]
    urdf: str
    base_frame: str
    notes: list[str]


def build_graph(
    namespace: str = "lbr",
    files: Sequence[FilePath] = (),
    values: Mapping[str, Any] | None = None,
    only: Sequence[str] = (),
) -> Graph:
    """Gather and check the settings of a whole suite.

    Args:
        namespace: Of the nodes.
        files: Settings files; each overrides those before it, and the link's own in ``config/``.
        values: Settings by name, which override the files.
        only: The nodes to start here; by default all that the link needs.

    Raises:
        Srs7Error: A file or a value is at fault.
    """
    namespace = namespace.strip("/")
    if not _NAMESPACE.fullmatch(namespace):
        raise ParameterError(
            f"{namespace!r} is no ROS namespace: use a letter, then letters, digits and _"
        )
    given = _layered(namespace, files, values or {})
    sim_time = _flag("use_sim_time", given.pop("use_sim_time", False))
    for name in given:
        check_known(name)
    notes = _fit_to_link(given)
    settings = {node: NodeSettings(node, given) for node in GROUPS}
    control = settings["control"]
    names = _chosen(control[Wiring], only)
    model = control[RobotSetup].load().model
    if "control" in names:
        check_control(control)
    _check_against(model, settings)
    nodes = {name: _command(settings[name], sim_time) for name in names}
    every = {name: value for own in settings.values() for name, value in own.values().items()}
    every["use_sim_time"] = sim_time
    return Graph(namespace, nodes, every, model.urdf, model.base_frame, notes)


def check_control(settings: NodeSettings) -> None:
    """Raise ``ParameterError`` if the control node's settings could move a robot unasked."""
    wiring, cabinet = settings[Wiring], settings[LinkSettings].cabinet
    if wiring.simulated and cabinet not in ("", "127.0.0.1"):
        raise ParameterError(
            f"link {wiring.link} is a simulation, but the cabinet {cabinet} is given; "
            "for a real one, choose link fri or lbr"
        )
    if not wiring.simulated and settings[Supervision].auto_engage:
        raise ParameterError(f"auto_engage is for simulations; on link {wiring.link}, call engage")
    if wiring.link == "fri" and not cabinet:
        raise ParameterError(
            "link fri needs the setting cabinet: its address, which has no default"
        )


def _layered(namespace: str, files: Sequence[FilePath], top: Mapping[str, Any]) -> dict[str, Any]:
    users: dict[str, Any] = {}
    for path in files:
        users |= read_settings(path, namespace)
    users |= top
    wiring = Wiring(link=users.get("link", "sim"))
    shipped = shared_file(f"config/{wiring.link if wiring.simulated else 'hardware'}.yaml")
    given = {**read_settings(shipped, namespace), **_LINK_DEFAULTS.get(wiring.link, {}), **users}
    if wiring.link == "lbr":
        # The stack names the joints after its namespace.
        given.setdefault("prefix", f"{namespace.rpartition('/')[2] or 'lbr'}_")
    if "keep_out_planes" in given and "keep_out_planes" not in users:
        given["keep_out_planes"] = _from_the_foot(given)
    if wiring.simulated:
        given.setdefault("port", _free_port())
        for name in ("port", "period", "command_mode"):
            if name in given:
                given.setdefault(EMULATOR + name, given[name])
        given = matching_setup(dict(NodeSettings("simulator", given)[CabinetSettings])) | given
    return given


def _from_the_foot(given: Mapping[str, Any]) -> list[float]:
    """Return our own keep-out planes, which are meant from the arm's foot, in the base frame."""
    mount = NodeSettings("kinematics", given)[RobotSetup].load().model.mount
    planes = np.reshape(KeepOuts(keep_out_planes=given["keep_out_planes"]).keep_out_planes, (-1, 4))
    normals = planes[:, :3] @ mount[:3, :3].T
    return list(np.column_stack([normals, planes[:, 3] + normals @ mount[:3, 3]]).ravel().tolist())


def _fit_to_link(given: dict[str, Any]) -> list[str]:
    """Add the defaults that depend on the driver and the period. Return what to tell the user."""
    control = NodeSettings("control", given)
    wiring, setup = control[Wiring], control[ControlSetup]
    model = control[RobotSetup].load().model
    if wiring.link == "lbr":
        given.setdefault("joint_ranges", _stack_ranges(model, wiring.period))
    lowered = fitted_defaults(model, control[Impedance], setup, wiring.period, given)
    given |= lowered
    values = ", ".join(f"{name} {value:g}" for name, value in lowered.items())
    timing = f"a period of {1e3 * wiring.period:g} ms and {setup.delay} cycles of delay"
    return [f"for {timing}, the default stiffnesses are lowered to {values}"] if lowered else []


def _stack_ranges(model: Model, period: float) -> list[float]:
    """Return ``joint_ranges`` that the stack's guard lets pass.

    They are never wider than those of its present release, so that the nodes on a computer
    without the stack come to the same.
    """
    inset = math.radians(RANGE_INSET)
    lower, upper = model.lower + inset, model.upper - inset
    if installed := installed_ranges(model.name, period):
        lower = np.maximum(lower, np.radians(installed)[:, 0])
        upper = np.minimum(upper, np.radians(installed)[:, 1])
    return list(np.column_stack((lower + _ROUNDING, upper - _ROUNDING)).ravel().tolist())


def _free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _flag(name: str, value: Any) -> bool:
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValueError:
        raise ParameterError(f"{name} must be true or false, not {value!r}") from None


def _chosen(wiring: Wiring, only: Sequence[str]) -> list[str]:
    needless = {"simulator": not wiring.simulated, "watchdog": not wiring.through_driver}
    names = [name for name in GROUPS if not needless.get(name)]
    for name in only:
        if name not in names:
            raise ParameterError(
                f"link {wiring.link} has no node {name!r}: {nearest_name(name, names)}"
            )
    return [name for name in names if not only or name in only]


def _check_against(model: Model, settings: Mapping[str, NodeSettings]) -> None:
    control = settings["control"]
    gains = control[Impedance], control[Contact], control[ControlSetup]
    pack_control(model, *gains, control[Wiring].period)
    pack_limits(model, settings["trajectory"][Limits])
    if control[Wiring].simulated:
        model.check_joints(settings["simulator"][Emulation].start, f"{EMULATOR}start")


def _command(settings: NodeSettings, sim_time: bool) -> list[str]:
    values = settings.values()
    # Under a preset, a value must also be passed on if it restores the plain default.
    preset = {name: values[name] for name in values if name == f"{EMULATOR}preset"}
    defaults = [NodeSettings(settings.node, given).values() for given in ({}, preset)]
    own = {name: values[name] for name in values if any(values[name] != d[name] for d in defaults)}
    words = ["node", settings.node, "--ros-args"]
    for name, value in {**own, "use_sim_time": sim_time}.items():
        words += ["-p", f"{name}:={_as_yaml(value)}"]
    return words


def _as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_as_yaml, value))}]" if value else '""'
    if isinstance(value, float) and math.isinf(value):
        return ".inf"
    return json.dumps(value, ensure_ascii=False)
