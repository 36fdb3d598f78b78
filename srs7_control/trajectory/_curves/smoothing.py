"""A smooth motion from rows of numbers, which may be unevenly spaced, noisy or cornered."""

import math
from collections.abc import Callable

import numpy as np

from srs7_control._arrays import Array

_UNEVEN = 3.0  # ratio of two neighbouring pieces from which the longer one counts as a line


def interpolant(places: Array, rows: Array, longest: float = math.inf) -> Callable[[Array], Array]:
    """Return a curve through (N, K) ``rows`` at (N,) increasing ``places``; it holds its ends.

    Unlike a spline it is local: it does not ring, nor swing past a row that is repeated. Pieces
    longer than ``longest``, and those much longer than their neighbours, are straight.
    """
    from scipy.interpolate import PPoly

    if len(places) == 1:
        return lambda at: np.tile(rows[0], (len(at), 1))
    spans = np.diff(places)[:, None]
    slopes = np.diff(rows, axis=0) / spans
    before, after = spans[:-1], spans[1:]
    uneven = np.maximum(after / before, before / after) > _UNEVEN
    uneven |= (before > longest) != (after > longest)
    share = np.where(uneven, after > before, before / (before + after))
    inner = slopes[:-1] + share * (slopes[1:] - slopes[:-1])
    speeds = np.linalg.norm(slopes, axis=1)
    fastest = 3.0 * np.minimum(speeds[:-1], speeds[1:])
    inner *= np.minimum(fastest / (np.linalg.norm(inner, axis=1) + 1e-300), 1.0)[:, None]
    tangents = np.vstack([slopes[0], inner, slopes[-1]])
    for end, neighbour in ((0, 1), (-1, -2)) if len(inner) else ():
        parabola = 2.0 * slopes[end] - tangents[neighbour]
        tangents[end] = parabola if parabola @ slopes[end] > 0.0 else 0.0
    curved = spans <= longest
    leaving, arriving = (curved * (side - slopes) for side in (tangents[:-1], tangents[1:]))
    cubic, square = (leaving + arriving) / spans**2, -(2.0 * leaving + arriving) / spans
    curve = PPoly(np.array([cubic, square, slopes + leaving, rows[:-1]]), places)
    return lambda at: curve(np.clip(at, places[0], places[-1]))


def averaged(values: Array, window: int) -> Array:
    """Return rows after three moving averages over an odd ``window``; the ends are held."""
    from scipy.ndimage import uniform_filter1d

    for _ in range(3):
        values = uniform_filter1d(values, window, axis=0, mode="nearest")
    return values


def mirrored_average(samples: Array, window: int) -> Array:
    """Do as :func:`averaged` for (N, K) samples whose ends keep their place and their speed."""
    window = min(window, 2 * ((len(samples) - 1) // 3) + 1)
    reach = 3 * (window // 2)
    # From the first, so that a column that does not change stays put to the last bit.
    padded = np.pad(samples - samples[0], ((reach, reach), (0, 0)), "reflect", reflect_type="odd")
    smooth = samples[0] + averaged(padded, window)[reach : reach + len(samples)]
    smooth[[0, -1]] = samples[[0, -1]]
    return np.asarray(smooth)


def smooth_within(samples: Array, tolerance: float, widest: int) -> Array:
    """Average evenly spaced (N, K) samples, each place as widely as ``tolerance`` allows there.

    That bounds the norm of each sample's change, and ``widest`` the window. All weights are
    positive, so the result stays within the samples' range.
    """
    from scipy.ndimage import minimum_filter1d

    smooth, window = samples, 3
    while window <= widest:
        wider = mirrored_average(samples, window)
        near = np.linalg.norm(wider - samples, axis=1) <= tolerance
        inside = minimum_filter1d(near.astype(float), 3 * window, mode="nearest")
        smooth = smooth + averaged(inside, window)[:, None] * (wider - smooth)
        window = 2 * round(0.75 * window) + 1
    return smooth
