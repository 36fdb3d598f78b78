"""One arm's friction, inertia, delay and sensor offsets, and the file that holds them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._files import MEGABYTE, FilePath, load_result, save_result
from srs7_control.control._law.sensor_offsets import (
    JOINT_TERMS,
    WEIGHTS,
    fill_terms,
    weight_index,
)
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._identity import intact
from srs7_control.model._model import Model

_KIND, _VERSION = "identified arm", 1

PLAUSIBLE = {
    "friction": (0.0, 10.0),
    "inertia": (0.0, 30.0),
    "delay": (0.0, 0.1),
    "period": (1e-4, 0.1),
    "residual": (1e-6, 10.0),
}
"""The range of each figure, in its own unit. Beyond it a fit has failed or a file is damaged."""


def offset_terms(model: Model, joints: Array) -> Array:
    """Return the (7, WEIGHTS) external torques in Nm for each unit of each weight."""
    frames, gravity = model._frames_at(joints), np.empty(7)
    gravity_torque(model._chain, frames, gravity)
    rows, terms = np.zeros((7, WEIGHTS)), np.empty(JOINT_TERMS)
    for i in range(7):
        count = fill_terms(model._chain, frames, i, joints[i], gravity[i], terms)
        rows[i, [weight_index(i, n) for n in range(count)]] = terms[:count]
    return rows


@dataclass(frozen=True, eq=False)
class ArmFit:
    """What :func:`~srs7_control.arm.identify_arm` has measured, for ``identification``.

    It holds for any tool that is declared correctly. In position mode our torque does not act, so
    ``friction``, ``inertia`` and ``delay`` are None.

    Attributes:
        robot: The name of the arm's model.
        period: Of the loop that it was measured with, s. The delay holds for this one only.
        friction: (7,) dry friction that torque commands meet, Nm.
        inertia: (7,) inertia that they meet beyond that of the model's links, kg m^2.
        delay: From a state until the joints exert its command, s: the link and the torque loop.
        offsets: (7,) the largest external torques that the untouched arm reported, Nm.
        residual: (7,) RMS of what the fit leaves of them in a reading, Nm.
        estimated: Whether those torques came from our own model (``estimate_external_torque``).
    """

    robot: str
    period: float
    friction: Array | None
    inertia: Array | None
    delay: float | None
    offsets: Array
    residual: Array
    estimated: bool
    _weights: Array = field(repr=False)
    _covariance: Array = field(repr=False)

    def save(self, path: FilePath) -> None:
        """Write it to an .npz file, atomically."""
        about = {name: getattr(self, name) for name in ("robot", "period", "delay", "estimated")}
        names = ("friction", "inertia", "offsets", "residual", "_weights", "_covariance")
        arrays = {name.lstrip("_"): getattr(self, name) for name in names}
        known = {name: array for name, array in arrays.items() if array is not None}
        save_result(path, _KIND, _VERSION, about, known)

    @classmethod
    def load(cls, path: FilePath) -> "ArmFit":
        """Read what :meth:`save` wrote.

        Raises:
            FileFormatError: It is missing, damaged, or of another kind or version.
        """
        about, arrays = load_result(path, _KIND, _VERSION, max_bytes=MEGABYTE)
        with intact(path):
            driven = about["delay"] is not None
            covariance = as_array(arrays["covariance"], "covariance", (WEIGHTS, WEIGHTS))
            if np.linalg.eigvalsh(covariance)[0] < -1e-9:
                raise ValueError("its covariance is not positive semi-definite")
            return cls(
                str(about["robot"]),
                float(_plausible(about["period"], "period", ())),
                _plausible(arrays["friction"], "friction", (7,)) if driven else None,
                _plausible(arrays["inertia"], "inertia", (7,)) if driven else None,
                float(_plausible(about["delay"], "delay", ())) if driven else None,
                as_array(arrays["offsets"], "offsets", (7,)),
                _plausible(arrays["residual"], "residual", (7,)),
                bool(about["estimated"]),
                as_array(arrays["weights"], "weights", (WEIGHTS,)),
                covariance,
            )


def _plausible(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    array, (least, most) = as_array(values, name, shape), PLAUSIBLE[name]
    if array.min() < least or array.max() > most:
        raise ValueError(f"its {name} is not between {least:g} and {most:g}")
    return array
