"""Waypoints so close together that they describe a curve, rather than corners."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.geometry._pose_rows import LEVER, poses_of_rows, row_steps, rows_of_poses
from srs7_control.trajectory._curves.sampling import Curve
from srs7_control.trajectory._curves.smoothing import interpolant, smooth_within

_SHARP = math.radians(45.0)
_SHORT_LEG = 0.025  # m; beside a longer one, the arm rounds a corner at speed unless it is fast
_WIDEST_BULGE = 0.0025  # m by which the curve may leave the line between two waypoints
_CHORD = 5e-4  # m over which a direction is taken, so that rounded figures make no corners
_SAME = 1e-7  # m
_STEP, _WIDEST_WINDOW = 2.5e-4, 0.02  # m, of the smoothing
_MOST_SAMPLES = 200_000
_BREAK_EVERY = 8  # samples


def corners_among(poses: Array, limits: Record) -> list[int]:
    """Return the indices of those of (K, 4, 4) waypoints that no curve runs through.

    The first and the last are among them.
    """
    rows = rows_of_poses(poses)
    distinct = np.flatnonzero(np.append(True, row_steps(rows) > _SAME))
    if len(distinct) < 3:
        return [0, len(poses) - 1]
    rows = rows[distinct]
    legs = row_steps(rows)
    along = np.append(0.0, np.cumsum(legs))
    behind, ahead = (
        np.column_stack([np.interp(along[1:-1] + way, along, column) for column in rows.T])
        - rows[1:-1]
        for way in (-_CHORD, _CHORD)
    )
    sizes = np.linalg.norm(behind, axis=1) * np.linalg.norm(ahead, axis=1) + 1e-300
    turns = np.arccos(np.clip(-(behind * ahead).sum(axis=1) / sizes, -1.0, 1.0))
    shorter = np.minimum(legs[:-1], legs[1:])
    run_up = max(
        limits["linear_velocity"] ** 2 / limits["linear_acceleration"],
        LEVER * limits["angular_velocity"] ** 2 / limits["angular_acceleration"],
        _SHORT_LEG,
    )
    sharp = (turns > _SHARP) | (shorter * turns / 8.0 > _WIDEST_BULGE) | (shorter > run_up)
    corners: list[int] = []
    for k in np.flatnonzero(sharp).tolist():
        if not corners or along[k + 1] - along[corners[-1] + 1] > _CHORD:
            corners.append(k)
        elif turns[k] > turns[corners[-1]]:
            corners[-1] = k
    return [0, *(int(distinct[k + 1]) for k in corners), len(poses) - 1]


def curve_along(poses: Array, tolerance: float) -> Curve | None:
    """Return a smooth curve within ``tolerance`` m of (K, 4, 4) waypoints; None for just two."""
    from scipy.interpolate import CubicSpline

    rows = rows_of_poses(poses)
    last = rows[-1]
    rows = rows[np.append(True, row_steps(rows) > _SAME)]
    if len(rows) < 3:
        return None
    rows[-1] = last
    along = np.append(0.0, np.cumsum(row_steps(rows)))
    count = int(np.clip(along[-1] / _STEP, _BREAK_EVERY, _MOST_SAMPLES)) + 1
    places, step = np.linspace(0.0, along[-1], count, retstep=True)
    samples = interpolant(along, rows)(places)
    spline = CubicSpline(places, smooth_within(samples, tolerance, int(_WIDEST_WINDOW / step)))
    breaks = np.linspace(0.0, along[-1], count // _BREAK_EVERY + 1)
    return Curve(lambda at: poses_of_rows(spline(at)), breaks)
