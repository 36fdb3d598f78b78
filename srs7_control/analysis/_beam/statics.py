"""A beam's equilibrium: Newton's method, while the load rises in steps."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._beam.loads import Loading
from srs7_control.analysis._beam.rod import Rod
from srs7_control.errors import InputError

_LOAD_STEPS = 40
_ITERATIONS = 200
_LONGEST_STEP = 0.3  # rad
_CONVERGED = 1e-10  # rad; the step that is this short is still taken
_UNSTABLE = -1e-9  # of the stiffness over the length


class Statics:
    """A rod under loads and gravity (complex, m/s^2), its tip perhaps held at x, y and an angle."""

    def __init__(
        self, rod: Rod, loading: Loading, gravity: complex, root_angle: float, held: Array
    ) -> None:
        self.rod, self.loading, self.gravity = rod, loading, gravity
        self.root_angle, self.held = root_angle, held

    def solve(self) -> Array:
        """Return the unknowns. Without normal forces, which have no potential, they are stable."""
        unknowns = self._arch() if len(self.held) else np.zeros(len(self.rod.tip_angle))
        for share in np.arange(1, _LOAD_STEPS + 1) / _LOAD_STEPS:
            for _ in range(_ITERATIONS):
                step = self._step(unknowns, share)
                size = np.abs(self.rod.mesh.angle @ step).max()
                unknowns = unknowns + step * _LONGEST_STEP / max(size, _LONGEST_STEP)
                if size < _CONVERGED:
                    break
            self.rod.check_resolved(unknowns)
            if size >= _CONVERGED:
                raise InputError(
                    f"no equilibrium was found at {share:.0%} of the load; the beam may turn "
                    "freely on its hinge or snap through, which a simulation shows"
                )
        return unknowns

    def buckling_factor(self) -> float:
        """Return the factor on the loads at which the straight rod gives way."""
        from scipy.linalg import eigh

        slope = self._load(np.zeros(len(self.rod.tip_angle)), 1.0, 0j)[1]
        softening = eigh(slope, self.rod.stiffness_matrix, eigvals_only=True)
        return 1.0 / softening[-1] if softening[-1] > 1e-12 * abs(softening[0]) else math.inf

    def _load(self, unknowns: Array, share: float, tip_force: complex) -> tuple[Array, Array]:
        """Return the generalised force of a share of the loads, and its slope."""
        rod, loading, angle = self.rod, self.loading, self.rod.mesh.angle
        back = rod.tangents(unknowns, self.root_angle).conj()
        forces = loading.forces(unknowns, self.root_angle)
        beyond = share * (forces @ loading.reach + self.gravity * rod.weight)
        local = back * (beyond + tip_force * rod.mesh.weights)  # tension + i shear
        turning = (loading.reach.T * 1j * (forces - loading.force)) @ loading.angle
        slope = share * (back[:, np.newaxis] * turning).imag - local.real[:, np.newaxis] * angle
        return local.imag @ angle + share * loading.moment @ loading.angle, angle.T @ slope

    def _step(self, unknowns: Array, share: float) -> Array:
        rod = self.rod
        elastic = rod.stiffness_matrix @ unknowns
        force, slope = self._load(unknowns, share, 0j)
        closing, free = np.zeros_like(unknowns), np.eye(len(unknowns))
        if len(self.held):
            gap, jacobian = rod.hold(unknowns, self.root_angle, self.held)
            reaction = np.linalg.lstsq(jacobian.T, elastic - force, rcond=None)[0]
            force, slope = self._load(unknowns, share, complex(*reaction[:2]))
            closing -= np.linalg.lstsq(jacobian, gap, rcond=None)[0]
            free = np.linalg.svd(jacobian)[2][len(gap) :].T
        tangent = rod.stiffness_matrix - slope
        reduced, push = free.T @ tangent @ free, free.T @ (force - elastic - tangent @ closing)
        if self.loading.normal.any():
            return closing + free @ np.linalg.lstsq(reduced, push, rcond=None)[0]
        # Downhill along every mode, and off a ridge: a buckled beam must not stay straight.
        values, modes = np.linalg.eigh(reduced)
        unit = rod.stiffness / rod.length
        along = push @ modes / np.maximum(np.abs(values), -_UNSTABLE * unit)
        if values[0] < _UNSTABLE * unit:
            leftwards = rod.weight @ rod.mesh.angle @ free @ modes[:, 0]
            side = along[0] if abs(along[0]) > _CONVERGED else leftwards
            along[0] = math.copysign(max(abs(along[0]), _LONGEST_STEP), side)
        return closing + free @ modes @ along

    def _arch(self) -> Array:
        """Return a first guess that nearly reaches the held tip, and sags with the loads."""
        rod, chord = self.rod, complex(*self.held[:2])
        if abs(chord) > (1.0 - 1e-6) * rod.length:
            raise InputError(
                f"the tip is held {abs(chord):.6g} m from the root, and the beam is "
                f"{rod.length:g} m long and cannot stretch; hold it nearer"
            )
        phase = rod.mesh.samples / rod.length
        direction = np.angle(chord * np.exp(-1j * self.root_angle))
        wave = np.cos(np.pi * phase) if rod.hinged else np.sin(2.0 * np.pi * phase)
        load = self.loading.force.sum() + self.gravity * rod.density * rod.length
        side = -1.0 if (load * chord.conjugate()).imag < 0.0 else 1.0
        height = 2.0 * math.sqrt(1.0 - abs(chord) / rod.length)
        ramp = 1.0 if rod.hinged else np.minimum(3.0 * phase, 1.0)
        return rod.mesh.fit(direction * ramp + side * height * wave)
