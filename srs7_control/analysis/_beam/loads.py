"""What acts on a beam. Inside, a vector of its plane is a complex number, x + iy."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.analysis._beam.mesh import Mesh
from srs7_control.errors import InputError


@dataclass(frozen=True)
class BeamLoad:
    """A force and a moment on a beam, at one place or spread evenly over a stretch.

    Attributes:
        force: (x, y) in N; it keeps its direction.
        normal_force: In N, across the beam and turning with it; positive to the left.
        moment: In Nm, anticlockwise.
        at: The arc length from the root in m; the tip by default.
        spread_from: If given, the load is shared out between this arc length and ``at``.
        profile: In a simulation, the factor on the load as a function of time in s.
    """

    force: ArrayLike = (0.0, 0.0)
    normal_force: float = 0.0
    moment: float = 0.0
    at: float | None = None
    spread_from: float | None = None
    profile: Callable[[float], float] | None = None

    @staticmethod
    def pulse(duration: float) -> Callable[[float], float]:
        """Return the profile that rises and falls as a squared sine within ``duration`` s."""
        if not as_array(duration, "the pulse's duration", ()) > 0.0:
            raise InputError(f"the pulse's duration must be positive, not {duration}")
        return lambda time: math.sin(math.pi * time / duration) ** 2 if time < duration else 0.0


class Loading:
    """Loads on a mesh, as point loads at K stations.

    Attributes:
        arc: (K,) where the stations are.
        reach: (K, G) the integral from the root to each station.
        angle: (K, n) gives the stations' angles.
        force: (K,) complex, N.
        normal: (K,) N.
        moment: (K,) Nm.
    """

    def __init__(self, mesh: Mesh, loads: Sequence[BeamLoad]) -> None:
        self._profiles = [load.profile for load in loads]
        rows = [row for i, load in enumerate(loads) for row in _stations(mesh, load, i)]
        self.arc, x, y, self.normal, self.moment, owner = np.reshape(rows, (-1, 6)).T
        self.force, self._owner = x + 1j * y, owner.astype(int)
        self.reach, self.angle = mesh.integral_to(self.arc), mesh.basis(self.arc)

    def factors(self, time: float) -> Array:
        """Return each station's share of its load at a time in s."""
        factors = [1.0 if profile is None else profile(time) for profile in self._profiles]
        return as_array(factors, f"a load's profile at {time:g} s", (len(factors),))[self._owner]

    def forces(self, unknowns: Array, root_angle: float) -> np.ndarray:
        """Return the (K,) complex forces, with the normal ones as the beam has turned them."""
        return self.force + 1j * self.normal * np.exp(1j * (root_angle + self.angle @ unknowns))


def _stations(mesh: Mesh, load: BeamLoad, index: int) -> list[list[float]]:
    length = mesh.samples[-1]
    end = float(as_array(length if load.at is None else load.at, "a load's place", ()))
    start = (
        end if load.spread_from is None else float(as_array(load.spread_from, "spread_from", ()))
    )
    if not 0.0 <= start <= end <= length:
        place = f"at {end:g} m" if start == end else f"from {start:g} to {end:g} m"
        raise InputError(f"a load {place} is not on the beam, which runs from 0 to {length:g} m")
    values = np.append(
        as_array(load.force, "force", (2,)),
        as_array([load.normal_force, load.moment], "normal_force and moment", (2,)),
    )
    if end - start < 1e-9 * length:
        return [[end, *values, index]]
    points = zip(*mesh.quadrature(start, end), strict=True)
    return [[arc, *(values * weight / (end - start)), index] for arc, weight in points]
