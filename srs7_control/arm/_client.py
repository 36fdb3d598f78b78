"""The part of :class:`Arm` that reads the state, waits, and changes settings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.arm._backend import Backend
from srs7_control.arm._history import History
from srs7_control.errors import InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.runtime._protocol.records import Status, status_of

_KEEP: Any = ...


def given(**values: Any) -> dict[str, Any]:
    """Return the keywords that the caller did not leave out."""
    return {name: value for name, value in values.items() if value is not _KEEP}


class Client:
    """See :class:`Arm`."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    @property
    def robot(self) -> Robot:
        """The arm's kinematics, with its tool."""
        return self._backend.robot

    def _observed(self, name: str) -> Array:
        return np.array(self._backend.latest()["control"][name])

    @property
    def joints(self) -> Array:
        """The measured joint positions, (7,) in rad."""
        return self._observed("position")

    @property
    def joint_velocities(self) -> Array:
        """The estimated joint velocities, (7,) in rad/s."""
        return self._observed("velocity")

    @property
    def pose(self) -> Array:
        """The measured pose of the tool in the base frame, (4, 4)."""
        return self._observed("pose")

    @property
    def twist(self) -> Array:
        """The tool point's velocity (m/s), then the tool's (rad/s), (6,) in base axes."""
        return self._observed("twist")

    @property
    def wrench(self) -> Array:
        """The estimated force (N), then moment (Nm), on the tool, (6,) in base axes."""
        return self._observed("wrench")

    @property
    def wrench_covariance(self) -> Array:
        """The (6, 6) covariance of :attr:`wrench`; large along what the joints cannot feel."""
        return self._observed("covariance")

    @property
    def status(self) -> Status:
        """What the arm is doing, and why."""
        return status_of(self._backend.latest())

    @property
    def time(self) -> float:
        """The robot's clock, in s since the loop started."""
        return float(self._backend.latest()["status"]["time"])

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of every setting, by name."""
        return self._backend.settings()

    def history(self) -> History:
        """Return what the arm has done since this object was made, one row a tick."""
        return self._backend.history()

    def sleep(self, seconds: float) -> None:
        """Let ``seconds`` of the robot's time pass. A simulation runs only while a call waits."""
        if as_array(seconds, "seconds", ()) < 0.0:
            raise InputError(f"seconds must be at least 0, not {seconds:g}")
        self._backend.sleep(float(seconds))

    def configure(self, **settings: Any) -> None:
        """Change any settings by name; those left out keep their value.

        Raises:
            ParameterError: One is unknown or out of range; none has changed.
        """
        self._backend.configure(settings)

    def set_limits(self, **limits: Any) -> None:
        """Change any of :class:`~srs7_control.trajectory.Limits`; the others keep their value.

        A running goal slows down to keep lowered limits. Raised ones apply from the next goal on,
        and to streams at once.
        """
        self.configure(**limits)

    def set_stiffness(
        self, translation: ArrayLike = _KEEP, rotation: ArrayLike = _KEEP, **impedance: Any
    ) -> None:
        """Change the spring, without a jump in torque; what is left out keeps its value.

        Args:
            translation: N/m: one value, one for each axis, or a (3, 3) matrix.
            rotation: Nm/rad, likewise.
            impedance: Any other of :class:`~srs7_control.control.Impedance`.

        Raises:
            ParameterError: A gain is negative, asymmetric or not stable; the old ones stay.
        """
        self.configure(**given(translation=translation, rotation=rotation), **impedance)

    def set_energy_budget(self, budget: float | str | None) -> None:
        """Bound the arm's kinetic plus spring energy.

        Args:
            budget: In J; or "hand", "lower_arm" or "upper_arm" for that body region's figure from
                ISO/TS 15066; or None for no bound.
        """
        if isinstance(budget, str):
            self.configure(energy_budget=None, body_region=budget)
        else:
            self.configure(energy_budget=budget, body_region="")

    def set_keep_outs(
        self,
        *,
        planes: ArrayLike | None = _KEEP,
        spheres: ArrayLike | None = _KEEP,
        boxes: ArrayLike | None = _KEEP,
        self_collision: bool = _KEEP,
        margin: float = _KEEP,
    ) -> None:
        """Fence the whole arm and its tool, in the base frame; what is left out keeps its value.

        Args:
            planes: Rows of nx, ny, nz, offset: the arm stays on the side that the normal points to.
            spheres: Rows of x, y, z, radius.
            boxes: Rows of centre x, y, z, sizes x, y, z, and a turn about z.
            self_collision: Whether to keep the arm clear of itself.
            margin: Extra distance in m.
        """
        self.configure(
            **given(
                keep_out_planes=planes,
                keep_out_spheres=spheres,
                keep_out_boxes=boxes,
                self_collision=self_collision,
                keep_out_margin=margin,
            )
        )

    def set_human_distance(self, distance: float) -> None:
        """Report the nearest person's distance in m, for the limit ``human_range``.

        Repeat it: a distance older than 0.3 s counts as zero.
        """
        self._backend.set_human_distance(distance)

    def engage(self) -> None:
        """Take control where the arm stands, without moving it.

        Raises:
            MotionError: A check failed; the message says what to change.
        """
        self._backend.engage(True)

    def disengage(self) -> None:
        """Brake, then hold and take no goals until :meth:`engage`."""
        self._backend.engage(False)
