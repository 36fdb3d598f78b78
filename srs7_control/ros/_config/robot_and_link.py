"""The settings that say which arm a suite drives, and through what."""

import math
from typing import Any, Literal
from xml.etree import ElementTree

from pydantic import field_validator, model_validator

from srs7_control._settings import Floats, Settings, setting
from srs7_control.errors import ParameterError
from srs7_control.geometry._poses import pose_from_quaternion
from srs7_control.kinematics._robot import Robot
from srs7_control.model import READY, Model, Tool

_TOOL_VALUES = ("tool_position", "tool_orientation", "tool_mass", "tool_centre_of_mass")


def _fixed(default: Any, unit: str, text: str, **bounds: float) -> Any:
    return setting(default, unit, text, live=False, **bounds)


class RobotSetup(Settings):
    """The arm and its tool. All nodes must agree on them."""

    model: str = _fixed("iiwa14", "", "iiwa7, iiwa14, med7, med14, or the path of an S-R-S URDF.")
    flange_length: float = _fixed(
        0.0, "m", "Wrist centre to flange face; 0 for the standard 0.126, or a URDF's own.", ge=0
    )
    prefix: str = _fixed("lbr_", "", "Goes before joint and frame names. A URDF keeps its own.")
    base_frame: str = _fixed("", "", "The link of a URDF that is the base; empty for its root.")
    flange_frame: str = _fixed("", "", "The link of a URDF that carries the tool; empty finds it.")
    gravity: Floats = _fixed(
        (), "m/s^2", "In base axes; 0, 0, 9.81 on a ceiling. Empty: along -z of a URDF's root."
    )
    joint_ranges: Floats = _fixed(
        (),
        "rad",
        "Lowest and highest position of each joint, in seven pairs, where tighter than the "
        "model's. Link lbr takes the stack's.",
    )
    tool_file: str = _fixed("", "", "A tool file, in place of the four values that follow.")
    tool_position: Floats = _fixed((0.0, 0.0, 0.0), "m", "The tool point in the flange frame.")
    tool_orientation: Floats = _fixed(
        (0.0, 0.0, 0.0, 1.0), "", "The tool's axes in the flange frame, as x, y, z, w."
    )
    tool_mass: float = _fixed(0.0, "kg", "As declared on the cabinet.", ge=0)
    tool_centre_of_mass: Floats = _fixed((0.0, 0.0, 0.0), "m", "In the flange frame.")

    @field_validator("tool_position", "tool_centre_of_mass")
    @classmethod
    def _point(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != 3:
            raise ValueError("must hold x, y and z")
        return values

    @field_validator("joint_ranges")
    @classmethod
    def _seven_pairs(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (0, 14):
            raise ValueError("must hold seven pairs of lowest and highest position")
        if any(abs(value) > 2.0 * math.pi for value in values):
            raise ValueError("must be in radians, not degrees")
        return values

    @model_validator(mode="after")
    def _one_tool(self) -> "RobotSetup":
        for name in _TOOL_VALUES if self.tool_file else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"tool_file describes the whole tool, so {name} must be left out")
        return self

    def load(self) -> Robot:
        """Return the arm, or raise a ``Srs7Error`` if its description or its tool is at fault."""
        frame = pose_from_quaternion(self.tool_position, self.tool_orientation)
        tool = Tool(frame, self.tool_mass, self.tool_centre_of_mass)
        robot = Robot.load(
            self.model,
            self.flange_length or None,
            tool=Tool.load(self.tool_file) if self.tool_file else tool,
            prefix=self.prefix,
            base_frame=self.base_frame or None,
            flange_frame=self.flange_frame or None,
            gravity=self.gravity or None,
        )
        return Robot(_narrowed(robot.model, self.joint_ranges)) if self.joint_ranges else robot


def _narrowed(model: Model, ranges: tuple[float, ...]) -> Model:
    """Return the model with its joints kept to ``ranges`` too, also in its URDF."""
    root = ElementTree.fromstring(model.urdf)
    limits = {joint.get("name"): joint.find("limit") for joint in root.findall("joint")}
    for i, name in enumerate(model.joint_names):
        lower = max(float(model.lower[i]), ranges[2 * i])
        upper = min(float(model.upper[i]), ranges[2 * i + 1])
        limit = limits[name]
        if lower >= upper or limit is None:
            raise ParameterError(f"joint_ranges leaves {name} no room to move")
        limit.attrib.update(lower=repr(lower), upper=repr(upper))
    frames = (model.base_frame, model.flange_frame, model.tool_frame)
    urdf = ElementTree.tostring(root, encoding="unicode")
    return Model(model.name, urdf, model.tool, frames, model.gravity)


class Wiring(Settings):
    """What is at the other end of the loop."""

    link: Literal["sim", "gazebo", "fri", "lbr", "ros2_control"] = _fixed(
        "sim", "", "The emulator on MuJoCo or Gazebo, a cabinet, or a driver's topics."
    )
    period: float = _fixed(
        0.001, "s", "Time between two states that need a reply.", ge=0.001, le=0.01
    )

    @property
    def simulated(self) -> bool:
        """Whether the suite brings its own emulator."""
        return self.link in ("sim", "gazebo")

    @property
    def through_driver(self) -> bool:
        """Whether another program talks to the robot, and publishes its joints and description."""
        return self.link in ("lbr", "ros2_control")


class Emulation(Settings):
    """How the simulator node runs the emulated cabinet."""

    start: Floats = _fixed(READY, "rad", "The seven joints at the start.")
    port: int = _fixed(30200, "", "The loop's UDP port on this computer.", ge=1, le=65535)
    strict: bool = _fixed(
        False, "", "Keep the pace like a real cabinet, instead of waiting for late replies."
    )
    engine: Literal["mujoco", "gazebo"] = _fixed("mujoco", "", "The physics.")
    world: str = _fixed("table", "", "For Gazebo: table, empty, or the path of an SDF world.")
    gui: bool = _fixed(False, "", "Whether to open Gazebo's window.")
    release: Literal["auto", "harmonic", "fortress", "classic"] = _fixed(
        "auto", "", "Which Gazebo; auto takes the newest that is installed."
    )
