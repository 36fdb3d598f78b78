"""Timing a joint path: as fast as every limit allows, from rest to rest.

The path is fixed and only the pace along it is chosen, by reachability analysis (Pham and Pham,
2018), with the tool's limits as norms. A moving average of the progress then bounds the jerk
without leaving the path. What that and the grid leave over a limit is measured on the finished
track, and removed by slowing down there.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record, kernel, new_record
from srs7_control.errors import MotionError
from srs7_control.geometry._vectors import (
    add_scaled,
    ball_interval,
    dot,
    load,
    norm,
    scale,
    store,
    sub,
)
from srs7_control.model._chain import (
    ELBOW,
    FRAMES,
    SHOULDER,
    WRIST,
    forward,
    point_twist,
    tool_acceleration,
    tool_twist,
)
from srs7_control.model._model import Model
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._speed_limits import speed_factor
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS, PLANNED_JERK, TRACK_STEP
from srs7_control.trajectory._tracks.checks import limit_stretch
from srs7_control.trajectory._tracks.torque_checks import torque_excess, torque_stretch

_ROWS = 9  # seven joints, then the tool's linear and angular acceleration
_SHORTEST_RAMP = 0.06  # s; a step in acceleration would break the torque-rate limit
_HEADROOM = 0.9995  # for what lies between two knots


@kernel(nogil=True)
def _tabulate(
    chain: Record,
    limits: Record,
    elbow_rate: float,
    path: Array,
    frames: Record,
    ceiling: Array,
    rows: Array,
) -> None:
    """Write each grid point's highest pace, and its accelerations as shares of their limits.

    ``rows[k, r]`` holds two vectors: the factors of the pace's rate and of the pace squared.
    """
    for k in range(path.shape[1]):
        slope, bend = path[1, k], path[2, k]
        forward(chain, path[0, k], frames)
        line = sub(load(frames.origin[WRIST]), load(frames.origin[SHOULDER]))
        spin = point_twist(frames, ELBOW - 1, line, slope)[1]
        ceiling[k] = min(
            speed_factor(chain, limits, frames, slope, True),
            elbow_rate * norm(line) / abs(dot(spin, line)),
            1e6,
        )
        for i in range(7):
            rows[k, i, 0, 0] = slope[i] / limits.joint_acceleration[i]
            rows[k, i, 1, 0] = bend[i] / limits.joint_acceleration[i]
        twist, curving = tool_twist(frames, slope), tool_acceleration(frames, slope, bend)
        bounds = (limits.linear_acceleration, limits.angular_acceleration)
        for half in range(2):
            store(rows[k, 7 + half, 0], scale(twist[half], 1.0 / bounds[half]))
            store(rows[k, 7 + half, 1], scale(curving[half], 1.0 / bounds[half]))


@kernel
def _rates(rows: Array, k: int, step: float, squared: float, bound: float) -> tuple[float, float]:
    """The range of the pace's rate that keeps the limits at both ends of interval ``k``."""
    low, high = -math.inf, math.inf
    for end in range(2):
        for r in range(_ROWS):
            bend = load(rows[k + end, r, 1])
            slope = add_scaled(load(rows[k + end, r, 0]), bend, 2.0 * step * end)
            least, most = ball_interval(scale(bend, squared), slope, bound)
            low, high = max(low, least), min(high, most)
    return low, high


@kernel(nogil=True)
def _fastest(grid: Array, ceiling: Array, rows: Array, share: Array, squared: Array) -> None:
    """Write the squared pace at each grid point, using ``share`` of the speed limits there."""
    last = len(grid) - 1
    squared[last] = 0.0
    for k in range(last - 1, 0, -1):
        step, low, high = grid[k + 1] - grid[k], 0.0, share[k] * ceiling[k]
        pace = high
        while high - low > 1e-5 * high:
            least, most = _rates(rows, k, step, pace * pace, share[k] ** 2)
            target = pace * pace + 2.0 * step * least <= squared[k + 1]
            if least <= most and target and pace * pace + 2.0 * step * most >= 0.0:
                low = pace
            else:
                high = pace
            pace = 0.5 * (low + high)
        squared[k] = low * low
    squared[0] = 0.0
    for k in range(last - 1):
        step = grid[k + 1] - grid[k]
        most = _rates(rows, k, step, squared[k], share[k] ** 2)[1]
        reachable = max(squared[k] + 2.0 * step * most, 0.25 * squared[k])
        squared[k + 1] = min(squared[k + 1], reachable)


def _grid(knots: Array) -> Array:
    """Path parameters from 0 to 1, denser at the ends, where a slow move's short ramps lie."""
    spans = len(knots) - 1
    places = np.linspace(0.0, spans, spans * max(2, math.ceil(40 / spans)) + 1)
    ramp = places[1] * 0.5 ** np.arange(6, 0, -1)
    places = np.concatenate([[0.0], ramp, places[1:-1], spans - ramp[::-1], [spans]])
    return np.interp(places, np.arange(len(knots)), knots)


def _progress(grid: Array, pace: Array, ramp: float, stretch: float) -> Array:
    """The path parameter at each knot of the track, averaged over ``ramp`` s."""
    spans = 2.0 * np.diff(grid) / (pace[:-1] + pace[1:])
    times = np.append(0.0, np.cumsum(spans))
    if not (times[-1] + ramp) * stretch < (MAX_TRACK_POINTS - 10) * TRACK_STEP:
        raise MotionError(
            f"under these limits the move would take {(times[-1] + ramp) * stretch:.0f} s; "
            f"one goal may take {MAX_TRACK_POINTS * TRACK_STEP:.0f} s"
        )
    clock = np.arange(math.ceil(times[-1] * stretch / TRACK_STEP) + 1) * (TRACK_STEP / stretch)
    k = np.minimum(np.searchsorted(times, clock, side="right") - 1, len(spans) - 1)
    since = np.minimum(clock - times[k], spans[k])
    progress = grid[k] + since * (pace[k] + 0.5 * since * (pace[k + 1] - pace[k]) / spans[k])
    width = math.ceil(ramp * stretch / TRACK_STEP)
    padded = np.concatenate([np.zeros(width + 1), progress, np.ones(width + 1)])
    return np.convolve(padded, np.full(width, 1.0 / width), mode="valid")


def time_path(
    model: Model, limits: Record, joint_motion: JointMotion, elbow_rate: float, path: Array
) -> Array:
    """Return the track that follows (M, 7) closely spaced joints under the limits of a pose goal.

    Raises:
        MotionError: A speed limit of zero, or the torque limits, rule the motion out.
    """
    # Not at the top: the loop's process imports this module too, and should stay small.
    from scipy.interpolate import CubicSpline

    if np.ptp(path, axis=0).max() < 1e-7:
        return np.tile(path[0], (3, 1))
    steps = np.linalg.norm(np.diff(path, axis=0) / model.max_velocity, axis=1) + 1e-15
    knots = np.append(0.0, np.cumsum(steps))
    knots /= knots[-1]
    curve, grid = CubicSpline(knots, path), _grid(knots)
    ceiling, rows = np.empty(len(grid)), np.zeros((len(grid), _ROWS, 2, 3))
    derivatives = np.stack([curve(grid, order) for order in range(3)])
    _tabulate(model._chain, limits, elbow_rate, derivatives, new_record(FRAMES), ceiling, rows)
    if ceiling[1:-1].min() <= 1e-9:
        raise MotionError("a speed limit that this move needs is zero")
    ramp = max(
        _SHORTEST_RAMP,
        2.0 * limits["linear_acceleration"] / limits["linear_jerk"],
        2.0 * limits["angular_acceleration"] / limits["angular_jerk"],
    )
    reserved = copy_record(limits)
    reserved["linear_jerk"] *= PLANNED_JERK
    reserved["angular_jerk"] *= PLANNED_JERK
    share, squared, stretch = np.full(len(grid), 0.999), np.empty(len(grid)), 1.0
    for attempt in range(14):
        _fastest(grid, ceiling, rows, share, squared)
        progress = _progress(grid, np.sqrt(squared), ramp, stretch)
        track = np.clip(curve(progress), model.lower, model.upper)
        track[:3], track[-3:] = path[0], path[-1]
        needed = np.maximum(
            limit_stretch(model, reserved, track, True) / _HEADROOM,
            torque_stretch(model, joint_motion, track),
        )
        worst = float(needed.max())
        if worst <= 1.0:
            return track
        if math.isinf(worst):
            break
        if attempt < 5 and worst > 1.02:
            share /= _excess_near(grid, progress, needed, math.ceil(ramp / TRACK_STEP))
        else:
            stretch *= worst * (1.0 + 1e-4 * 2.0**attempt)
    raise MotionError(
        torque_excess(model, joint_motion, track)[1] or "no timing of the path keeps the limits"
    )


def _excess_near(grid: Array, progress: Array, needed: Array, knots: int) -> Array:
    """For each grid point, the largest stretch needed within ``knots`` of it; at least 1."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(needed, knots), 2 * knots + 1)
    return np.maximum(np.interp(grid, progress[1:-1], nearby.max(axis=1)), 1.0)
