"""A curve of poses, and sampling it as closely as its bends need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control.geometry._pose_rows import rows_of_poses

_LONGEST_STEP = 0.005  # m, as rows count it
_SAG = 0.015  # of a step's length at its middle: the curve turns by 0.12 rad within it
_SHORTEST_STEP = 2e-5  # m; a cusp would be halved for ever
_HALVINGS = 14


class Curve(NamedTuple):
    """A smooth path of the tool.

    Attributes:
        poses: Returns the (N, 4, 4) poses at (N,) values of its parameter.
        breaks: Increasing values from its start to its end, with less than a quarter turn of the
            path or of the tool between neighbours.
    """

    poses: Callable[[Array], Array]
    breaks: Array


def sample_curve(curve: Curve) -> Array:
    """Return (L, 4, 4) poses from which a cubic spline recovers the curve within a micrometre."""
    places = _halved(curve.breaks, np.full(len(curve.breaks) - 1, True))
    for _ in range(_HALVINGS):
        rows = rows_of_poses(curve.poses(_halved(places, np.full(len(places) - 1, True))))
        chords, middles = rows[2::2] - rows[:-2:2], rows[1::2] - rows[:-2:2]
        # The quaternions' own sphere is curved too, so a steady turn is sampled as a bend is.
        lengths = np.linalg.norm(chords, axis=1)
        sags = np.linalg.norm(middles - 0.5 * chords, axis=1)
        coarse = (lengths > _LONGEST_STEP) | ((sags > _SAG * lengths) & (lengths > _SHORTEST_STEP))
        if not coarse.any():
            break
        places = _halved(places, coarse)
    return curve.poses(places)


def _halved(places: Array, which: NDArray[np.bool_]) -> Array:
    return np.sort(np.append(places, 0.5 * (places[:-1] + places[1:])[which]))
