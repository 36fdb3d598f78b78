"""A beam in motion: Lagrange's equations, stepped by the implicit midpoint rule."""

from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._beam.loads import Loading
from srs7_control.analysis._beam.rod import Rod
from srs7_control.errors import InputError

_ITERATIONS = 50
_CONVERGED = 1e-13  # rad within one step


class _Midpoint(NamedTuple):
    """The middle of a step. ``root`` is (3, 3): place and angle, their rates and accelerations."""

    unknowns: Array
    rates: Array
    accelerations: Array
    root: Array
    factors: Array


class Dynamics:
    """A rod under loads and gravity (complex, m/s^2), its tip perhaps held at x, y and an angle.

    ``damping`` in s multiplies the stiffness; ``thesis`` selects the equation for comparison.
    """

    def __init__(
        self,
        rod: Rod,
        loading: Loading,
        gravity: complex,
        held: Array,
        damping: float,
        thesis: bool,
    ) -> None:
        self.rod, self.loading, self.gravity = rod, loading, gravity
        self.held, self.damping, self.thesis = held, damping, thesis
        self._bend = rod.mesh.basis(rod.mesh.arc, 2)

    def run(self, start: Array, step: float, middles: Array, ends: Array) -> tuple[Array, ...]:
        """Return the unknowns, their rates, the work done and the energy lost, after each step.

        Args:
            start: (n,) the unknowns at time zero, when the rod is at rest.
            step: In s.
            middles: (T, 3, 3) the root's state in the middle of each step.
            ends: (T, 3) its place and angle at the end of each.
        """
        unknowns, rates = np.zeros((2, len(ends) + 1, len(start)))
        work, lost = np.zeros((2, len(ends) + 1))
        unknowns[0] = start
        solution = np.zeros(len(start) + len(self.held))  # accelerations, and the hold's reaction
        for k, (root, end) in enumerate(zip(middles, ends, strict=True)):
            factors = self.loading.factors((k + 0.5) * step)
            middle = self._solve(unknowns[k], rates[k], solution, root, end, factors, step)
            if middle is None:
                raise InputError(
                    f"the simulation does not converge at {k * step:.4g} s; use a step shorter "
                    f"than {step:g} s, or more smoothing of the root's motion"
                )
            unknowns[k + 1] = unknowns[k] + step * middle.rates
            rates[k + 1] = rates[k] + step * middle.accelerations
            self.rod.check_resolved(unknowns[k + 1])
            work[k + 1] = step * self._power(middle, solution[len(start) :])
            lost[k + 1] = (
                step * self.damping * middle.rates @ self.rod.stiffness_matrix @ middle.rates
            )
        return unknowns, rates, work.cumsum(), lost.cumsum()

    def _solve(
        self,
        unknowns: Array,
        rates: Array,
        solution: Array,
        root: Array,
        end: Array,
        factors: Array,
        step: float,
    ) -> _Midpoint | None:
        """Iterate ``solution`` in place, from the last step's, and return the step's middle."""
        rod, count, half = self.rod, len(unknowns), 0.5 * step
        accelerations, reaction, inverse = solution[:count], solution[count:], None
        for _ in range(_ITERATIONS):
            speeds = rates + half * accelerations
            middle = _Midpoint(unknowns + half * speeds, speeds, accelerations, root, factors)
            residual = self._residual(middle)
            if len(self.held):
                residual += reaction @ rod.hold(middle.unknowns, root[0, 2], self.held)[1]
                gap = rod.hold(unknowns + step * speeds, end[2], self.held, complex(*end[:2]))[0]
                residual = np.append(residual, -gap / (step * half))
            if inverse is None:
                inverse = np.linalg.inv(self._iteration_matrix(middle, half))
            change = inverse @ residual
            size = np.abs(change[:count]).max() * step * half
            if not size < 10.0:
                return None
            solution += change
            if size < _CONVERGED:
                return middle._replace(rates=rates + half * accelerations)
        return None

    def _iteration_matrix(self, middle: _Midpoint, half: float) -> Array:
        rod, angle = self.rod, middle.root[0, 2]
        mass = rod.mass_matrix(rod.tangents(middle.unknowns * (not self.thesis), angle))
        matrix = mass + half * (half + self.damping) * rod.stiffness_matrix
        if not len(self.held):
            return matrix
        hold = rod.hold(middle.unknowns, angle, self.held)[1]
        return np.block([[matrix, -hold.T], [hold, np.zeros((len(hold), len(hold)))]])

    def _residual(self, middle: _Midpoint) -> Array:
        """Return the generalised force that the accelerations leave over."""
        rod, mesh, loading = self.rod, self.rod.mesh, self.loading
        if self.thesis:
            cubic = (mesh.curvature @ middle.unknowns) ** 2 * (self._bend @ middle.unknowns)
            turning = mesh.angle @ middle.accelerations - rod.stiffness / rod.density * cubic
            shear = (middle.factors * loading.normal) @ loading.reach - rod.inertia @ turning
        else:
            shear = self._shear(middle)[0]
        elastic = rod.stiffness_matrix @ (middle.unknowns + self.damping * middle.rates)
        return shear @ mesh.angle + (middle.factors * loading.moment) @ loading.angle - elastic

    def _shear(self, middle: _Midpoint) -> tuple[Array, np.ndarray, np.ndarray, np.ndarray]:
        """Return the weighted shear force, the loads' forces, and the tangents' two derivatives.

        The shear force is that of the loads, gravity and inertia beyond each quadrature point.
        """
        rod = self.rod
        (_, _, angle), (_, _, spin), (x, y, turning) = middle.root.tolist()
        tangents = rod.tangents(middle.unknowns, angle)
        spins = spin + rod.mesh.angle @ middle.rates
        second = tangents * (1j * (turning + rod.mesh.angle @ middle.accelerations) - spins**2)
        forces = middle.factors * self.loading.forces(middle.unknowns, angle)
        beyond = (self.gravity - complex(x, y)) * rod.weight - rod.inertia @ second
        beyond += forces @ self.loading.reach
        return (tangents.conj() * beyond).imag, forces, 1j * spins * tangents, second

    def _power(self, middle: _Midpoint, reaction: Array) -> float:
        """Return the power of the loads and of the root, in W."""
        rod, loading = self.rod, self.loading
        shear, forces, first, second = self._shear(middle)
        velocity, spin = complex(*middle.root[1, :2]), middle.root[1, 2]
        moments = middle.factors * loading.moment
        loads = np.vdot(forces, velocity + loading.reach @ first).real
        loads += moments @ (spin + loading.angle @ middle.rates)
        push = (complex(*middle.root[2, :2]) - self.gravity) * rod.density * rod.length
        push += rod.weight @ second - forces.sum()
        twist = -shear.sum() - moments.sum()
        if len(reaction):
            held = complex(*reaction[:2])
            chord = rod.mesh.weights @ rod.tangents(middle.unknowns, middle.root[0, 2])
            push, twist = push - held, twist - (chord.conjugate() * held).imag - reaction[2:].sum()
        return float(loads + (push.conjugate() * velocity).real + twist * spin)
