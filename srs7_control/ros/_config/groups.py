"""Which node has which settings, and turning loosely typed values into them."""

import contextlib
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, get_origin

from pydantic.fields import FieldInfo

from srs7_control._settings import Settings, nearest_name
from srs7_control.control import Contact, ControlSetup, Impedance
from srs7_control.errors import ParameterError
from srs7_control.model import KeepOuts
from srs7_control.redundancy import ElbowPlanning
from srs7_control.ros._config.robot_and_link import Emulation, RobotSetup, Wiring
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.runtime._goals.arrival import Arrival
from srs7_control.runtime._loop.realtime import Realtime
from srs7_control.runtime._loop.supervision import Supervision
from srs7_control.runtime._recording.fault_recorder import FaultRecording
from srs7_control.sim._cabinet_settings import CabinetSettings
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits

_Group = TypeVar("_Group", bound=Settings)

_PLANT = (Wiring, LinkSettings, ControlSetup, Realtime)
GROUPS: dict[str, tuple[type[Settings], ...]] = {
    "control": (RobotSetup, Impedance, Contact, Supervision, FaultRecording, *_PLANT),
    "trajectory": (RobotSetup, Limits, KeepOuts, JointMotion, Arrival),
    "redundancy": (RobotSetup, ElbowPlanning),
    "kinematics": (RobotSetup,),
    "simulator": (RobotSetup, Emulation, CabinetSettings),
    "watchdog": (RobotSetup, *_PLANT),
}

EMULATOR = "emulator."
"""Goes before the simulator's names: its ``joint_stiffness`` is not the controller's."""

_NOTHING = ("null", "none", "~")
_INFINITE = (".inf", "+.inf")


def prefix_of(group: type[Settings]) -> str:
    """Return what goes before the names of a group's parameters."""
    return EMULATOR if group in (Emulation, CabinetSettings) else ""


@cache
def fields_of(*nodes: str) -> dict[str, FieldInfo]:
    """Return the declarations of some nodes' parameters by name; by default, of all nodes."""
    return {
        prefix_of(group) + name: field
        for node in nodes or GROUPS
        for group in GROUPS[node]
        for name, field in group.model_fields.items()
    }


def kind_of(field: FieldInfo) -> type:
    """Return a parameter's type: bool, int, float, tuple or str."""
    kind: Any = get_origin(field.annotation) or field.annotation
    return kind if kind in (bool, int, float, tuple) else str


def range_of(field: FieldInfo) -> str:
    """Return the bounds or the choices of a parameter in words, or ""."""
    if choices := getattr(field.annotation, "__args__", ()) if kind_of(field) is str else ():
        return ", ".join(choice or '""' for choice in choices)
    signs = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
    bounds = [
        f"{sign} {getattr(entry, name):g}"
        for name, sign in signs.items()
        for entry in field.metadata
        if hasattr(entry, name)
    ]
    return " and ".join(bounds)


def check_known(name: str) -> None:
    """Raise ``ParameterError``, with the nearest name, unless some node has this parameter."""
    known = fields_of()
    if name not in known:
        hint = nearest_name(name, [*known, "use_sim_time"])
        hint = "docs/parameters.md lists them" if hint.startswith("known") else hint
        raise ParameterError(f"unknown setting {name!r}: {hint}")


def _number(name: str, value: Any) -> Any:
    if isinstance(value, bool):
        raise ParameterError(f"{name} must be a number, not {value}")
    if isinstance(value, str):
        text = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        if text in _NOTHING:
            return None
        with contextlib.suppress(ValueError):
            return float("inf" if text in _INFINITE else text)
        raise ParameterError(
            f"{name} must be a number with a decimal point and no unit, not {value!r:.80}"
        )
    return value


def _numbers(name: str, value: Any) -> Any:
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        # A parameter file cannot hold an empty list, so an empty text stands for one.
        return () if value == "" else _number(name, value)
    return [_numbers(name, item) for item in value]


def _typed(name: str, field: FieldInfo, value: Any) -> Any:
    """Take ``1000`` for 1000.0, ``1e3`` (text to YAML) for 1000, and one number for a list."""
    kind = kind_of(field)
    if kind is tuple:
        return _numbers(name, value)
    return _number(name, value) if kind in (int, float) else value


class NodeSettings:
    """One node's validated settings, looked up by group: ``settings[Limits]``.

    Args:
        node: Whose they are.
        values: By parameter name. Those of other nodes are left aside.

    Raises:
        ParameterError: A value is out of range.
    """

    def __init__(self, node: str, values: Mapping[str, Any]) -> None:
        self.node, self._groups = node, {}
        for group in GROUPS[node]:
            prefix = prefix_of(group)
            own = {
                name: _typed(prefix + name, field, values[prefix + name])
                for name, field in group.model_fields.items()
                if prefix + name in values
            }
            try:
                self._groups[group] = group(**own)
            except ParameterError as error:
                raise ParameterError(f"{prefix}{error}") from None

    def __getitem__(self, group: type[_Group]) -> _Group:
        return self._groups[group]  # type: ignore[return-value]

    def values(self) -> dict[str, Any]:
        """Return every value by its parameter's name."""
        return {
            prefix_of(kind) + name: value
            for kind, group in self._groups.items()
            for name, value in group
        }

    def changed(self, changes: Mapping[str, Any]) -> "NodeSettings":
        """Return a copy with some values changed."""
        return NodeSettings(self.node, {**self.values(), **changes})
