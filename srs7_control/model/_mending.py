"""Putting our data in place of what a description of an LBR lacks, or has plainly wrong."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, tostring

import numpy as np
import pinocchio

from srs7_control.model._catalogue import STANDARD_FLANGE, describe, table
from srs7_control.model._chain import WRIST
from srs7_control.model._layout import Layout, layout_of
from srs7_control.model._tool import Tool
from srs7_control.model._urdf import ball, set_inertial

WEIGHTLESS = 0.01  # kg; less is a placeholder

_ROUNDING = 1.001  # limits are typed with few digits
_LARGEST_RADIUS = 1.0  # m, of gyration
_DOUBTFUL_WEIGHT = 0.2  # the share by which masses may differ from ours without a remark
_MOMENTS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")


def mend(robot: Element, flange: str, label: str) -> tuple[str, list[str]]:
    """Complete the URDF of a seven-joint arm if it is an LBR.

    Args:
        robot: It is changed in place.
        flange: The link that carries the tool.
        label: Text that tells a Med from an iiwa, such as the file's name.

    Returns:
        Which model it is, and what was changed or is doubtful. Both are empty for any other arm.
    """
    tree = pinocchio.buildModelFromXML(tostring(robot, encoding="unicode"))
    layout = layout_of(tree)
    if not layout.size:
        return "", []
    iiwa, med = (name for name, model in table()["models"].items() if model["size"] == layout.size)
    name = med if med in label.lower().replace("_", "") else iiwa
    ours = pinocchio.buildModelFromXML(describe(name, STANDARD_FLANGE, Tool())[0])
    named = {joint.get("name"): joint for joint in robot.findall("joint")}
    joints = [named[joint] for joint in tree.names[1:]]
    notes = [*_mend_limits(joints, ours), *_mend_links(robot, joints, tree, ours, layout)]
    return name, [*notes, *_doubt_flange(tree, flange, layout)]


def _names(elements: list[Element]) -> str:
    return ", ".join(element.attrib["name"] for element in elements)


def _mend_limits(joints: list[Element], ours: Any) -> Iterator[str]:
    limits = [joint.findall("limit")[0] for joint in joints]
    for key, rated in (("effort", ours.effortLimit), ("velocity", ours.velocityLimit)):
        wrong = [
            i for i in range(7) if not 0.0 < float(limits[i].attrib[key]) <= _ROUNDING * rated[i]
        ]
        for i in wrong:
            limits[i].set(key, repr(float(rated[i])))
        if wrong:
            yield (
                f"the {key} limit of {_names([joints[i] for i in wrong])} is missing or above "
                "KUKA's, which takes its place"
            )
    reach = [max(-float(limit.get("lower", 0)), float(limit.get("upper", 0))) for limit in limits]
    if wide := [joints[i] for i in range(7) if reach[i] > _ROUNDING * ours.upperPositionLimit[i]]:
        yield f"the range of {_names(wide)} is wider than KUKA's, where a cabinet stops the arm"


def _mass_of(link: Element) -> float:
    return _number(link.find("inertial/mass"), "value")


def _number(element: Element | None, key: str) -> float:
    try:
        value = 0.0 if element is None else float(element.get(key, 0))
    except ValueError:
        return 0.0
    return value if np.isfinite(value) else 0.0


def _is_a_body(link: Element) -> bool:
    """Tell whether anything that an arm could carry has this link's mass and inertia."""
    inertia = np.reshape([_number(link.find("inertial/inertia"), key) for key in _MOMENTS], (3, 3))
    least, middle, most = np.linalg.eigvalsh(inertia)
    return bool(least > 0.0 and most <= min(least + middle, _mass_of(link) * _LARGEST_RADIUS**2))


def _mend_links(
    robot: Element, joints: list[Element], tree: Any, ours: Any, layout: Layout
) -> Iterator[str]:
    others = {link.get("name"): link for link in robot.findall("link")}
    links = [others.pop(joint.findall("child")[0].get("link")) for joint in joints]
    # A link's mass may be given on another that is fixed to it, but not only a gripper's.
    bare = min(body.mass for body in tree.inertias[1:]) < WEIGHTLESS
    wrong = [
        i
        for i, link in enumerate(links)
        if (bare if _mass_of(link) < WEIGHTLESS else not _is_a_body(link))
    ]
    own = layout_of(ours).links
    for i in wrong:
        into_theirs = np.linalg.solve(layout.links[i], layout.mount @ own[i])
        set_inertial(links[i], pinocchio.SE3(into_theirs).act(ours.inertias[i + 1]))
    if wrong:
        yield (
            f"the mass or inertia of {_names([links[i] for i in wrong])} is missing or impossible, "
            "and ours takes its place"
        )
    else:  # not the last link, which may carry a gripper
        given, fitted = (sum(body.mass for body in each.inertias[2:7]) for each in (tree, ours))
        if abs(given / fitted - 1.0) > _DOUBTFUL_WEIGHT:
            yield (
                f"links 2 to 6 weigh {given:.1f} kg and are left so, but ours, which are fitted to "
                f"real arms, weigh {fitted:.1f} kg"
            )
    odd = [link for link in others.values() if _mass_of(link) > 0.0 and not _is_a_body(link)]
    for link in odd:
        centre = link.find("inertial/origin")
        at = [
            float(word)
            for word in ({} if centre is None else centre.attrib).get("xyz", "0 0 0").split()
        ]
        set_inertial(link, ball(_mass_of(link), np.array(at)))
    if odd:
        yield f"the inertia of {_names(odd)} is impossible, and that of a ball takes its place"


def _doubt_flange(tree: Any, flange: str, layout: Layout) -> Iterator[str]:
    data = tree.createData()
    pinocchio.framesForwardKinematics(tree, data, np.zeros(7))
    pose, up = data.oMf[tree.getBodyId(flange)], layout.mount[:3, 2]
    short = STANDARD_FLANGE - up @ (pose.translation - layout.points[WRIST])
    advice = "name another flange_frame, or give the tool a frame that makes up for it"
    if short > 0.002:
        yield f"the flange {flange} lies {1e3 * short:.0f} mm behind KUKA's flange face: {advice}"
    elif pose.rotation[:, 2] @ up < 0.999:
        yield f"the z axis of the flange {flange} does not point outwards as KUKA's does: {advice}"
