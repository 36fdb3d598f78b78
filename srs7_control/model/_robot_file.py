"""Reading the arm from a URDF or xacro file that someone else wrote."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring, tostring
from xml.parsers.expat import ExpatError

import pinocchio
import xacro
from xacro import substitution_args

from srs7_control._arrays import Array
from srs7_control._files import read_xml
from srs7_control.errors import FileFormatError, ModelError
from srs7_control.model._mending import mend
from srs7_control.model._tool import Tool
from srs7_control.model._urdf import Tree, mount_tool

_logger = logging.getLogger("srs7_control")
_expanding = threading.Lock()


def read_arm(
    path: Path, tool: Tool, base: str | None, flange: str | None
) -> tuple[str, tuple[str, str, str], Array]:
    """Return a URDF of the arm and its tool, its three frames' names, and which way is up.

    What is above the base is dropped. Other joints, such as a gripper's, are fixed at zero. The
    frames are base, flange and tool. Up is the z axis of the file's root, (3,) in base axes.

    Raises:
        ModelError: The file cannot be read, or holds no single chain of seven revolute joints.
    """
    try:
        tree = Tree(_expanded(path))
        base = tree.root() if base is None else tree.known(base)
        flange = tree.flange(base) if flange is None else tree.known(flange)
        up, robot = tree.rotation(base)[2], tree.cut(base, flange)
        name, notes = mend(robot, flange, f"{path.name} {robot.get('name')}")
        tool_frame = mount_tool(robot, flange, tool)
        urdf = tostring(robot, encoding="unicode")
        pinocchio.buildModelFromXML(urdf)
    except FileFormatError as error:
        raise ModelError(str(error)) from None
    except (ValueError, RuntimeError, ExpatError, xacro.XacroException) as error:
        raise ModelError(f"{path}: {error}") from None
    if notes:
        _logger.warning("%s has the geometry of model %s; %s.", path, name, "; ".join(notes))
    return urdf, (base, flange, tool_frame), up


def _expanded(path: Path) -> Element:
    root = read_xml(path)
    if root.tag != "robot":
        raise ValueError(f"its root is <{root.tag}>, where a URDF has <robot>")
    if path.suffix == ".xacro" or any(element.tag.startswith("xacro:") for element in root.iter()):
        with _packages_beside(path):
            document = xacro.process_file(str(path))
        if document.documentElement.hasAttribute("xmlns"):  # it would rename every element
            document.documentElement.removeAttribute("xmlns")
        root = fromstring(document.toxml())
    # What other programs have added in namespaces of their own means nothing to us.
    for element in root.iter():
        element[:] = [child for child in element if not _is_foreign(child.tag)]
        element.attrib = {key: text for key, text in element.items() if not _is_foreign(key)}
    return root


def _is_foreign(name: str) -> bool:
    return ":" in name or name.startswith("{") or name == "xmlns"


@contextmanager
def _packages_beside(path: Path) -> Iterator[None]:
    """Let ``$(find ...)`` fall back on the checkout that ``path`` is in; xacro has no hook."""

    def find(package: str) -> str:
        try:
            return str(installed(package))
        except (ImportError, LookupError, OSError, ValueError):
            for folder in path.resolve().parents:
                if (folder / package).is_dir():
                    return str(folder / package)
        raise ValueError(f"package {package} is not installed, nor in a folder above the file")

    with _expanding:
        installed, substitution_args._eval_find = substitution_args._eval_find, find
        try:
            yield
        finally:
            substitution_args._eval_find = installed
