"""Torque readings of an arm that stands still under known forces, and their file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from srs7_control._arrays import Array, as_array
from srs7_control._files import FilePath, load_result, save_result
from srs7_control.errors import FileFormatError, InputError
from srs7_control.model._identity import identity_of, intact, model_for
from srs7_control.model._model import Model

_KIND, _VERSION = "calibration set", 1
_COLUMNS = {"joints": 7, "torque": 7, "external_torque": 7, "force": 3, "point": 3}
_STRONGEST = 1000.0  # N
_FARTHEST = 2.0  # m


@dataclass(frozen=True, eq=False)
class CalibrationSet:
    """One row a reading. Sets can be added to each other, and indexed like arrays.

    Attributes:
        model: The arm, with the tool that the cabinet knew of.
        joints: (N, 7) rad.
        torque: (N, 7) as measured, gravity included, Nm.
        external_torque: (N, 7) as the robot reported it, Nm.
        force: (N, 3) what truly acted on the tool, in base axes, N.
        point: (N, 3) where it acted, in the tool frame, m.
        simulated: Whether any row came from a simulation.
    """

    model: Model
    joints: Array
    torque: Array
    external_torque: Array
    force: Array
    point: Array
    simulated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model must be a Model, such as robot.model, not {self.model!r}")
        rows = len(as_array(self.joints, "joints", (-1, 7)))
        for name, width in _COLUMNS.items():
            object.__setattr__(self, name, as_array(getattr(self, name), name, (rows, width)))
        check_loads(self.force, self.point)
        if (widest := np.abs(self.joints).max(initial=0.0)) > 2.0 * np.pi:
            raise InputError(f"joints reach {widest:.4g}; give rad, not degrees")

    def __len__(self) -> int:
        return len(self.joints)

    def __getitem__(self, rows: Any) -> "CalibrationSet":
        chosen: Any = {n: np.atleast_2d(getattr(self, n)[rows]) for n in _COLUMNS}
        return replace(self, **chosen)

    def __add__(self, other: "CalibrationSet") -> "CalibrationSet":
        model_for("the added calibration set", identity_of(other.model), self.model)
        both: Any = {n: np.vstack([getattr(self, n), getattr(other, n)]) for n in _COLUMNS}
        return replace(self, simulated=self.simulated or other.simulated, **both)

    def save(self, path: FilePath) -> None:
        """Write the readings with the arm and the tool, as .npz."""
        metadata = {"robot": identity_of(self.model), "simulated": self.simulated}
        save_result(path, _KIND, _VERSION, metadata, {n: getattr(self, n) for n in _COLUMNS})

    @classmethod
    def load(cls, path: FilePath, model: Model | None = None) -> "CalibrationSet":
        """Read what :meth:`save` wrote, for ``model``, or else for the arm that the file names.

        Raises:
            FileFormatError: The file is missing or damaged, or is for another arm or tool.
        """
        metadata, arrays = load_result(path, _KIND, _VERSION)
        with intact(path):
            columns = {name: arrays[name] for name in _COLUMNS}
            model = model_for(path, metadata["robot"], model)
            return cls(model, simulated=bool(metadata["simulated"]), **columns)


def is_calibration_set(path: FilePath) -> bool:
    """Tell whether a file holds readings, for whichever arm."""
    try:
        load_result(path, _KIND, _VERSION)
    except FileFormatError:
        return False
    return True


def check_loads(force: Array, point: Array) -> None:
    """Raise ``InputError`` if forces or their points are evidently in other units."""
    if (strongest := np.abs(force).max(initial=0.0)) > _STRONGEST:
        raise InputError(f"a load of {strongest:.4g} N is too heavy; masses are in kg, not grams")
    if (farthest := np.abs(point).max(initial=0.0)) > _FARTHEST:
        raise InputError(f"point is {farthest:.4g} m from the tool; give metres, not millimetres")


def load_jacobians(model: Model, joints: Array, points: Array) -> Array:
    """Return the (N, 6, 7) Jacobians at (N, 3) points of the tool frame, in base axes."""
    frames = [model._frames_at(posture) for posture in joints]
    jacobians = np.array([each["jacobian"] for each in frames])
    levers = np.array([each["pose"][:3, :3] for each in frames]) @ points[:, :, None]
    jacobians[:, :3] += np.cross(jacobians[:, 3:], levers, axis=1)
    return jacobians


def load_torques(model: Model, joints: Array, points: Array, forces: Array) -> Array:
    """Return the (N, 7) external torques of (N, 3) forces in base axes at those points."""
    rows = load_jacobians(model, joints, points)[:, :3]
    return np.asarray(np.einsum("nki,nk->ni", rows, forces))
