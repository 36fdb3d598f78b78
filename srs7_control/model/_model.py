"""One arm's geometry, inertias and limits, read from its URDF."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._jit import Record, new_record
from srs7_control.errors import InputError, JointLimitError, ModelError
from srs7_control.model._catalogue import STANDARD_FLANGE, describe, table
from srs7_control.model._chain import CHAIN, FRAMES, forward
from srs7_control.model._layout import Layout, layout_of
from srs7_control.model._mending import WEIGHTLESS
from srs7_control.model._robot_file import read_arm
from srs7_control.model._tool import Tool

READY = tuple(np.radians([0.0, 40.0, 0.0, -80.0, 0.0, 60.0, 0.0]).tolist())
"""A posture with the flange pointing down, far from limits and singularities; rad."""

STANDARD_GRAVITY = 9.81  # m/s^2
_DOWNWARDS = (0.0, 0.0, -STANDARD_GRAVITY)


def _existing_file(model: Any) -> Path:
    if not isinstance(model, str | os.PathLike) or not os.path.isfile(model):
        raise ModelError(
            f"unknown model {str(model)!r}, and no file has that name; "
            f"known: {', '.join(table()['models'])}"
        )
    return Path(model)


def checked_gravity(gravity: ArrayLike) -> Array:
    """Return gravity as (3,) m/s^2, or raise ``InputError`` if it is not the Earth's."""
    vector = as_array(gravity, "gravity", (3,))
    if not 9.5 <= (length := np.linalg.norm(vector)) <= 10.1:
        raise InputError(
            f"gravity is in m/s^2, so about {STANDARD_GRAVITY} long, not {length:.4g}: "
            f"(0, 0, -{STANDARD_GRAVITY}) on a floor, and (0, 0, {STANDARD_GRAVITY}) on a ceiling"
        )
    return vector


class Model:
    """An arm with its tool. Make one with :meth:`load`, and treat it as read-only.

    Attributes:
        name: The model's name.
        urdf: Its description as URDF text, the tool included.
        tool: What is mounted on the flange.
        joint_names: The seven joints, from the base outwards.
        base_frame: The name of the frame that poses are given in.
        flange_frame: The name of the flange's frame.
        tool_frame: The name of the frame whose pose is meant.
        gravity: (3,) in base axes, m/s^2.
        mount: (4, 4) the arm's own frame in the base frame: at its foot, with z up axis 1. It is
            the base frame, unless a URDF puts the arm elsewhere.
        lower: (7,) lowest joint positions, rad.
        upper: (7,) highest joint positions, rad.
        max_velocity: (7,) rad/s.
        max_acceleration: (7,) rad/s^2; an estimate, since KUKA publishes none.
        max_torque: (7,) Nm, gravity included.
        rotor_inertia: (7,) kg m^2 at the joints; an estimate.
    """

    def __init__(
        self,
        name: str,
        urdf: str,
        tool: Tool,
        frames: tuple[str, str, str],
        gravity: ArrayLike = _DOWNWARDS,
    ) -> None:
        self.name, self.urdf, self.tool = name, urdf, tool
        self.base_frame, self.flange_frame, self.tool_frame = frames
        self.gravity: Array = checked_gravity(gravity) + 0.0
        tree = self.to_pinocchio()
        self._layout: Layout = layout_of(tree)
        self.mount: Array = self._layout.mount
        self.joint_names: tuple[str, ...] = tuple(tree.names[1:])
        self._chain: Record = self._read_chain(tree)
        self.lower: Array = self._chain["lower"]
        self.upper: Array = self._chain["upper"]
        self.max_velocity: Array = self._chain["max_velocity"]
        self.max_acceleration: Array = self._chain["max_acceleration"]
        self.max_torque: Array = self._chain["max_torque"]
        self.rotor_inertia: Array = self._chain["rotor_inertia"]

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] = "iiwa14",
        *,
        flange_length: float | None = None,
        tool: Tool | None = None,
        prefix: str = "lbr_",
        base_frame: str | None = None,
        flange_frame: str | None = None,
        gravity: ArrayLike | None = None,
    ) -> "Model":
        """Build a model from the package's xacro, or from any description of a seven-joint arm.

        Args:
            model: "iiwa7", "iiwa14", "med7", "med14", or the path of a URDF or xacro file.
            flange_length: Wrist centre to flange face in m: 0.126 for the standard media
                flanges, which is the default, and 0.152 for the Touch pneumatic one.
            tool: What is mounted on the flange; nothing by default.
            prefix: Goes before every joint and frame name. A file keeps its own names.
            base_frame: The link of a file that poses are given in; by default its root.
            flange_frame: The link of a file that carries the tool; by default the outermost
                one that is fixed to the seventh joint.
            gravity: (3,) in base axes, m/s^2: (0, 0, 9.81) on a ceiling. By default it is along
                -z of the base, or of a file's root.

        Raises:
            ModelError: The model is unknown, or its file cannot be used.
            InputError: The flange length is implausible, or an option does not fit the model.
        """
        if tool is not None and not isinstance(tool, Tool):
            raise InputError(f"tool must be a Tool, not {tool!r}")
        tool = tool or Tool()
        if not isinstance(model, str | os.PathLike) or model not in table()["models"]:
            path = _existing_file(model)
            if flange_length is not None:
                raise InputError(
                    f"flange_length is for the built-in models; {path.name} has its own flange, "
                    "which flange_frame or a tool can move"
                )
            urdf, frames, up = read_arm(path, tool, base_frame, flange_frame)
            pull = -STANDARD_GRAVITY * up if gravity is None else gravity
            return cls(path.name, urdf, tool, frames, pull)
        if base_frame is not None or flange_frame is not None:
            raise InputError(f"base_frame and flange_frame are for URDF files, not for {model}")
        given = STANDARD_FLANGE if flange_length is None else flange_length
        length = float(as_array(given, "flange_length", ()))
        if not 0.08 <= length <= 0.5:
            raise InputError(
                f"flange_length must be between 0.08 and 0.5 m, not {length:g}; "
                "it runs from the wrist centre and is in metres (standard: 0.126)"
            )
        urdf, frames = describe(str(model), length, tool, prefix)
        return cls(str(model), urdf, tool, frames, _DOWNWARDS if gravity is None else gravity)

    def __reduce__(self) -> tuple[Any, ...]:
        frames = (self.base_frame, self.flange_frame, self.tool_frame)
        return type(self), (self.name, self.urdf, self.tool, frames, self.gravity)

    def to_pinocchio(self) -> Any:
        """Return a new ``pinocchio.Model`` of the links and the tool, without rotor inertia."""
        tree = pinocchio.buildModelFromXML(self.urdf)
        tree.gravity = pinocchio.Motion(self.gravity, np.zeros(3))
        return tree

    def _read_chain(self, tree: Any) -> Record:
        data, zero = tree.createData(), np.zeros(7)
        pinocchio.framesForwardKinematics(tree, data, zero)
        chain = new_record(CHAIN)
        chain["axis"], chain["origin"] = self._layout.axes, self._layout.points
        for i in range(7):
            body = data.oMi[i + 1].act(tree.inertias[i + 1])
            chain["mass"][i], chain["centre"][i] = body.mass, body.lever
            chain["inertia"][i] = body.inertia
        chain["flange"] = data.oMf[tree.getBodyId(self.flange_frame)].homogeneous
        chain["tool"] = chain["flange"] @ self.tool.frame
        chain["gravity"] = self.gravity
        chain["lower"], chain["upper"] = tree.lowerPositionLimit, tree.upperPositionLimit
        chain["max_velocity"], chain["max_torque"] = tree.velocityLimit, tree.effortLimit
        chain["max_acceleration"] = table()["acceleration"]
        chain["rotor_inertia"] = table()["rotor_inertia"]
        return chain

    def _check_drivable(self) -> None:
        """Raise ``ModelError`` if the description lacks what control and simulation need."""
        for i, joint in enumerate(self.joint_names):
            if self.max_torque[i] <= 0.0:
                gap = f"joint {joint} has an effort limit of {self.max_torque[i]:g}"
            elif self.max_velocity[i] <= 0.0:
                gap = f"joint {joint} has a velocity limit of {self.max_velocity[i]:g}"
            elif self._chain["mass"][i] < WEIGHTLESS:
                gap = f"the link that joint {joint} moves has no mass in an <inertial>"
            else:
                continue
            raise ModelError(
                f"{self.name} cannot be driven: {gap}, and its geometry is no known LBR's, whose "
                "values could stand in"
            )

    def _frames_at(self, joints: Array) -> Record:
        frames = new_record(FRAMES)
        forward(self._chain, joints, frames)
        return frames

    def check_joints(self, joints: ArrayLike, name: str = "joints") -> Array:
        """Return a (7,) float64 copy of joint positions (rad) that are within limits.

        Raises:
            InputError: They are not seven finite numbers.
            JointLimitError: One is outside its range.
        """
        values = as_array(joints, name, (7,))
        # float32 puts a value that is on a limit slightly past it.
        excess = np.maximum(self.lower - values, values - self.upper) - 1e-6
        if (excess > 0.0).any():
            i = int(excess.argmax())
            in_degrees = np.abs(values).max() > 2.0 * np.pi
            raise JointLimitError(
                f"{name}: {self.joint_names[i]} is {values[i]:.4g} rad, outside its range of "
                f"{self.lower[i]:.4f} to {self.upper[i]:.4f} rad"
                + ("; joints are in radians, and these look like degrees" if in_degrees else ""),
                self.joint_names[i],
                float(values[i]),
                float(self.lower[i]),
                float(self.upper[i]),
            )
        return np.clip(values, self.lower, self.upper)

    def joint_indices(self, names: Sequence[str]) -> list[int]:
        """Return where each of the arm's joints stands in ``names``; other names are ignored.

        Raises:
            InputError: A joint is missing or named twice.
        """
        given = list(names)
        for joint in self.joint_names:
            if given.count(joint) != 1:
                fault = "is missing from" if joint not in given else "is named twice in"
                raise InputError(
                    f"joint {joint} {fault} {given}; the arm has {', '.join(self.joint_names)}"
                )
        return [given.index(joint) for joint in self.joint_names]
