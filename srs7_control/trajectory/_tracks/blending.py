"""Rounding the corner between two tracks by starting the second while the first still brakes."""

from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record

# Braking that becomes part of a track must pass the checks of a plan, which have margins.
_BRAKING_TORQUE, _BRAKING_TORQUE_RATE = 0.98, 0.7


def eased(limits: Record, share: float) -> Record:
    """Return ``limits`` with a share of each acceleration, and half that share of each jerk."""
    gentle = copy_record(limits)
    for kind in ("linear", "angular", "joint"):
        gentle[f"{kind}_acceleration"] *= share
        gentle[f"{kind}_jerk"] *= 0.5 * share
    gentle["torque"] *= _BRAKING_TORQUE
    gentle["torque_rate"] *= _BRAKING_TORQUE_RATE
    return gentle


def overlap(first: Array, second: Array, knots: int) -> Array:
    """Return the sum of two tracks, of which the second begins ``knots`` before the first ends.

    The second starts at rest where the first ends.
    """
    begin = len(first) - 3 - knots
    joined = np.empty((max(len(first), begin + len(second)), 7))
    joined[:] = second[-1]
    joined[begin : begin + len(second)] = second
    joined[begin : len(first)] += first[begin:] - first[-1]
    joined[: begin + 3] = first[: begin + 3]
    return joined


def blend(first: Array, second: Array, most: int, passes: Callable[[Array], bool]) -> Array:
    """Join two tracks with the longest overlap, up to ``most`` knots, whose corner ``passes``."""
    most = min(most, len(first) - 3)
    for share in (1.0, 0.95, 0.9, 0.8, 0.7, 0.6, 0.4, 0.2):
        knots = int(share * most)
        joined = overlap(first, second, knots)
        if passes(joined[len(first) - 3 - knots : len(first) + 1]):
            return joined
    return overlap(first, second, 0)
