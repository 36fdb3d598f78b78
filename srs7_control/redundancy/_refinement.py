"""Filling in the band of postures along a curve, whose bends may be much shorter than its steps.

The band settles where the elbow goes, which changes slowly. The postures between its points are
then put on the curve itself, as closely as that was sampled.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.geometry._pose_rows import poses_of_rows, rows_of_poses
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy._smoothing import PathSurface, tighten


def refine(
    robot: Robot, keep_outs: Record, curve: PathSurface, parameter: Array, band: Array
) -> tuple[Array, Array, Array]:
    """Return postures along a band, no further apart than its points or than the curve's poses.

    Args:
        robot: The arm.
        keep_outs: A ``KEEP_OUTS`` record.
        curve: Close samples of a smooth curve.
        parameter: (L,) increasing, one for each of them; the curve is smooth as its function.
        band: (M, 8) joints and stations.

    Returns:
        The joints (K, 7), the poses (K, 4, 4) that they should give, and the parameter (K,) there.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    counts = np.arange(len(band), dtype=float)
    stations = np.maximum.accumulate(band[:, 7])
    fine = np.union1d(counts, np.interp(curve.stations, stations + 1e-12 * counts, counts))
    station_at = PchipInterpolator(counts, stations)
    passed = np.interp(station_at(fine), curve.stations, np.arange(len(curve.stations)))
    work = np.append(0.0, np.cumsum(np.maximum(np.diff(fine), np.diff(passed))))
    places = np.interp(np.linspace(0.0, work[-1], math.ceil(work[-1]) + 1), work, fine)

    values = np.interp(station_at(places), curve.stations, parameter)
    poses = poses_of_rows(CubicSpline(parameter, rows_of_poses(curve.poses))(values))
    numbers = np.arange(len(places), dtype=float)
    points = np.column_stack([CubicSpline(counts, band[:, :7])(places), numbers])
    points[[0, -1], :7] = band[[0, -1], :7]
    tighten(
        robot, keep_outs, curve._replace(poses=poses, stations=numbers, slides=False), points, 0
    )
    return points[:, :7], poses, values
