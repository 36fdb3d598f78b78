"""Finding the reference under which the springs would not move the arm. Not for every tick."""

from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array

_SOFTEST = 1.0  # Nm/rad; a direction with less stiffness counts as free
_FARTHEST = 0.8  # rad; no load that the arm can bear deflects a usable spring further
_NEWTON_STEPS = 4  # a rated load bends the default springs by up to 0.5 rad
_EXACT = 0.02  # Nm
_NOTICEABLE = 0.005  # rad that a change of springs may move the arm without a latch
_FREE_SHARE = 0.1  # of its new stiffness that a direction had, if it is to count as free

Springs = tuple[Array, Array]
"""The springs' (7,) torque in Nm, and their (7, 7) stiffness in Nm/rad."""


def _deflection(stiffness: Array, torque: Array) -> Array:
    """Return the (7,) rad that make ``torque``; zero along free directions."""
    squared = stiffness @ stiffness + _SOFTEST**2 * np.eye(7)
    return np.asarray(np.linalg.solve(squared, stiffness @ torque), float)


def balancing_reference(
    joints: Array, torque: Array, springs_at: Callable[[Array], Springs]
) -> Array:
    """Return the (7,) reference at which the springs exert ``torque`` on an arm at ``joints``."""
    reference = joints.copy()
    for _ in range(_NEWTON_STEPS):
        exerted, stiffness = springs_at(reference)
        if np.abs(torque - exerted).max() < _EXACT:
            break
        shift = reference - joints + _deflection(stiffness, torque - exerted)
        reference = joints + shift * _FARTHEST / max(np.abs(shift).max(), _FARTHEST)
    return reference


def would_pull_in(before: Springs, after: Springs, new_tasks: bool) -> bool:
    """Return whether a change of springs would move the arm along what was free or held."""
    shift = _deflection(after[1], after[0] - before[0])
    if np.abs(shift).max() < _NOTICEABLE:
        return False
    return new_tasks or bool(shift @ before[1] @ shift < _FREE_SHARE * (shift @ after[1] @ shift))
