"""Where an arm stands and bends, whatever frames its description uses.

A description may put its root anywhere, and a joint's frame anywhere along its axis.
"""

from typing import Any, NamedTuple

import numpy as np
import pinocchio

from srs7_control._arrays import Array
from srs7_control.model._catalogue import table
from srs7_control.model._chain import ELBOW, SHOULDER, WRIST

# Makers round their descriptions to half a millimetre. The two sizes of the LBR differ by 20 mm.
_SAME_PLACE = 0.002  # m
_SAME_TURN = 0.004  # rad
_LBR_AXES = np.eye(3)[[2, 1, 2, 1, 2, 1, 2]]


class Layout(NamedTuple):
    """An arm with all joints at zero, in the frame of its description's root.

    Attributes:
        links: (7, 4, 4) the poses of the links that the joints move, as described.
        axes: (7, 3) of the joints.
        points: (7, 3) one on each axis, m. Among them are foot, shoulder, elbow and wrist.
        mount: (4, 4) the arm's own frame: at its foot, with z up axis 1 and y along axis 2.
        size: The key of ``models.yaml`` if these are an LBR's axes, or "".
    """

    links: Array
    axes: Array
    points: Array
    mount: Array
    size: str


def layout_of(tree: Any) -> Layout:
    """Return the layout of a ``pinocchio.Model`` with seven revolute joints."""
    data, zero = tree.createData(), np.zeros(7)
    pinocchio.framesForwardKinematics(tree, data, zero)
    axes = pinocchio.computeJointJacobians(tree, data, zero)[3:].T.copy()
    links = np.array([data.oMi[i + 1].homogeneous for i in range(7)])
    first = tree.frames[tree.getFrameId(tree.names[1], pinocchio.FrameType.JOINT)]
    # Pinocchio 2 has only the second name, and later ones warn of it.
    pedestal = data.oMf[first.parentFrame if hasattr(first, "parentFrame") else first.previousFrame]

    points = links[:, :3, 3].copy()

    def slide(joint: int, towards: Array) -> Array:
        return np.asarray(points[joint] + axes[joint] * (axes[joint] @ (towards - points[joint])))

    # Successive axes are at right angles, so any point of the one before gives the nearest point.
    for joint, neighbour in ((SHOULDER, 0), (ELBOW, SHOULDER), (WRIST, WRIST - 1)):
        points[joint] = slide(joint, points[neighbour])
    shoulder, foot = slide(0, points[SHOULDER]), slide(0, pedestal.translation)
    rise = axes[0] @ (shoulder - points[0])
    rise = rise if abs(rise) > _SAME_PLACE else axes[0] @ (shoulder - foot)
    mount = np.eye(4)
    mount[:3, :3] = _own_axes(axes[0] * (1.0 if rise >= 0.0 else -1.0), axes[1], pedestal.rotation)
    size = _lbr_size(axes @ mount[:3, :3], (points - shoulder) @ mount[:3, :3])
    if size:
        foot = shoulder - table()["sizes"][size]["base_to_shoulder"] * mount[:3, 2]
    points[0] = mount[:3, 3] = foot
    return Layout(links, axes, points, mount, size)


def _own_axes(up: Array, second: Array, pedestal: Array) -> Array:
    """Return the rotation whose y lies along the ``second`` axis, the way of the pedestal's y."""
    y = second - up * (up @ second)
    if np.linalg.norm(y) < 0.1:  # no arm for our kinematics, but it still has a model
        y = np.cross(up, np.eye(3)[np.abs(up).argmin()])
    y /= np.linalg.norm(y) * (1.0 if y @ pedestal[:, 1] > -1e-9 else -1.0)
    return np.column_stack([np.cross(y, up), y, up])


def _lbr_size(axes: Array, points: Array) -> str:
    """Return which LBR has these axes through these points, in its own axes from its shoulder."""
    if np.linalg.norm(np.cross(axes, _LBR_AXES), axis=1).max() > _SAME_TURN:
        return ""
    for name, size in table()["sizes"].items():
        heights = np.cumsum([0.0, 0.0, 0.0, size["upper_arm"], 0.0, size["forearm"], 0.0])
        gaps = np.cross(points - np.outer(heights, (0.0, 0.0, 1.0)), axes)
        if np.linalg.norm(gaps, axis=1).max() <= _SAME_PLACE:
            return str(name)
    return ""
