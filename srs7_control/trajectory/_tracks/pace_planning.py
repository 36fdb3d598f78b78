"""Choosing the next piece of a track's clock, so that a change of pace never meets a dead end.

A steady rate keeps every limit that the track keeps. So a clock is safe if its slew can return to
zero within the limits, whatever lies ahead on the track; easing off as fast as they allow is its
*fail-safe*. A piece is taken only if the fail-safe from its end has been played through and passes.
If no such piece is found, the clock follows the fail-safe that passed before.

The boldest piece that passes is taken, and the fail-safe may not overshoot the wanted rate. That
alone makes the rate arrive as soon as it can, and without a step in acceleration.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import copy_into
from srs7_control.trajectory._tracks.bspline import TRACK_STEP
from srs7_control.trajectory._tracks.path_constraints import (
    BOUNDS,
    PREVIEW,
    Clock,
    clock_after,
    knot_before,
    preview_knot,
    slew_interval,
)

PACE_PLANNER = record_type(
    ("preview", PREVIEW),
    ("bounds", BOUNDS),  # in force
    ("proven", BOUNDS),  # under which the present fail-safe has passed
)

Piece = tuple[float, float]
"""A duration (s), and the slew at its end (1/s); that is NaN if none keeps the limits."""

SAME_RATE = 1e-9  # rates that differ by less count as equal

_MAX_SLEW = 20.0  # 1/s; even a creeping arm takes 50 ms to stop
_MAX_SLEW_CHANGE = 1e4  # 1/s^2; binds only where the track all but stands still
_LONGEST_PIECE = 1.5 * TRACK_STEP  # so that none that ends short of a knot leaves a sliver
_LANDING = 0.5 * TRACK_STEP  # s that are left for the last piece of a change
_LINEAR_WITHIN = 0.5  # 1/s from the guess, the linearised constraints hold to 0.01 %
_LINEARISATIONS = 4
# These two bound a tick's work. A fail-safe of a second is enough for a jerk limit of 1 m/s^3 at
# 1 m/s; under a lower one the pace changes more gently than it need.
_LONGEST_FAIL_SAFE = 256  # pieces
_BISECTIONS = 4
# A track that is replaced in a change of pace may leave no fail-safe. Jerk then gives way by these.
_LEEWAYS = (1.0, 1.01, 1.1, 1.3, 1.6, 2.0, 3.0, 6.0, math.inf)


@kernel
def _duration(clock: Clock, end_slew: float) -> float:
    """How long a piece lasts: to the next knot, where the track's jerk changes, if that is near."""
    time, rate, slew = clock
    distance = (knot_before(time) + 1) * TRACK_STEP - time
    mean_slew = (2.0 * slew + end_slew) / 3.0
    squared_rate = rate * rate + 2.0 * mean_slew * distance
    if squared_rate <= 0.0:
        return TRACK_STEP
    duration = 2.0 * distance / (rate + math.sqrt(squared_rate))
    return duration if duration <= _LONGEST_PIECE else TRACK_STEP


@kernel
def _piece_towards(
    preview: Record, bounds: Record, leeway: float, clock: Clock, aim: float, longest: float
) -> Piece:
    """The piece of at most ``longest`` s that ends as near to the slew ``aim`` as it may."""
    slew = clock[2]
    # A track that rides a limit admits the end of the slew only just, so that is judged exactly.
    guess = 0.0 if aim == 0.0 and abs(slew) <= _LINEAR_WITHIN else slew
    for _ in range(_LINEARISATIONS):
        duration = min(_duration(clock, guess), longest)
        low, high = slew_interval(preview, bounds, leeway, clock, duration, guess)
        low = max(low, slew - _MAX_SLEW_CHANGE * duration)
        high = min(high, slew + _MAX_SLEW_CHANGE * duration)
        if low > high:
            break
        end_slew = min(max(aim, low), high)
        if abs(end_slew - guess) <= _LINEAR_WITHIN:
            return duration, end_slew
        guess = end_slew
    return duration, math.nan


@kernel
def _easing_piece(preview: Record, bounds: Record, leeway: float, clock: Clock) -> Piece:
    """The next piece of the fail-safe. The last lands on the bound of the rate, if it is near."""
    _, rate, slew = clock
    edge = bounds.highest_rate if slew > 0.0 else bounds.lowest_rate
    landing = 2.0 * (edge - rate) / slew
    return _piece_towards(preview, bounds, leeway, clock, 0.0, landing if landing > 0.0 else 1.0)


@kernel
def _keeps_rates(bounds: Record, clock: Clock, piece: Piece) -> bool:
    """Whether a piece exists, and stays between the lowest and the highest rate."""
    (_, rate, slew), (duration, end_slew) = clock, piece
    last = clock_after(clock, duration, end_slew)[1]
    turning = last
    if slew * end_slew < 0.0:
        turning = rate + 0.5 * duration * slew * slew / (slew - end_slew)
    lowest, highest = bounds.lowest_rate - 0.1 * SAME_RATE, bounds.highest_rate + 0.1 * SAME_RATE
    return bool(lowest <= last <= highest and lowest <= turning <= highest)


@kernel
def _is_safe(
    chain: Record,
    limits: Record,
    points: Array,
    preview: Record,
    bounds: Record,
    leeway: float,
    clock: Clock,
    piece: Piece,
) -> bool:
    """Whether a piece, and then the fail-safe, keep ``bounds``."""
    for _ in range(_LONGEST_FAIL_SAFE):
        if not _keeps_rates(bounds, clock, piece):
            return False
        clock = clock_after(clock, piece[0], piece[1])
        next_knot = knot_before(clock[0]) + 1
        if clock[2] == 0.0 or next_knot > len(points) - 3:
            return True
        preview_knot(chain, limits, points, next_knot, preview)
        piece = _easing_piece(preview, bounds, leeway, clock)
    return False


@kernel
def _boldest_safe_piece(
    chain: Record, limits: Record, points: Array, planner: Record, clock: Clock, wanted: float
) -> Piece:
    """The safe piece that gets furthest towards the ``wanted`` rate."""
    preview, bounds = planner.preview, planner.bounds
    _, rate, slew = clock
    easing = _easing_piece(preview, bounds, 1.0, clock)
    gap_after_easing = wanted - clock_after(clock, easing[0], 0.0)[1]
    if not (wanted - rate) * gap_after_easing > 0.0 or abs(gap_after_easing) < SAME_RATE:
        return easing[0], math.nan
    aim = 2.0 * gap_after_easing / (easing[0] + _LANDING)
    bold = _piece_towards(preview, bounds, 1.0, clock, min(max(aim, -_MAX_SLEW), _MAX_SLEW), 1.0)
    if _is_safe(chain, limits, points, preview, bounds, 1.0, clock, bold):
        return bold
    best, safe, unsafe = (easing[0], math.nan), easing[1], bold[1]
    if math.isnan(unsafe):
        unsafe = slew + math.copysign(_LINEAR_WITHIN, aim)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (safe + unsafe)
        piece = _piece_towards(preview, bounds, 1.0, clock, middle, 1.0)
        if _is_safe(chain, limits, points, preview, bounds, 1.0, clock, piece):
            best, safe = piece, middle
        else:
            unsafe = middle
    return best


@kernel
def _copy_bounds(target: Record, source: Record) -> None:
    for order in range(2):
        copy_into(target.limit[order], source.limit[order])
        copy_into(target.former[order], source.former[order])
    target.cartesian = source.cartesian
    target.lowest_rate, target.highest_rate = source.lowest_rate, source.highest_rate


@kernel
def next_piece(
    chain: Record, limits: Record, points: Array, planner: Record, clock: Clock, wanted: float
) -> Piece:
    """Return the next piece on the way to the ``wanted`` rate.

    Reads the limits in ``planner.bounds``, and writes the rest of ``planner``.
    """
    preview, bounds, proven = planner.preview, planner.bounds, planner.proven
    _, rate, slew = clock
    knot = knot_before(clock[0])
    if knot >= len(points) - 3:  # nothing moves any more
        return TRACK_STEP, 0.0
    preview_knot(chain, limits, points, knot, preview)
    preview_knot(chain, limits, points, knot + 1, preview)

    bounds.lowest_rate, bounds.highest_rate = (wanted, 1.0) if wanted < rate else (0.0, wanted)
    piece = _boldest_safe_piece(chain, limits, points, planner, clock, wanted)
    if not math.isnan(piece[1]):
        _copy_bounds(proven, bounds)
        return piece
    if slew == 0.0:
        return _duration(clock, 0.0), 0.0
    for leeway in _LEEWAYS:
        piece = _easing_piece(preview, proven, leeway, clock)
        if _is_safe(chain, limits, points, preview, proven, leeway, clock, piece):
            return piece
    return piece[0], 0.0
