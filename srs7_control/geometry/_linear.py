"""Kernels for small positive definite systems. LAPACK's call overhead exceeds this work."""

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
