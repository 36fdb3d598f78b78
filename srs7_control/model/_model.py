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
from srs7_control.model._catalogue import describe, table
from srs7_control.model._chain import CHAIN, FRAMES, forward
from srs7_control.model._tool import Tool
from srs7_control.model._urdf import read_arm

READY = tuple(np.radians([0.0, 40.0, 0.0, -80.0, 0.0, 60.0, 0.0]).tolist())
"""A posture with the flange pointing down, far from limits and singularities; rad."""


def _existing_file(model: Any) -> Path:
    if not isinstance(model, str | os.PathLike) or not os.path.isfile(model):
        raise ModelError(
            f"unknown model {str(model)!r}, and no file has that name; "
            f"known: {', '.join(table()['models'])}"
        )
    return Path(model)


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
        lower: (7,) lowest joint positions, rad.
        upper: (7,) highest joint positions, rad.
        max_velocity: (7,) rad/s.
        max_acceleration: (7,) rad/s^2; an estimate, since KUKA publishes none.
        max_torque: (7,) Nm, gravity included.
        rotor_inertia: (7,) kg m^2 at the joints; an estimate.
    """

    def __init__(self, name: str, urdf: str, tool: Tool, frames: tuple[str, str, str]) -> None:
        self.name, self.urdf, self.tool = name, urdf, tool
        self.base_frame, self.flange_frame, self.tool_frame = frames
        tree = self.to_pinocchio()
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
            urdf, frames = read_arm(path, tool, base_frame, flange_frame)
            return cls(path.name, urdf, tool, frames)
        if base_frame is not None or flange_frame is not None:
            raise InputError(f"base_frame and flange_frame are for URDF files, not for {model}")
        given = 0.126 if flange_length is None else flange_length
        length = float(as_array(given, "flange_length", ()))
        if not 0.08 <= length <= 0.5:
            raise InputError(
                f"flange_length must be between 0.08 and 0.5 m, not {length:g}; "
                "it runs from the wrist centre and is in metres (standard: 0.126)"
            )
        urdf, frames = describe(str(model), length, tool, prefix)
        return cls(str(model), urdf, tool, frames)

    def __reduce__(self) -> tuple[Any, ...]:
        frames = (self.base_frame, self.flange_frame, self.tool_frame)
        return type(self), (self.name, self.urdf, self.tool, frames)

    def to_pinocchio(self) -> Any:
        """Return a new ``pinocchio.Model`` of the links and the tool, without rotor inertia."""
        return pinocchio.buildModelFromXML(self.urdf)

    def _read_chain(self, tree: Any) -> Record:
        data, zero = tree.createData(), np.zeros(7)
        pinocchio.framesForwardKinematics(tree, data, zero)
        chain = new_record(CHAIN)
        chain["axis"] = pinocchio.computeJointJacobians(tree, data, zero)[3:].T
        for i in range(7):
            placement = data.oMi[i + 1]
            body = placement.act(tree.inertias[i + 1])
            chain["origin"][i] = placement.translation
            chain["mass"][i], chain["centre"][i] = body.mass, body.lever
            chain["inertia"][i] = body.inertia
        chain["flange"] = data.oMf[tree.getFrameId(self.flange_frame)].homogeneous
        chain["tool"] = chain["flange"] @ self.tool.frame
        chain["gravity"] = tree.gravity.linear
        chain["lower"], chain["upper"] = tree.lowerPositionLimit, tree.upperPositionLimit
        chain["max_velocity"], chain["max_torque"] = tree.velocityLimit, tree.effortLimit
        chain["max_acceleration"] = table()["acceleration"]
        chain["rotor_inertia"] = table()["rotor_inertia"]
        return chain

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
