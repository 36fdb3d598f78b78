"""A beam's constant matrices, and its shape from the unknowns."""

from dataclasses import dataclass

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._beam.mesh import Mesh
from srs7_control.errors import InputError

_SHARPEST = 3.0  # rad over one element; a cubic cannot follow more


@dataclass(frozen=True, eq=False)
class BeamShape:
    """A beam's centre line at evenly spaced arc lengths.

    Attributes:
        arc: (S,) from the root, m.
        points: (S, 2) x and y, m.
        angles: (S,) of the tangent from the x axis, rad; they count whole turns.
        moments: (S,) the bending moment, Nm.
    """

    arc: Array
    points: Array
    angles: Array
    moments: Array

    @property
    def tip(self) -> Array:
        """The tip's x and y in m, and its angle in rad."""
        return np.append(self.points[-1], self.angles[-1])


class Rod:
    """An inextensible, unshearable planar rod on a mesh.

    Attributes:
        stiffness_matrix: (n, n); the strain energy is half its quadratic form.
        inertia: (G, G); the kinetic energy is half its form in the tangents' rates of change.
        weight: (G,) the mass beyond each quadrature point, times its weight.
        tip_angle: (n,) gives the tip's angle.
    """

    def __init__(
        self, length: float, stiffness: float, density: float, elements: int, hinged: bool
    ) -> None:
        self.length, self.stiffness, self.density, self.hinged = length, stiffness, density, hinged
        self.elements = elements
        self.mesh = mesh = Mesh(length, elements, hinged)
        self.stiffness_matrix = stiffness * (mesh.curvature.T * mesh.weights) @ mesh.curvature
        self.inertia = density * (mesh.running.T * mesh.weights) @ mesh.running
        self.weight = density * mesh.weights @ mesh.running
        self.tip_angle = mesh.basis(mesh.samples[-1:])[0]

    def tangents(self, unknowns: Array, root_angle: float) -> np.ndarray:
        """Return the (G,) complex unit tangents."""
        return np.exp(1j * (root_angle + self.mesh.angle @ unknowns))

    def mass_matrix(self, tangents: np.ndarray) -> Array:
        """Return the (n, n) inertia in a shape."""
        turned = tangents[:, np.newaxis] * self.mesh.angle
        return (turned.conj().T @ self.inertia @ turned).real

    def modes(self) -> tuple[Array, Array]:
        """Return the straight rod's rising angular frequencies in rad/s, and its modes as rows."""
        from scipy.linalg import eigh

        # For the largest eigenvalues of the inverse, which come out most exactly.
        mass = self.mass_matrix(np.ones(len(self.mesh.arc)))
        shift = self.stiffness / (self.density * self.length**4)
        inverses, vectors = eigh(mass, self.stiffness_matrix + shift * mass)
        return np.sqrt(np.maximum(1.0 / np.abs(inverses[::-1]) - shift, 0.0)), vectors.T[::-1]

    def hold(
        self, unknowns: Array, root_angle: float, held: Array, root: complex = 0j
    ) -> tuple[Array, Array]:
        """Return the tip's offset from ``held`` (nothing, x y, or x y angle) and its Jacobian."""
        steps = self.mesh.weights * self.tangents(unknowns, root_angle)
        tip, slope = root + steps.sum(), 1j * steps @ self.mesh.angle
        actual = np.array([tip.real, tip.imag, root_angle + self.tip_angle @ unknowns])
        jacobian = np.array([slope.real, slope.imag, self.tip_angle])
        return actual[: len(held)] - held, jacobian[: len(held)]

    def check_resolved(self, unknowns: Array) -> None:
        """Refuse a shape that bends more sharply than the elements can."""
        bend = np.abs(self.mesh.curvature @ unknowns).max() * self.length / self.elements
        if not bend <= _SHARPEST:
            raise InputError(
                f"the beam would bend by {bend:.3g} rad within one of its {self.elements} "
                "elements; use more elements, or check the units of loads and stiffness"
            )

    def shape(self, unknowns: Array, root_angle: float, root: complex = 0j) -> BeamShape:
        """Return the shape with its root at a place and an angle."""
        mesh = self.mesh
        points = root + mesh.integral_to(mesh.samples) @ self.tangents(unknowns, root_angle)
        return BeamShape(
            mesh.samples.copy(),
            np.column_stack((points.real, points.imag)),
            root_angle + mesh.basis(mesh.samples) @ unknowns,
            self.stiffness * mesh.basis(mesh.samples, 1) @ unknowns,
        )
