"""What a simulated beam did."""

import numpy as np

from srs7_control._arrays import Array, as_array
from srs7_control.analysis._beam.rod import BeamShape, Rod
from srs7_control.errors import InputError


class BeamMotion:
    """A simulation's result, one row a step. Energies are in J.

    Attributes:
        time: (T,) s.
        root: (T, 3) x and y in m, and the angle in rad that the root was given.
        tip: (T, 3) x, y and the angle.
        deflection: (T,) how far the tip is to the left of the line along that angle, m.
        kinetic: (T,) energy of motion.
        strain: (T,) energy of bending.
        potential: (T,) energy in gravity, from the start.
        work: (T,) done so far by the loads and the root.
        dissipated: (T,) lost so far to damping.
    """

    def __init__(
        self,
        rod: Rod,
        gravity: complex,
        time: Array,
        root: tuple[Array, ...],
        run: tuple[Array, ...],
    ) -> None:
        self._rod, self.time, self.root, self._root_rates = rod, time, root[0], root[1]
        self._unknowns, self._rates, self.work, self.dissipated = run
        mesh, origin, angle = rod.mesh, self.root[:, :2] @ [1.0, 1.0j], self.root[:, 2]
        chord, moment = np.empty((2, len(time)), complex)
        self.kinetic = np.empty(len(time))
        for first in range(0, len(time), 2000):  # in parts, to bound the memory
            rows = slice(first, first + 2000)
            tangents, velocities = self._kinematics(rows, mesh.running)
            chord[rows], moment[rows] = tangents @ mesh.weights, tangents @ rod.weight
            self.kinetic[rows] = 0.5 * rod.density * np.abs(velocities) ** 2 @ mesh.weights
        tip = origin + chord
        self.tip = np.column_stack((tip.real, tip.imag, angle + self._unknowns @ rod.tip_angle))
        self.deflection = (chord * np.exp(-1j * angle)).imag
        self.strain = 0.5 * (self._unknowns @ rod.stiffness_matrix * self._unknowns).sum(axis=1)
        moment += rod.density * rod.length * origin
        self.potential = -(gravity.conjugate() * (moment - moment[0])).real

    @property
    def imbalance(self) -> Array:
        """(T,) the energy that work and damping do not account for: the error of the result."""
        total = self.kinetic + self.strain + self.potential + self.dissipated - self.work
        return total - total[0]

    def shape(self, time: float) -> BeamShape:
        """Return the shape at the step nearest to ``time`` in s."""
        k = self._row(time)
        return self._rod.shape(self._unknowns[k], self.root[k, 2], complex(*self.root[k, :2]))

    def energy_along(self, time: float) -> tuple[Array, Array, Array]:
        """Return (S,) arc lengths in m, and the kinetic and the strain energy there in J/m."""
        rod, shape, k = self._rod, self.shape(time), self._row(time)
        velocities = self._kinematics(slice(k, k + 1), rod.mesh.integral_to(shape.arc))[1][0]
        kinetic = 0.5 * rod.density * np.abs(velocities) ** 2
        return shape.arc, kinetic, 0.5 * shape.moments**2 / rod.stiffness

    def _row(self, time: float) -> int:
        if not 0.0 <= as_array(time, "time", ()) <= self.time[-1] * (1.0 + 1e-9):
            raise InputError(f"time must be between 0 and {self.time[-1]:g} s, not {time}")
        return int(np.abs(self.time - time).argmin())

    def _kinematics(self, rows: slice, integral: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return the tangents, and the velocities at the ends of the integrals; both complex."""
        angle, root_rates = self._rod.mesh.angle.T, self._root_rates[rows]
        tangents = np.exp(1j * (self.root[rows, 2:] + self._unknowns[rows] @ angle))
        spins = root_rates[:, 2:] + self._rates[rows] @ angle
        return tangents, root_rates[:, :2] @ [[1.0], [1.0j]] + (1j * spins * tangents) @ integral.T
