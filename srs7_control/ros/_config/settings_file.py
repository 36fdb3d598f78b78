"""Reading settings from a file of ours, from a ROS parameter file, or from the command line.

Values stay as they were typed, and become numbers once their setting is known: to YAML, 1e3 is
text, 010 is eight, and the prefix "no" is false.
"""

import difflib
import fnmatch
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from srs7_control._files import MEGABYTE, FilePath, read_text
from srs7_control.errors import FileFormatError, ParameterError
from srs7_control.ros._config.groups import GROUPS, check_known, fields_of

_VERSION = "1"
_PARAMETERS = "ros__parameters"
_PATHS = ("model", "tool_file", "emulator.world")
_DEEPEST, _MOST_ITEMS = 8, 500  # aliases could otherwise blow a small file up


def read_settings(path: FilePath, namespace: str) -> dict[str, Any]:
    """Return the values that a file gives the suite in ``namespace``, by parameter name.

    Raises:
        FileFormatError: It cannot be read, or names a setting that does not exist.
    """
    text = read_text(path, max_bytes=MEGABYTE)
    try:
        values = _values(_parse(text), namespace)
    except ParameterError as error:
        raise FileFormatError(f"{path}: {error}") from None
    for name in _PATHS:
        beside = Path(path).parent / str(values.get(name, ""))
        if beside.is_file():
            values[name] = str(beside.resolve())
    return values


def read_assignment(text: str) -> tuple[str, Any]:
    """Return the name and the value of ``name:=value``, or raise ``ParameterError``."""
    name, equals, value = text.partition("=")
    name = name.removesuffix(":").strip()
    if not equals:
        raise ParameterError(f"a setting is given as name:=value, not as {text!r}")
    if name != "use_sim_time":
        check_known(name)
    listed_or_quoted = value.lstrip().startswith(("[", '"', "'"))
    return name, _plain(_parse(value)) if listed_or_quoted else value


def _parse(text: str) -> Any:
    try:
        return yaml.compose(text.translate({0x09: "  ", 0xA0: " "}), Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "it is not YAML"
        raise ParameterError(f"line {mark.line + 1}: {problem}" if mark else problem) from None


def _line(node: Any) -> str:
    return f"line {node.start_mark.line + 1}"


def _plain(node: Any, depth: int = 0) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return node.value
    if isinstance(node, yaml.MappingNode) or depth >= 2 or len(node.value) > _MOST_ITEMS:
        raise ParameterError(f"{_line(node)}: a value is a number, a text, or rows of numbers")
    return [_plain(item, depth + 1) for item in node.value]


def _leaves(node: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if not isinstance(node, yaml.MappingNode):
        yield keys, node
        return
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode) or len(keys) > _DEEPEST:
            raise ParameterError(f"{_line(key)}: this is no setting")
        yield from _leaves(value, (*keys, key.value.strip()))


def _values(root: Any, namespace: str) -> dict[str, Any]:
    if not isinstance(root, yaml.MappingNode):
        raise ParameterError("it must hold lines such as 'version: 1' and 'tool_mass: 1.5'")
    leaves = [leaf for leaf, _ in zip(_leaves(root), range(100_000), strict=False)]
    if any(_PARAMETERS in keys for keys, _ in leaves):
        entries = list(_ros_entries(leaves, namespace))
        if not entries:
            raise ParameterError(f"nothing in it is for the nodes in /{namespace.strip('/')}")
    else:
        entries = _own_entries(leaves)
    values: dict[str, Any] = {}
    scopes: dict[str, str] = {}
    # As in ROS, what names a node counts for more than a wildcard, wherever it stands.
    for scope, name, node in sorted(entries, key=lambda entry: "*" not in entry[0]):
        _check_name(scope, name, node)
        value, earlier = _plain(node), scopes.get(name)
        overrides = earlier is not None and "*" in earlier and scope != earlier
        if earlier is not None and not overrides and (scope == earlier or value != values[name]):
            raise ParameterError(f"{_line(node)}: {name} is given twice")
        values[name], scopes[name] = value, scope
    return values


def _check_name(scope: str, name: str, node: Any) -> None:
    if name == "use_sim_time":
        return
    try:
        check_known(name)
    except ParameterError as error:
        raise ParameterError(f"{_line(node)}: {error}") from None
    owner = scope.rpartition("/")[2]
    if owner in GROUPS and name not in fields_of(owner):
        right = next(other for other in GROUPS if name in fields_of(other))
        raise ParameterError(f"{_line(node)}: {name} belongs to the {right} node, not to {owner}")


def _own_entries(leaves: list[tuple[tuple[str, ...], Any]]) -> list[tuple[str, str, Any]]:
    entries = [("", ".".join(keys).lower(), node) for keys, node in leaves]
    versions = [_plain(node) for _, name, node in entries if name == "version"]
    if not versions:
        raise ParameterError(f"it needs 'version: {_VERSION}', or {_PARAMETERS} as in ROS")
    if versions not in ([_VERSION], [f"{_VERSION}.0"]):
        raise ParameterError(f"it has version {versions[-1]}, and this release reads {_VERSION}")
    return [entry for entry in entries if entry[1] != "version"]


def _ros_entries(
    leaves: list[tuple[tuple[str, ...], Any]], namespace: str
) -> Iterator[tuple[str, str, Any]]:
    ours = [f"/{namespace.strip('/')}/{node}".replace("//", "/") for node in GROUPS]
    for keys, node in leaves:
        if _PARAMETERS not in keys:
            raise ParameterError(f"{_line(node)}: {'.'.join(keys)} is not under {_PARAMETERS}")
        place = keys.index(_PARAMETERS)
        scope = "/" + "/".join(key.strip("/") for key in keys[:place])
        name = ".".join(keys[place + 1 :])
        last = scope.rpartition("/")[2]
        near = difflib.get_close_matches(last, GROUPS, n=1, cutoff=0.85)
        if near and last not in GROUPS:
            raise ParameterError(f"{_line(node)}: unknown node {last!r}: did you mean {near[0]!r}?")
        for_us = scope[1:] in GROUPS or fnmatch.filter(ours, scope)
        # `ros2 param dump` also writes what rclpy declares by itself.
        if for_us and not name.startswith(("qos_overrides.", "start_type_description_service")):
            yield scope, name, node
