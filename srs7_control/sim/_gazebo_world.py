"""Writing the world that Gazebo runs: the user's scene, the arm and the lockstep plugin."""

import os
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from srs7_control._arrays import Array
from srs7_control._share import shared_file
from srs7_control.errors import FileFormatError
from srs7_control.model._model import Model
from srs7_control.sim._gazebo_release import Release
from srs7_control.sim._plant import STEP

_SYSTEMS = {
    "physics": "Physics",
    "scene-broadcaster": "SceneBroadcaster",
    "user-commands": "UserCommands",
}
_MODEL_CONFIG = '<model><name>lbr</name><sdf version="1.6">lbr.urdf</sdf></model>'


def find_world(world: str | os.PathLike[str]) -> Path:
    """Return the file of a world that is given by its path, or by the name of one of ours."""
    ours = {path.stem: path for path in shared_file("worlds").glob("*.sdf")}
    path = ours.get(str(world) or "table") or Path(world).expanduser().absolute()
    if not path.is_file():
        raise FileFormatError(f"the world {world} is no file, nor one of {', '.join(sorted(ours))}")
    return path


def robot_for_gazebo(
    model: Model, urdf: str, start: Array, release: Release, socket: Path
) -> Element:
    """Return ``urdf`` fixed to the world, with the plugin that will connect to ``socket``."""
    robot = ElementTree.fromstring(urdf)
    _remove(robot, "gazebo")  # A user's description may load another controller.
    # The emulator does friction and keeps the limits of torque and speed, for every engine alike.
    for joint in robot.findall("joint"):
        _remove(joint, "dynamics")
        for limit in joint.findall("limit"):
            limit.attrib.update(effort="1e9", velocity="1e9")
    children = {child.get("link") for child in robot.findall("joint/child")}
    for link in robot.findall("link"):
        name = link.attrib["name"]
        if name == model.base_frame:  # It stands on the table, and would touch it at every step.
            _remove(link, "collision")
        if name not in children and name != "world":
            SubElement(robot, "link", name="world")
            mount = SubElement(robot, "joint", name="srs7_mount", type="fixed")
            SubElement(mount, "parent", link="world")
            SubElement(mount, "child", link=name)
    plugin = SubElement(SubElement(robot, "gazebo"), "plugin")
    plugin.attrib = {"filename": str(release.plugin()), "name": "srs7::LockstepSystem"}
    _set(plugin, "joints", " ".join(model.joint_names))
    _set(plugin, "start", _words(start))
    _set(plugin, "socket", str(socket))
    return robot


def write_world(scene: Path, model: Model, robot: Element, release: Release, folder: Path) -> Path:
    """Write into ``folder`` a copy of ``scene`` with ``robot`` at its origin, and return its path.

    Raises:
        FileFormatError: The scene is not an SDF world.
    """
    try:
        document = ElementTree.parse(scene)
    except (ElementTree.ParseError, OSError) as error:
        raise FileFormatError(f"cannot read the world {scene}: {error}") from None
    world = document.find("world")
    if world is None:
        raise FileFormatError(f"{scene} has no <world> inside <sdf>")
    _set_physics(world, model)
    _add_systems(world, release)
    for uri in world.iter("uri"):  # The copy lies elsewhere than the files beside the scene.
        if uri.text and (beside := scene.parent / uri.text.strip()).exists():
            uri.text = f"file://{beside}"
    (folder / "lbr").mkdir()
    (folder / "lbr" / "model.config").write_text(_MODEL_CONFIG)
    ElementTree.ElementTree(robot).write(folder / "lbr" / "lbr.urdf")
    _set(SubElement(world, "include"), "uri", f"file://{folder / 'lbr'}")
    document.write(folder / "world.sdf")
    return folder / "world.sdf"


def _words(values: Array) -> str:
    return " ".join(map(repr, values.tolist()))


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    return SubElement(parent, tag) if child is None else child


def _set(parent: Element, tag: str, text: str) -> None:
    _child(parent, tag).text = text


def _set_physics(world: Element, model: Model) -> None:
    _set(world, "gravity", _words(model._chain["gravity"]))
    _child(world, "physics")
    for physics in world.findall("physics"):
        physics.attrib.setdefault("type", "ode")
        _set(physics, "max_step_size", str(STEP))
        # The emulator sets the pace, so Gazebo must never wait for the wall clock.
        _set(physics, "real_time_update_rate", "0")
        _set(physics, "real_time_factor", "1000")
        # ODE's default, iterative solver does not converge on a light wrist behind heavy links.
        _set(_child(_child(physics, "ode"), "solver"), "type", "world")


def _add_systems(world: Element, release: Release) -> None:
    present = {plugin.get("name", "").rpartition("::")[2] for plugin in world.findall("plugin")}
    for file, name in _SYSTEMS.items():
        if release.library and name not in present:
            filename = f"{release.library}-{file}-system"
            SubElement(
                world, "plugin", filename=filename, name=f"{release.namespace}::systems::{name}"
            )


def _remove(parent: Element, tag: str) -> None:
    for child in parent.findall(tag):
        parent.remove(child)
