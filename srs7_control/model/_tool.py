"""What is mounted on the flange."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._poses import as_pose

_LONGEST = 2.0  # m; anything longer was typed in millimetres
_HEAVIEST = 50.0  # kg; anything heavier was typed in grams


class Tool:
    """A rigid tool. The default is the bare flange.

    Args:
        frame: The tool frame in the flange frame: a (4, 4) pose, or just its position (3,) in m.
        mass: In kg.
        centre_of_mass: (3,) in the flange frame, m.

    Raises:
        InputError: A value is not finite, the mass is negative, or a unit is evidently wrong.
    """

    def __init__(
        self,
        frame: ArrayLike = (0.0, 0.0, 0.0),
        mass: float = 0.0,
        centre_of_mass: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        given = as_array(frame, "tool frame", (3,), (4, 4))
        self.frame: Array = as_pose(given, "tool frame") if given.ndim == 2 else np.eye(4)
        if given.ndim == 1:
            self.frame[:3, 3] = given
        self.mass = float(as_array(mass, "tool mass", ()))
        self.centre_of_mass = as_array(centre_of_mass, "tool centre of mass", (3,)).copy()
        if not 0.0 <= self.mass <= _HEAVIEST:
            raise InputError(f"tool mass must be between 0 and {_HEAVIEST} kg, not {self.mass}")
        for name, point in (("frame", self.frame[:3, 3]), ("centre of mass", self.centre_of_mass)):
            if (distance := np.linalg.norm(point)) > _LONGEST:
                raise InputError(
                    f"the tool {name} is {distance:.4g} m from the flange; "
                    "lengths are in metres, not millimetres"
                )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Tool":
        """Read a tool file, as :meth:`save` and ``srs7 identify`` write it.

        Raises:
            FileFormatError: It is missing or damaged, or a value is implausible.
        """
        from srs7_control.model._tool_file import read_tool

        return read_tool(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tool as YAML. An existing file is replaced whole, or not at all."""
        from srs7_control.model._tool_file import write_tool

        write_tool(self, path)

    def __eq__(self, other: Any) -> bool:
        return (
            isinstance(other, Tool)
            and self.mass == other.mass
            and np.array_equal(self.frame, other.frame)
            and np.array_equal(self.centre_of_mass, other.centre_of_mass)
        )

    def __repr__(self) -> str:
        turned = not np.array_equal(self.frame[:3, :3], np.eye(3))
        frame = (self.frame if turned else self.frame[:3, 3]).tolist()
        return f"Tool({frame=}, mass={self.mass}, centre_of_mass={self.centre_of_mass.tolist()})"
