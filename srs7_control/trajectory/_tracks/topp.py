"""Timing a joint path: as fast as every limit allows, from rest to rest.

The path is fixed and only the pace along it is chosen, by reachability analysis (Pham and Pham,
2018), with the tool's limits as norms. A moving average of the progress then bounds the jerk
without leaving the path. What that and the grid leave over a limit is measured on the finished
track, and removed by slowing down there.
"""

import math
from typing import Any, NamedTuple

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
_HALVES = ("linear", "angular")
_SHORTEST_RAMP = 0.06  # s; a step in acceleration would break the torque-rate limit
_LONGEST_JOINT_RAMP = 0.3  # s
_HEADROOM = 0.9995  # for what lies between two knots
_SHARE = 0.999  # of the limits, at the first attempt
_ATTEMPTS, _LAST_ATTEMPTS = 5, 9  # at slowing down where it is needed, and then everywhere
_SLIGHT = 1.02  # an excess for which a short move is slowed as a whole
_TIMED_ATTEMPTS = 25


class Pacing(NamedTuple):
    """What bounds the pace along a path: the rate of its parameter.

    Attributes:
        cartesian: Whether the limits of a pose goal apply, or those of a joint move.
        elbow_rate: The fastest that the elbow may turn, rad/s.
        fastest: The highest pace. A path that has one is slowed only where it must be.
        first: The highest pace at the start, for a track that is to be joined in flight; its
            lead-in then lies before the path. None to start at rest.
    """

    cartesian: bool = True
    elbow_rate: float = math.inf
    fastest: float = math.inf
    first: float | None = None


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
def _fastest(
    grid: Array, ceiling: Array, rows: Array, share: Array, first: float, squared: Array
) -> None:
    """Write the squared pace at each grid point, using ``share`` of the speed limits there."""
    last = len(grid) - 1
    squared[last] = 0.0
    for k in range(last - 1, -1, -1):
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
    squared[0] = min(squared[0], first * first)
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


def _progress(
    grid: Array, pace: Array, ramp: float, stretch: float, in_flight: bool
) -> tuple[Array, Array]:
    """The path parameter at each knot, averaged over ``ramp`` s; when each grid point is passed."""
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
    before = np.arange(-(width // 2 if in_flight else width - 1) - 2, 0) * TRACK_STEP / stretch
    padded = np.concatenate([pace[0] * before, progress, np.full(width + 1, grid[-1])])
    return np.convolve(padded, np.full(width, 1.0 / width), mode="valid"), times * stretch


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
    curve, pacing = CubicSpline(knots, path), Pacing(elbow_rate=elbow_rate)
    track = time_curve(model, limits, joint_motion, curve, _grid(knots), pacing)[0]
    track[:3], track[-3:] = path[0], path[-1]
    return track


def time_curve(
    model: Model, limits: Record, joint_motion: JointMotion, curve: Any, grid: Array, pacing: Pacing
) -> tuple[Array, Array]:
    """Return the track along a spline of joints, and the times in s at which it passes ``grid``.

    The grid holds values of the spline's parameter, from 0 to its end. The times leave out the
    half of a ramp by which a start from rest delays them all.

    Raises:
        MotionError: As :func:`time_path`.
    """
    reserved = copy_record(limits)
    if pacing.cartesian:
        ramps = [limits[f"{half}_acceleration"] / limits[f"{half}_jerk"] for half in _HALVES]
        ramp = max(_SHORTEST_RAMP, 2.0 * max(ramps))
    else:
        ramps = limits["joint_acceleration"] / limits["joint_jerk"]
        ramp = float(np.clip(2.0 * np.median(ramps), _SHORTEST_RAMP, _LONGEST_JOINT_RAMP))
        for half in _HALVES:
            reserved[f"{half}_velocity"] = reserved[f"{half}_acceleration"] = math.inf
    for half in _HALVES:
        reserved[f"{half}_jerk"] *= PLANNED_JERK
    ceiling, rows = np.empty(len(grid)), np.zeros((len(grid), _ROWS, 2, 3))
    derivatives, frames = np.stack([curve(grid, order) for order in range(3)]), new_record(FRAMES)
    _tabulate(model._chain, reserved, pacing.elbow_rate, derivatives, frames, ceiling, rows)
    if ceiling[1:-1].min() <= 1e-9:
        raise MotionError("a speed limit that this move needs is zero")
    np.minimum(ceiling, pacing.fastest / _SHARE, out=ceiling)
    timed, in_flight = pacing.fastest < math.inf, pacing.first is not None
    local, slight = (_TIMED_ATTEMPTS, 1.0) if timed else (_ATTEMPTS, _SLIGHT)
    share, squared, stretch = np.full(len(grid), _SHARE), np.empty(len(grid)), 1.0
    evenly = 0
    for attempt in range(local + _LAST_ATTEMPTS):
        _fastest(grid, ceiling, rows, share, pacing.first or 0.0, squared)
        progress, times = _progress(grid, np.sqrt(squared), ramp, stretch, in_flight)
        track = np.clip(curve(progress), model.lower, model.upper)
        track[-3:] = curve(grid[-1])
        needed = np.maximum(
            limit_stretch(model, reserved, track, pacing.cartesian) / _HEADROOM,
            torque_stretch(model, joint_motion, track),
        )
        if not pacing.cartesian:
            needed = np.maximum(needed, _jerk_stretch(limits, track) / _HEADROOM)
        worst = float(needed.max())
        if worst <= 1.0:
            return track, times
        if math.isinf(worst):
            break
        if attempt < local and worst > slight:
            # A little more each time, or the last thousandths would take as many attempts.
            needed[needed > 1.0] *= 1.0 + 0.004 * attempt * timed
            share /= _excess_near(grid, progress, needed, math.ceil(ramp / TRACK_STEP))
        else:
            stretch *= worst * (1.0 + 1e-4 * 2.0 ** (evenly if timed else attempt))
            evenly += 1
    raise MotionError(
        torque_excess(model, joint_motion, track)[1] or "no timing of the path keeps the limits"
    )


def _jerk_stretch(limits: Record, track: Array) -> Array:
    """For each knot, by what factor time must stretch to keep the joints' jerk limits."""
    jerks = np.abs(np.diff(track, 3, axis=0)) / TRACK_STEP**3
    return np.append(np.cbrt((jerks / limits["joint_jerk"]).max(axis=1)), 0.0)


def _excess_near(grid: Array, progress: Array, needed: Array, knots: int) -> Array:
    """For each grid point, the largest stretch needed within ``knots`` of it; at least 1."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(needed, knots), 2 * knots + 1)
    return np.maximum(np.interp(grid, progress[1:-1], nearby.max(axis=1)), 1.0)
