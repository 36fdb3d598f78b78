"""How the arm yields: its springs, their damping, and their priorities."""

import os
from typing import Any, Literal

import numpy as np
from pydantic import field_validator, model_validator

from srs7_control._arrays import Array
from srs7_control._settings import Floats, Settings, setting
from srs7_control.control._settings.task_notation import Aim, parse_tasks

_ROUNDING = 1e-6  # relative; a matrix that went through float32 is symmetric to this
_FARTHEST = 2.0  # m; a point beyond this was typed in millimetres


def _block(values: tuple[float, ...]) -> Array:
    return np.reshape(values, (3, 3)) if len(values) == 9 else np.eye(3) * values


def _require_positive_semi_definite(matrix: Array, fault: str) -> None:
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -_ROUNDING * np.abs(matrix).max():
        raise ValueError(f"{fault} (one direction has {lowest:.4g})")


class Impedance(Settings):
    """The springs and dampers that pull the arm to its reference, in torque mode.

    For joint impedance, set ``joint_stiffness`` and make the other stiffnesses zero.
    """

    translation: Floats = setting(
        (1500.0,), "N/m", "Stiffness of the tool point: one value, one per axis, or a 3 x 3 matrix."
    )
    rotation: Floats = setting(
        (100.0,), "Nm/rad", "Turning stiffness: one value, one per axis, or a 3 x 3 matrix."
    )
    coupling: Floats = setting(
        (), "N/rad", "Upper right 3 x 3 block of a full 6 x 6 stiffness matrix; empty for none."
    )
    axes: Literal["base", "tool"] = setting(
        "base", "", "Whether the stiffness is fixed in 'base' axes or turns with the 'tool'."
    )
    damping_ratio: float = setting(0.7, "", "Damping of every mode; 1 is critical.", ge=0.1, le=2)
    minimum_damping: float = setting(
        5.0, "1/s", "Rate at which motion dies away in directions with no stiffness.", ge=0, le=100
    )
    joint_stiffness: Floats = setting((0.0,), "Nm/rad", "A spring on each joint; one or seven.")
    null_space_stiffness: float = setting(
        150.0, "Nm/rad", "Stiffness of the motions that leave the tool in place.", ge=0
    )
    elbow_coordinate: str = setting(
        "",
        "",
        "What the null-space spring acts on: 'arm_angle', 'third_joint', 'linear', or the file of "
        "a learned coordinate; empty for the joints.",
    )
    elbow_projection: bool = setting(
        True, "", "Keep that coordinate's spring from accelerating the tool."
    )
    elbow_compensation: bool = setting(
        False, "", "With a coordinate, cancel what the elbow's speed does to the tool."
    )
    elbow_feed_forward: bool = setting(
        True, "", "With a coordinate, feed the elbow's planned acceleration forward."
    )

    tasks: str = setting(
        "",
        "",
        "Springs by priority, such as 'tool.position, elbow.position:hold, tool.orientation'; "
        "empty for one spring on the tool's pose.",
    )
    hierarchy: Literal["superposition", "projection", "shaping"] = setting(
        "shaping", "", "How tasks give way: 'superposition', 'projection' or 'shaping'."
    )
    task_stiffness: Floats = setting(
        (), "N/m or Nm/rad", "One value for each task that is not on the tool, in their order."
    )
    task_points: Floats = setting(
        (),
        "m",
        "Rows of x, y, z, one for each task: its point's offset from the link's joint, in the "
        "base axes of the upright arm, or from the tool point in tool axes. Empty for none.",
    )
    task_targets: Floats = setting(
        (), "m or rad", "A position or rotation vector in the base frame for each ':target' task."
    )
    conflict_mass: float = setting(
        100.0, "kg", "A position task is in conflict where higher ones make it heavier.", gt=0
    )
    conflict_inertia_ratio: float = setting(
        20.0, "", "The same for an orientation task, relative to its lightest direction.", gt=1
    )

    def matrix(self) -> Array:
        """Return the tool's (6, 6) stiffness in its ``axes``, translation first."""
        coupling = _block(self.coupling or (0.0,))
        matrix = np.block(
            [[_block(self.translation), coupling], [coupling.T, _block(self.rotation)]]
        )
        return 0.5 * matrix + 0.5 * matrix.T

    @field_validator("translation", "rotation")
    @classmethod
    def _stiffness_block(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 3, 9):
            raise ValueError("must hold one value, three, or a 3 x 3 matrix")
        block = _block(values)
        if np.abs(block - block.T).max() > _ROUNDING * np.abs(block).max():
            raise ValueError("must be a symmetric matrix")
        if block.diagonal().min() < 0.0:
            raise ValueError("must be at least 0")
        _require_positive_semi_definite(block, "must be positive semi-definite")
        return values

    @field_validator("coupling")
    @classmethod
    def _empty_or_block(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (0, 9):
            raise ValueError("must be empty or a 3 x 3 matrix")
        return values

    @field_validator("joint_stiffness")
    @classmethod
    def _joint_springs(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, 7) or min(values) < 0.0:
            raise ValueError("must hold one value or seven, each at least 0")
        return values

    @field_validator("elbow_coordinate", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("tasks")
    @classmethod
    def _well_formed(cls, text: str) -> str:
        parse_tasks(text)
        return text

    @field_validator("task_stiffness")
    @classmethod
    def _not_negative(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if min(values, default=0.0) < 0.0:
            raise ValueError("must be at least 0")
        return values

    @field_validator("task_points")
    @classmethod
    def _in_metres(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if max(map(abs, values), default=0.0) > _FARTHEST:
            raise ValueError(f"must be in metres and within {_FARTHEST:g} m")
        return values

    @model_validator(mode="after")
    def _consistent(self) -> "Impedance":
        _require_positive_semi_definite(
            self.matrix(),
            "coupling is too large: the 6 x 6 stiffness is not positive semi-definite",
        )
        # Without tasks the task_* values are idle, so they can be set one by one beforehand.
        if tasks := parse_tasks(self.tasks):
            if any(self.coupling):
                raise ValueError("coupling needs the single spring on the tool; leave tasks empty")
            self._require_length("task_stiffness", sum(not task.on_tool for task in tasks))
            self._require_length("task_targets", 3 * sum(task.aim == Aim.TARGET for task in tasks))
            if self.task_points:
                self._require_length("task_points", 3 * len(tasks))
        return self

    def _require_length(self, name: str, wanted: int) -> None:
        if (given := len(getattr(self, name))) != wanted:
            raise ValueError(f"tasks {self.tasks!r} need {wanted} values in {name}, not {given}")
