"""From a recorded motion to a trajectory that the arm can follow."""

import numpy as np

from srs7_control._arrays import Array
from srs7_control.errors import InputError

_STEP = 0.02  # s between waypoints
_STILL = 5e-3  # rad; the recording's ends are cut while every joint stays within this


def smoothed_motion(times: Array, joints: Array, smoothing: float) -> tuple[Array, Array, Array]:
    """Return times (K,) from 0, positions and velocities (K, 7) that start and end at rest.

    A Gaussian filter of ``smoothing`` s removes tremor and noise. Its weights are positive, so the
    result stays within the recording's range, and therefore within the joint limits.

    Raises:
        InputError: The arm did not move.
    """
    from scipy.ndimage import gaussian_filter1d

    left, arriving = (np.abs(joints - end).max(axis=1) > _STILL for end in (joints[0], joints[-1]))
    if not left.any():
        raise InputError(f"the arm did not move in the {times[-1] - times[0]:.2f} s recorded")
    first = left.argmax() - 1
    last = min(max(len(times) - arriving[::-1].argmax(), first + 1), len(times) - 1)
    fine = _STEP / 10.0
    margin = 4.0 * smoothing + 2.0 * _STEP
    count = 10 * int((times[last] - times[first] + 2.0 * margin) / _STEP + 1.0) + 1
    grid = times[first] - margin + fine * np.arange(count)
    # The true ends stand in for the last samples at rest, so the taught end is met exactly.
    kept = np.vstack([joints[0], joints[first + 1 : last], joints[-1]])
    samples = np.column_stack([np.interp(grid, times[first : last + 1], row) for row in kept.T])
    smooth = gaussian_filter1d(samples, smoothing / fine, axis=0, mode="nearest")
    return (grid - grid[0])[::10], smooth[::10], np.gradient(smooth, fine, axis=0)[::10]
