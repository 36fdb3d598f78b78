"""Where our flange and our tool lie in a description of the arm that someone else wrote.

A driver's description has no tool and one fixed flange, and puts its links' frames where it likes.
"""

from typing import Any, NamedTuple

import numpy as np
import pinocchio

from srs7_control._arrays import Array
from srs7_control.errors import ModelError
from srs7_control.model import Model

# Makers round their descriptions to half a millimetre. Two models of the LBR differ by 20 mm.
_SAME_PLACE = 0.002  # m
_SAME_TURN = 0.005  # rad
_BENT = np.array([0.4, 0.7, -0.5, -1.1, 0.6, 0.9, -0.3])  # rad; every joint bears on the flange


class FixedFrame(NamedTuple):
    """A frame that TF lacks, and its (4, 4) pose in its parent."""

    parent: str
    name: str
    pose: Array


def flange_face_frame(model: Model) -> str:
    """Return the name that the true flange has in TF, whoever describes the arm."""
    return f"{model.tool_frame.removesuffix('tool')}flange_face"


def complete_description(model: Model, urdf: str) -> tuple[list[FixedFrame], list[str]]:
    """Return which frames of our flange and tool ``urdf`` lacks, and how it misplaces the others.

    Raises:
        ModelError: It cannot be read, or describes another arm.
    """
    theirs, ours = _Tree(urdf, model), _Tree(model.urdf, model)
    carrier = theirs.last_link()
    offset, when_bent = (
        theirs.pose(carrier, joints).actInv(ours.pose(model.flange_frame, joints))
        for joints in (np.zeros(7), _BENT)
    )
    if gap := _gap(offset, when_bent):
        raise ModelError(f"it is not of our {model.name}: in one posture they are {gap} apart")
    face = flange_face_frame(model)
    wanted = [
        FixedFrame(carrier, face, offset.homogeneous),
        FixedFrame(face, model.tool_frame, model.tool.frame),
    ]
    meant = {name: name for name in (model.flange_frame, model.tool_frame)}
    meant[face] = model.flange_frame
    misplaced = []
    for name in filter(theirs.has, meant):
        if gap := _gap(theirs.pose(name, _BENT), ours.pose(meant[name], _BENT)):
            misplaced.append(f"its {name} lies {gap} from ours")
    return [frame for frame in wanted if not theirs.has(frame.name)], misplaced


def _gap(first: Any, second: Any) -> str:
    """How far apart two ``pinocchio.SE3`` are, or "" if they count as the same."""
    between = first.actInv(second)
    distance = np.linalg.norm(between.translation)
    angle = np.linalg.norm(pinocchio.log3(between.rotation))
    if distance <= _SAME_PLACE and angle <= _SAME_TURN:
        return ""
    return f"{1e3 * distance:.0f} mm and {np.degrees(angle):.1f} degrees"


class _Tree:
    """A URDF that has the arm's base and joints, among any others."""

    def __init__(self, urdf: str, model: Model) -> None:
        try:
            tree = pinocchio.buildModelFromXML(urdf)
        except ValueError:
            raise ModelError("it is no valid URDF") from None
        self._tree, self._model = tree, model
        missing = [name for name in model.joint_names if not tree.existJointName(name)]
        if not self.has(model.base_frame):
            missing.append(model.base_frame)
        if missing:
            raise ModelError(f"it has no {', '.join(missing)}")
        self._joints = [tree.joints[tree.getJointId(name)] for name in model.joint_names]

    def has(self, link: str) -> bool:
        return bool(self._tree.existBodyName(link))

    def last_link(self) -> str:
        """A link that the seventh joint carries: the one named like our flange, if it does."""
        # Pinocchio 2 has only the name `parent`, and later ones warn of it.
        field = "parentJoint" if hasattr(pinocchio.Frame, "parentJoint") else "parent"
        links: list[str] = [
            frame.name
            for frame in self._tree.frames
            if frame.type == pinocchio.FrameType.BODY
            and getattr(frame, field) == self._joints[-1].id
        ]
        return self._model.flange_frame if self._model.flange_frame in links else links[0]

    def pose(self, link: str, joints: Array) -> Any:
        """A link's ``pinocchio.SE3`` in the arm's base frame."""
        tree, data = self._tree, self._tree.createData()
        motion = np.zeros(tree.nv)
        motion[[joint.idx_v for joint in self._joints]] = joints
        posture = pinocchio.integrate(tree, pinocchio.neutral(tree), motion)
        pinocchio.framesForwardKinematics(tree, data, posture)
        base, frame = (data.oMf[tree.getBodyId(name)] for name in (self._model.base_frame, link))
        return base.actInv(frame)
