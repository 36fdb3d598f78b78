"""Damping that gives every mode of the whole arm the same ratio.

Lachner (2022) designs it per 3 x 3 block, which ignores how translation and rotation couple. Here
the joint-space stiffness K and inertia M = L L^T are diagonalised together, so the tool's, the
null space's and the joints' springs are covered at once, and nothing is inverted at a singularity.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import clip, diagonalise, invert_factor, times_transpose

_TOLERANCE = 1e-6


@kernel
def modal_damping(stiffness: Array, ratio: float, least: float, most: float, work: Record) -> None:
    """Fill ``work.damping`` for a (7, 7) stiffness. Each mode's damping over inertia is clipped.

    Args:
        stiffness: Symmetric, in Nm/rad. It may be ``work.damping`` itself.
        ratio: The damping ratio.
        least: 1/s; what modes with little or no stiffness get.
        most: 1/s; the bound that keeps the sampled loop stable.
        work: The controller's memory.
    """
    first, second, third = work.matrix[0], work.matrix[1], work.matrix[2]
    invert_factor(work.mass_factor, len(first), first)
    times_transpose(work.modes, first, second)  # rows: the last modes as joint motions
    times_transpose(second, stiffness, first)
    times_transpose(first, second, third)
    diagonalise(third, len(third), work.modes, _TOLERANCE)
    times_transpose(work.mass_factor, work.modes, first)  # columns: the modes' momenta
    work.fastest_damping = 0.0
    for k in range(7):
        rate = clip(2.0 * ratio * math.sqrt(max(third[k, k], 0.0)), least, most)
        work.fastest_damping = max(work.fastest_damping, rate)
        for i in range(7):
            second[i, k] = rate * first[i, k]
    times_transpose(first, second, work.damping)
