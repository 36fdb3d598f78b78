"""The planar arms on which Sachtler (2020) studies self-motion coordinates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from srs7_control._arrays import Array
from srs7_control.errors import InputError

_MOST_LINKS = 10


@dataclass(frozen=True)
class PlanarArm:
    """Equal, uniform links of 1 kg each and 1 m in all, without gravity or joint limits.

    With all joints at zero it lies along x. The methods take (N, links) arrays, in rad and rad/s.

    Attributes:
        links: How many.
        task: Which of the tip's coordinates count: "x" or "xy".
    """

    links: int
    task: Literal["x", "xy"] = "xy"

    def __post_init__(self) -> None:
        if self.task not in ("x", "xy"):
            raise InputError(f'task must be "x" or "xy", not {self.task!r}')
        if not isinstance(self.links, int) or not len(self.task) < self.links <= _MOST_LINKS:
            raise InputError(
                f"an arm with task {self.task} needs {len(self.task) + 1} to {_MOST_LINKS} links "
                f"to be redundant, not {self.links!r}"
            )

    def _spans(self, joints: Array) -> Array:
        """Return each link from joint to joint, as a complex number."""
        return np.asarray(np.exp(1j * np.cumsum(joints, axis=-1)) / self.links)

    def _in_task(self, values: Array) -> Array:
        return np.stack([values.real, values.imag][: len(self.task)], axis=1)

    def position(self, joints: Array) -> Array:
        """Return the task's (N, m) coordinates in m."""
        return self._in_task(self._spans(joints).sum(axis=-1))

    def jacobian(self, joints: Array) -> Array:
        """Return their (N, m, links) derivatives."""
        return self._in_task(1j * self._spans(joints) @ np.tri(self.links))

    def curvature(self, joints: Array, velocity: Array) -> Array:
        """Return the task's (N, m) acceleration while the joints keep their ``velocity``."""
        return self._in_task(-(self._spans(joints) * np.cumsum(velocity, -1) ** 2).sum(axis=-1))

    def _centres(self, joints: Array) -> tuple[Array, Array]:
        """Return the part of each link on the way to each centre, and the centres' Jacobians."""
        parts = (np.tri(self.links) - 0.5 * np.eye(self.links)) * self._spans(joints)[:, None]
        return parts, 1j * parts @ np.tri(self.links)

    def inertia(self, joints: Array) -> Array:
        """Return the (N, links, links) joint-space inertia in kg m^2."""
        jacobians, spins = self._centres(joints)[1], np.tri(self.links)
        translation = (jacobians.conj().transpose(0, 2, 1) @ jacobians).real
        return np.asarray(translation + spins.T @ spins / (12.0 * self.links**2))

    def coriolis(self, joints: Array, velocity: Array) -> Array:
        """Return the (N, links) torques in Nm that keep the joints at their ``velocity``."""
        parts, jacobians = self._centres(joints)
        accelerations = -np.einsum("nck,nk->nc", parts, np.cumsum(velocity, -1) ** 2)
        return np.asarray(np.einsum("ncj,nc->nj", jacobians.conj(), accelerations).real)
