"""The tool file: YAML that ``srs7 identify`` writes and that people edit."""

import os
from typing import Any

import numpy as np
import yaml

from srs7_control._files import read_numeric_text, write_atomically
from srs7_control._settings import nearest_name
from srs7_control.errors import FileFormatError, InputError
from srs7_control.geometry._poses import pose_from_quaternion, quaternion_xyzw
from srs7_control.model._tool import Tool

_KIND = "srs7_control tool"
_VERSION = 1
_LENGTHS = {"version": 1, "position": 3, "quaternion_xyzw": 4, "mass": 1, "centre_of_mass": 3}
_SPELLINGS = {"center_of_mass": "centre_of_mass"}
_MAX_BYTES = 65_536

# What is required comes last, so that a file that was cut short is noticed.
_TEMPLATE = """\
format: {kind}
version: {version}
# The tool frame, in the flange frame: metres, and x, y, z, w.
position: {position}
quaternion_xyzw: {quaternion}
# Kilograms, and metres in the flange frame.
mass: {mass!r}
centre_of_mass: {centre}
"""


def write_tool(tool: Tool, path: str | os.PathLike[str]) -> None:
    """Write a tool file atomically."""
    text = _TEMPLATE.format(
        kind=_KIND,
        version=_VERSION,
        position=tool.frame[:3, 3].tolist(),
        quaternion=quaternion_xyzw(tool.frame).tolist(),
        mass=tool.mass,
        centre=tool.centre_of_mass.tolist(),
    )
    with write_atomically(path) as file:
        file.write(text.encode())


def read_tool(path: str | os.PathLike[str]) -> Tool:
    """Read a tool file.

    Raises:
        FileFormatError: It is missing or damaged, or a value is implausible.
    """
    text = read_numeric_text(path, max_bytes=_MAX_BYTES)
    try:
        return _tool(_entries(text))
    except InputError as error:
        raise FileFormatError(f"{os.fspath(path)} is no valid tool file: {error}") from None


def _entries(text: str) -> dict[str, Any]:
    """Return the YAML nodes by key. Nodes keep numbers as typed: YAML reads 010 as eight."""
    plain = text.translate({0x09: "  ", 0xA0: " ", 0x2212: "-"})
    try:
        root = yaml.compose(plain, Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "it is not YAML"
        raise InputError(f"line {mark.line + 1}: {problem}" if mark else problem) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError("it must hold lines such as 'mass: 1.5'")
    entries: dict[str, Any] = {}
    for key, node in root.value:
        name = str(key.value).strip().lower() if isinstance(key, yaml.ScalarNode) else "?"
        name = _SPELLINGS.get(name, name)
        if name in entries:
            raise InputError(f"line {key.start_mark.line + 1}: {name} is given twice")
        entries[name] = node
    return entries


def _tool(entries: dict[str, Any]) -> Tool:
    if "format" in entries and (kind := entries.pop("format").value) != _KIND:
        raise InputError(f"its format is {kind!r:.60}, not {_KIND!r}")
    if "version" in entries and (version := _numbers("version", entries["version"])) != _VERSION:
        raise InputError(f"it has version {version:g}, and this release reads {_VERSION}")
    values = {name: _numbers(name, node) for name, node in entries.items()}
    if "mass" not in values:
        raise InputError("mass is missing; write 'mass: 0' for a weightless tool")
    if values["mass"] and "centre_of_mass" not in values:
        raise InputError("centre_of_mass is missing")
    origin = (0.0, 0.0, 0.0)
    turn = values.get("quaternion_xyzw", (*origin, 1.0))
    frame = pose_from_quaternion(values.get("position", origin), turn)
    return Tool(frame, values["mass"], values.get("centre_of_mass", origin))


def _numbers(name: str, node: Any) -> Any:
    where = f"line {node.start_mark.line + 1}"
    if name not in _LENGTHS:
        raise InputError(f"{where}: unknown key {name!r}: {nearest_name(name, _LENGTHS)}")
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    words = [item.value if isinstance(item, yaml.ScalarNode) else "..." for item in items]
    count = _LENGTHS[name]
    try:
        return np.reshape([float(word) for word in words], count if count > 1 else ())
    except ValueError:
        wanted = f"a list of {count} numbers" if count > 1 else "a number"
        raise InputError(
            f"{where}: {name} must be {wanted} with a decimal point and no unit, "
            f"not {', '.join(words)!r:.80}"
        ) from None
