"""Cubic Hermite elements for a beam's tangent angle, and the quadrature that goes with them."""

import numpy as np
from numpy.polynomial import legendre, polynomial

from srs7_control._arrays import Array

_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(5)
_POINTS, _WEIGHTS = 0.5 * (_GAUSS + 1.0), 0.5 * _GAUSS_WEIGHTS
# Columns of polynomial coefficients on an element, lowest power first.
_HERMITE = np.transpose([[1.0, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])
_LAGRANGE_INTEGRALS = polynomial.polyint(np.linalg.inv(np.vander(_POINTS, increasing=True)))
_SAMPLES_PER_ELEMENT = 10


class Mesh:
    """The unknowns are each node's angle, and its curvature times the element's length.

    A clamped root has no unknown for its angle. Matrices have a row for each quadrature point.

    Attributes:
        arc: (G,) the quadrature points' arc length, m.
        weights: (G,) m.
        angle: (G, n) gives the angles from the unknowns.
        curvature: (G, n) gives the curvatures.
        running: (G, G) gives the integral of a function from the root to each point.
        samples: (S,) evenly spaced arc lengths for output, the nodes among them.
    """

    def __init__(self, length: float, elements: int, hinged: bool) -> None:
        self._step, self._elements, self._first = length / elements, elements, int(not hinged)
        self.arc, self.weights = self.quadrature(0.0, length)
        self.angle, self.curvature = self.basis(self.arc), self.basis(self.arc, 1)
        self.running = self.integral_to(self.arc)
        self.samples = np.linspace(0.0, length, _SAMPLES_PER_ELEMENT * elements + 1)

    def quadrature(self, start: float, end: float) -> tuple[Array, Array]:
        """Return points and weights for an integral between two arc lengths."""
        edges = np.unique(np.clip(np.arange(self._elements + 1) * self._step, start, end))
        widths = np.diff(edges)[:, np.newaxis]
        return (edges[:-1, np.newaxis] + widths * _POINTS).ravel(), (widths * _WEIGHTS).ravel()

    def basis(self, arc: Array, order: int = 0) -> Array:
        """Return the matrix that gives the angle, or one of its derivatives, at ``arc``."""
        element, local = self._locate(arc)
        values = polynomial.polyval(local, polynomial.polyder(_HERMITE, order)).T
        rows = np.zeros((len(arc), 2 * self._elements + 2))
        np.put_along_axis(rows, 2 * element + np.arange(4), values / self._step**order, axis=1)
        return rows[:, self._first :]

    def integral_to(self, arc: Array) -> Array:
        """Return the weights of the quadrature points in the integrals from the root to ``arc``."""
        element, local = self._locate(arc)
        rows = np.where(np.arange(len(self.arc)) < 5 * element, self.weights, 0.0)
        partial = self._step * polynomial.polyval(local, _LAGRANGE_INTEGRALS).T
        np.put_along_axis(rows, 5 * element + np.arange(5), partial, axis=1)
        return rows

    def fit(self, angles: Array) -> Array:
        """Return the unknowns that come nearest to (S,) angles at the samples."""
        return np.asarray(np.linalg.lstsq(self.basis(self.samples), angles, rcond=None)[0], float)

    def _locate(self, arc: Array) -> tuple[np.ndarray, Array]:
        element = np.minimum((arc / self._step).astype(int), self._elements - 1)
        return element[:, np.newaxis], arc / self._step - element
