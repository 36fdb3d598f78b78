"""Kernels on small matrices, and first-order filters. Sizes refer to the leading block.

LAPACK's call overhead exceeds this work.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import kernel


@kernel
def cholesky(matrix: Array, size: int) -> bool:
    """Overwrite the lower triangle of the leading block with its Cholesky factor.

    Returns:
        False if the block is not positive definite; the factor is then unusable.
    """
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        if not pivot > 0.0:
            return False
        matrix[j, j] = math.sqrt(pivot)
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry / matrix[j, j]
    return True


@kernel
def cholesky_solve(factor: Array, size: int, x: Array) -> None:
    """Overwrite the right-hand side ``x`` with the solution, given :func:`cholesky`'s factor."""
    for i in range(size):
        entry = x[i]
        for k in range(i):
            entry -= factor[i, k] * x[k]
        x[i] = entry / factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = x[i]
        for k in range(i + 1, size):
            entry -= factor[k, i] * x[k]
        x[i] = entry / factor[i, i]


_MOST_SWEEPS = 10


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Return ``value`` moved into a range."""
    return min(max(value, low), high)


@kernel
def smoothing(elapsed: float, time_constant: float) -> float:
    """Return the share of the way to its input that a first-order lag covers in ``elapsed``."""
    if elapsed <= 0.0:
        return 0.0
    return 1.0 - math.exp(-elapsed / time_constant) if time_constant > 0.0 else 1.0


@kernel
def column(matrix: Array, first: int, i: int) -> tuple[float, float, float]:
    """Return three entries of column ``i``, from row ``first`` on."""
    return (matrix[first, i], matrix[first + 1, i], matrix[first + 2, i])


@kernel
def set_diagonal(matrix: Array, value: float) -> None:
    """Overwrite a square matrix with a multiple of the identity."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = value if i == j else 0.0


@kernel
def times_transpose(a: Array, b: Array, out: Array) -> None:
    """Write a b^T for (7, 7) matrices."""
    block_product(a, b, (7, 7, 7), out)


@kernel
def block_product(a: Array, b: Array, sizes: tuple[int, int, int], out: Array) -> None:
    """Write a b^T, given the rows of ``a``, the rows of ``b``, and the columns of both."""
    for i in range(sizes[0]):
        for j in range(sizes[1]):
            total = 0.0
            for k in range(sizes[2]):
                total += a[i, k] * b[j, k]
            out[i, j] = total


@kernel
def times_vector(matrix: Array, x: Array, out: Array) -> None:
    """Write the product of a (7, 7) matrix and a (7,) vector."""
    for i in range(7):
        total = 0.0
        for k in range(7):
            total += matrix[i, k] * x[k]
        out[i] = total


@kernel
def invert_factor(factor: Array, size: int, out: Array) -> None:
    """Write the transposed inverse of a Cholesky factor, zeros included.

    Then ``out @ out.T`` is the inverse of the matrix that was factored.
    """
    for i in range(size):
        reciprocal = 1.0 / factor[i, i]
        for j in range(size):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= factor[i, k] * out[j, k]
            out[j, i] = total * reciprocal


@kernel
def diagonalise(matrix: Array, size: int, basis: Array, tolerance: float) -> None:
    """Make a symmetric matrix diagonal by Jacobi rotations, and turn the rows of ``basis`` along.

    From the identity, the rows become the eigenvectors. A matrix that is given in a nearly right
    basis takes one sweep or none. Entries below ``tolerance`` times the trace are left.
    """
    negligible = 0.0
    for i in range(size):
        negligible += tolerance * abs(matrix[i, i])
    for _ in range(_MOST_SWEEPS):
        done = True
        for p in range(size - 1):
            for q in range(p + 1, size):
                if abs(matrix[p, q]) > negligible:
                    _rotate_pair(matrix, size, basis, p, q)
                    done = False
        if done:
            return


@kernel
def _rotate_pair(matrix: Array, size: int, basis: Array, p: int, q: int) -> None:
    entry, first, second = matrix[p, q], matrix[p, p], matrix[q, q]
    half = 0.5 * (second - first)
    tangent = entry / (half + math.copysign(math.sqrt(half * half + entry * entry), half))
    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
    sine = tangent * cosine
    for k in range(size):
        a, b = matrix[p, k], matrix[q, k]
        matrix[p, k], matrix[q, k] = cosine * a - sine * b, sine * a + cosine * b
        a, b = basis[p, k], basis[q, k]
        basis[p, k], basis[q, k] = cosine * a - sine * b, sine * a + cosine * b
    matrix[p, p], matrix[q, q] = first - tangent * entry, second + tangent * entry
    matrix[p, q] = matrix[q, p] = 0.0
    for k in range(size):
        matrix[k, p], matrix[k, q] = matrix[p, k], matrix[q, k]
