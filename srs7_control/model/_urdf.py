"""Cutting the seven-joint arm out of anyone's URDF, and putting a tool on it."""

import math
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control._settings import nearest_name
from srs7_control.model._tool import Tool

BALL_MOMENT = 0.4 * 0.05**2
"""The inertia in m^2 for each kg of a thing of unknown shape: a ball of 5 cm radius."""

_FLANGE_NAMES = ("link_ee", "tool0", "link_ee_kuka", "flange")  # usual endings, best first


def words(values: ArrayLike) -> str:
    """Return numbers as the value of an XML attribute, with all their digits."""
    return " ".join(repr(value) for value in np.asarray(values, float).tolist())


def _end(joint: Element, which: str) -> str:
    link = joint.find(which)
    if link is None or not link.get("link"):
        raise ValueError(f"joint {joint.get('name')} has no {which} link")
    return link.attrib["link"]


def _numbers(element: Element | None, name: str, default: str, joint: Element) -> list[float]:
    text = default if element is None else element.get(name, default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != len(default.split()) or not all(map(math.isfinite, values)):
        raise ValueError(f"joint {joint.get('name')} has {name}={text!r}, which is not valid")
    return values


class Tree:
    """The links and joints of a URDF. Its methods raise ``ValueError``."""

    def __init__(self, robot: Element) -> None:
        self.robot = robot
        self.links = {link.get("name", ""): link for link in robot.findall("link")}
        self.above: dict[str, Element] = {}
        self.below: dict[str, list[str]] = defaultdict(list)
        for joint in robot.findall("joint"):
            parent, child = self.known(_end(joint, "parent")), self.known(_end(joint, "child"))
            if child in self.above:
                raise ValueError(f"link {child} has two parents")
            self.above[child] = joint
            self.below[parent].append(child)
        if len(self.descend(self.root())) != len(self.links):
            raise ValueError("its joints form a loop")

    def known(self, link: str) -> str:
        if link not in self.links:
            raise ValueError(f"it has no link {link!r}: {nearest_name(link, self.links)}")
        return link

    def root(self) -> str:
        roots = [link for link in self.links if link not in self.above]
        if len(roots) != 1:
            raise ValueError(f"it must have one root link, but has {len(roots)}: {roots}")
        return roots[0]

    def descend(self, base: str) -> dict[str, tuple[Element, ...]]:
        """Return ``base`` and the links beyond it, each with the moving joints on the way."""
        found: dict[str, tuple[Element, ...]] = {base: ()}
        pending = [base]
        for link in pending:
            for child in self.below[link]:
                joint = self.above[child]
                found[child] = found[link] + ((joint,) if joint.get("type") != "fixed" else ())
                pending.append(child)
        return found

    def rotation(self, link: str) -> Array:
        """Return the (3, 3) rotation of ``link`` in the root, with all joints at zero."""
        rotation = np.eye(3)
        while (joint := self.above.get(link)) is not None:
            angles = _numbers(joint.find("origin"), "rpy", "0 0 0", joint)
            rotation, link = pinocchio.rpy.rpyToMatrix(*angles) @ rotation, _end(joint, "parent")
        return rotation

    def flange(self, base: str) -> str:
        """Return the link on the seventh joint that has a flange's usual name, or is the last."""
        ways = self.descend(base)
        ends = [link for link, way in ways.items() if len(way) == 7]
        if not ends:
            most = max(map(len, ways.values()))
            raise ValueError(f"the longest chain from {base} has {most} moving joints, not 7")
        arms = sorted({ways[link][-1].get("name", "") for link in ends})
        if len(arms) > 1:
            raise ValueError(
                f"several chains have 7 joints, ending in {arms}; "
                "name the base_frame or the flange_frame of one"
            )
        for ending in _FLANGE_NAMES:
            for link in ends:
                if link.endswith(ending):
                    return link
        link = ends[0]
        while len(self.below[link]) == 1 and self.below[link][0] in ends:
            link = self.below[link][0]
        if any(child in ends for child in self.below[link]):
            raise ValueError(f"any of {ends} could be the flange; name a flange_frame")
        return link

    def cut(self, base: str, flange: str) -> Element:
        """Return a URDF of what is beyond ``base``, in which only the way to ``flange`` moves."""
        ways = self.descend(base)
        arm = ways.get(flange, ())
        if len(arm) != 7:
            raise ValueError(f"there are {len(arm)} moving joints from {base} to {flange}, not 7")
        robot = Element("robot", name=self.robot.get("name") or "arm")
        robot.extend(self.robot.findall("material"))
        for link in ways:
            robot.append(self.links[link])
            if link != base:
                joint = self.above[link]
                for name in ("xyz", "rpy"):
                    _numbers(joint.find("origin"), name, "0 0 0", joint)
                if joint in arm:
                    _make_revolute(joint)
                else:
                    joint.set("type", "fixed")
                    joint[:] = [part for part in joint if part.tag in ("parent", "child", "origin")]
                robot.append(joint)
        return robot


def _make_revolute(joint: Element) -> None:
    """Check a joint of the arm, and give an endless one a range of two turns."""
    name, kind, limit = joint.get("name"), joint.get("type"), joint.find("limit")
    if kind not in ("revolute", "continuous") or joint.find("mimic") is not None:
        raise ValueError(f"joint {name} is {kind}, but must be revolute and mimic no other")
    if limit is None:
        raise ValueError(f"joint {name} has no <limit>, so its speed and torque are unknown")
    if kind == "continuous":
        joint.set("type", "revolute")
        limit.attrib.update(lower=repr(-math.tau), upper=repr(math.tau))
    for key in ("effort", "velocity"):  # only driving the arm needs them
        limit.set(key, repr(_numbers(limit, key, "0", joint)[0]))
    (lower,), (upper,) = (_numbers(limit, end, "0", joint) for end in ("lower", "upper"))
    if not -2.0 * math.tau <= lower < upper <= 2.0 * math.tau:
        raise ValueError(
            f"joint {name} has limits {lower:g} to {upper:g}, which is no range in rad"
        )
    if not any(_numbers(joint.find("axis"), "xyz", "1 0 0", joint)):
        raise ValueError(f"joint {name} has an axis of length 0")


def ball(mass: float, centre: Array) -> Any:
    """Return the ``pinocchio.Inertia`` that stands for a thing of unknown shape."""
    return pinocchio.Inertia(mass, centre, BALL_MOMENT * mass * np.eye(3))


def set_inertial(link: Element, body: Any) -> None:
    """Give a link the mass and inertia of a ``pinocchio.Inertia`` in its frame."""
    link[:] = [part for part in link if part.tag != "inertial"]
    inertial, axes = SubElement(link, "inertial"), zip(*np.triu_indices(3), strict=True)
    SubElement(inertial, "origin", xyz=words(body.lever))
    SubElement(inertial, "mass", value=repr(body.mass))
    moments = {f"i{'xyz'[i]}{'xyz'[j]}": repr(float(body.inertia[i, j])) for i, j in axes}
    SubElement(inertial, "inertia", moments)


def mount_tool(robot: Element, flange: str, tool: Tool) -> str:
    """Add the tool's frame and mass to a URDF, and return the frame's name."""
    taken = {element.get("name") for element in robot}
    name = "tool"
    while name in taken or f"{name}_joint" in taken:
        name = f"srs7_{name}"
    rotation, position = tool.frame[:3, :3].copy(), tool.frame[:3, 3]
    joint = SubElement(robot, "joint", name=f"{name}_joint", type="fixed")
    SubElement(joint, "parent", link=flange)
    SubElement(joint, "child", link=name)
    SubElement(joint, "origin", xyz=words(position), rpy=words(pinocchio.rpy.matrixToRpy(rotation)))
    link = SubElement(robot, "link", name=name)
    if tool.mass > 0.0:
        set_inertial(link, ball(tool.mass, (tool.centre_of_mass - position) @ rotation))
    return name
