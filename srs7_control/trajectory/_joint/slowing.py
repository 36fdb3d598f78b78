"""Slowing a timed motion where it is too fast, and nowhere else.

The motion's own time is the parameter of its path, and the fastest timing of that path is sought
whose pace is at most 1. Time that is lost at one place is not made up for later.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import MotionError
from srs7_control.model._model import Model
from srs7_control.trajectory._curves.smoothing import smooth_within
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS, TRACK_STEP
from srs7_control.trajectory._tracks.topp import Pacing, time_curve

MOST_SLOWDOWN = 50.0
WIDEST_WINDOW = 21  # track steps
_LONGEST = (MAX_TRACK_POINTS - 1000) * TRACK_STEP  # s
_GRID_STEP = 2.0 * TRACK_STEP
# A step of this many rad that is so many times too fast, and so many times longer than those beside
# it, is a solver's change of branch. To drive it slowly would swing the tool far off its path.
_FLIP, _FLIP_HASTE, _FLIP_CONTRAST = 1.0, 3.0, 10.0


class Slowed(NamedTuple):
    """A track, and when it reaches the places that were due at ``due``; both (N,) in s."""

    points: Array
    due: Array
    reached: Array

    def worst_row(self, times: Array) -> int:
        """Return the row of (N,) ``times`` on the way to which the most time is lost."""
        late = np.interp(times, self.due, self.reached - self.due)
        return int(np.diff(late, prepend=0.0).argmax())


def track_times(duration: float) -> Array:
    """Return the times of the track steps from 0 to just past ``duration`` s, or refuse as long."""
    if duration > _LONGEST:
        raise MotionError(
            f"the trajectory would take {duration:.4g} s, and the longest is {_LONGEST:.0f} s; "
            "times are in seconds from its start"
        )
    return np.asarray(np.arange(math.ceil(duration / TRACK_STEP) + 1) * TRACK_STEP, float)


def stretched(times: Array, needed: Array) -> tuple[Array, Array]:
    """Let each step between (N,) ``times`` take at least (N - 1,) ``needed`` s.

    Returns:
        The new times of the track steps, and the old time at each of them.
    """
    later = np.append(0.0, np.cumsum(np.maximum(np.diff(times), needed)))
    clock = track_times(later[-1] - 1e-9)
    # Evenly to the very end, which would otherwise be a corner.
    return clock, np.interp(clock * (later[-1] / max(clock[-1], TRACK_STEP)), later, times)


def refuse_jumps(
    times: Array, steps: Array, speeds: Array, names: Sequence[tuple[str, str]], most: float
) -> None:
    """Raise ``MotionError`` for a step between two rows that is no motion, but a fault in the rows.

    Args:
        times: (N,) s.
        steps: (N - 1, K) how far each of K things moves from row to row.
        speeds: (K,) their limits.
        names: Of each thing, and of its unit.
        most: How many times too fast a step may be.
    """
    if len(steps) == 0:
        return
    if speeds.min() <= 0.0 and steps[:, speeds <= 0.0].any():
        raise MotionError("a speed limit that this move needs is zero")
    spans = np.maximum(np.diff(times), TRACK_STEP)[:, None]
    haste = steps / np.maximum(speeds, 1e-300) / spans
    beside = np.pad(np.hstack([steps, spans]), ((1, 1), (0, 0)), "edge")
    beside = np.maximum(beside[:-2], beside[2:])
    flips = (steps > _FLIP) & (haste > _FLIP_HASTE) & (steps > _FLIP_CONTRAST * beside[:, :-1])
    flips &= beside[:, -1:] < _FLIP_HASTE * spans
    for row, k in np.argwhere((flips | (haste > most)) & (times[1:, None] > 0.0))[:1]:
        name, unit = names[k]
        verdict = "is too fast" if haste[row, k] > most else "has a jump"
        if haste[row, k] > MOST_SLOWDOWN:
            verdict += f", even at 1/{MOST_SLOWDOWN:.0f} speed"
        raise MotionError(
            f"the trajectory {verdict}: {name} moves {steps[row, k]:.3g} {unit} in "
            f"{times[row + 1] - times[row]:.3g} s from row {row} to row {row + 1}, at "
            f"{times[row + 1]:.6g} s, and its limit is {speeds[k]:.3g} {unit}/s"
        )


def slowed(
    model: Model,
    limits: Record,
    motion: JointMotion,
    samples: Array,
    tolerance: float,
    velocity: Array,
    cartesian: bool,
) -> Slowed:
    """Return the track along (N, 7) joints, due one track step apart, that keeps the limits.

    Args:
        model: The arm with its tool.
        limits: A ``LIMITS`` record.
        motion: The torque to use.
        samples: At least two, in rad.
        tolerance: How far smoothing may move them, rad.
        velocity: (7,) of the arm. The track starts with as much of it as lies along the path.
        cartesian: Whether the limits of a pose goal apply.
    """
    from scipy.interpolate import CubicSpline

    due = np.arange(len(samples)) * TRACK_STEP
    curve = CubicSpline(due, smooth_within(samples, tolerance, WIDEST_WINDOW))
    grid = np.linspace(0.0, due[-1], max(math.ceil(due[-1] / _GRID_STEP), 20) + 1)
    heading = curve(0.0, 1)
    first = float(np.clip(velocity @ heading / (heading @ heading + 1e-12), 0.0, 1.0))
    pacing = Pacing(cartesian, fastest=1.0, first=first if velocity.any() else None)
    points, reached = time_curve(model, limits, motion, curve, grid, pacing)
    points[-3:] = samples[-1]
    return Slowed(points, grid, reached)
