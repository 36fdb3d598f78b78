"""The limits along a track, as constraints on the clock that plays it.

Let the clock have the rate r, and the slew u = dr/dt. Each joint's acceleration and torque, and
the tool's two accelerations, are then ``static + r^2 dynamic + u inertial``, with three terms that
depend on the track alone. Limits apply to these quantities, and to their time derivatives: the
jerks and the torque rates.

The clock moves in pieces, each between two knots, over which its slew is linear in time. Both
kinds of limit then give an interval for the slew at the piece's end.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._vectors import Vector, ball_interval, copy_into, norm
from srs7_control.model._chain import FRAMES, forward, tool_acceleration, tool_twist
from srs7_control.model._dynamics import gravity_torque, inverse_dynamics
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, sample_track

# The columns of the terms: seven accelerations, seven torques, and the tool's two vectors.
_TORQUES, _TOOL, _COLUMNS = 7, 14, 20
_STATIC, _DYNAMIC, _INERTIAL = 0, 1, 2
_KEPT_KNOTS = 512  # more than the longest look ahead passes, so none is worked out twice

PREVIEW = record_type(
    ("filled", "u1", (_KEPT_KNOTS,)),
    ("points", "f8", (_KEPT_KNOTS, 3, 7)),  # that a slot was filled from; a track may be replaced
    ("terms", "f8", (_KEPT_KNOTS, 3, _COLUMNS)),
    ("state", REFERENCE),
    ("frames", FRAMES),
    ("rest", "f8", (7,)),  # zeros
)
"""The terms at the knots ahead, in a ring."""

BOUNDS = record_type(
    ("limit", "f8", (2, _TOOL + 2)),  # on the quantities, then on their derivatives
    ("former", "f8", (2, _TOOL + 2)),  # the same before they were lowered
    ("cartesian", "?"),
    ("lowest_rate", "f8"),
    ("highest_rate", "f8"),
)
"""What a change of pace must keep."""

Clock = tuple[float, float, float]
"""The time into the track (s), the rate, and the slew (1/s)."""

_SHARE = 0.98  # of a limit; the rest covers what linearising and interpolating leave out
_COVERED_BULGE = 0.01  # of a demand
_OVERDRAFT = 0.3  # what slowing down may add to a track that exceeds a limit; see _bound
_ROUNDING = 1.0 + 1e-9  # a steady rate must always pass
_ON_THE_LIMIT = 1.001  # a track that was planned to a limit is no further over it
_AT_THE_KNOT = 1e-3  # of a step; a piece that aims at a knot misses it by less


@kernel
def store_limits(limits: Record, cartesian: bool, out: Array) -> None:
    """Write a ``LIMITS`` record as the (2, 16) limits of ``BOUNDS``."""
    for i in range(7):
        out[0, i], out[1, i] = limits.joint_acceleration[i], limits.joint_jerk[i]
        out[0, _TORQUES + i], out[1, _TORQUES + i] = limits.torque[i], limits.torque_rate
    out[0, _TOOL], out[1, _TOOL] = limits.linear_acceleration, limits.linear_jerk
    out[0, _TOOL + 1], out[1, _TOOL + 1] = limits.angular_acceleration, limits.angular_jerk
    if not cartesian:
        out[:, _TOOL:].fill(math.inf)


@kernel
def knot_before(time: float) -> int:
    """Return the knot at which the step that holds ``time`` s begins."""
    return int(time / TRACK_STEP + _AT_THE_KNOT)


@kernel
def _is_filled(points: Array, knot: int, preview: Record) -> bool:
    slot = knot % _KEPT_KNOTS
    filled = preview.filled[slot] != 0
    for row in range(3):
        for i in range(7):
            filled &= preview.points[slot, row, i] == points[knot + row, i]
    return bool(filled)


@kernel
def preview_knot(chain: Record, limits: Record, points: Array, knot: int, preview: Record) -> None:
    """Write the terms at one knot of a track to ``preview``, unless they are there."""
    if _is_filled(points, knot, preview):
        return
    slot, state, frames = knot % _KEPT_KNOTS, preview.state, preview.frames
    preview.filled[slot] = 1
    for row in range(3):
        copy_into(preview.points[slot, row], points[knot + row])
    sample_track(points, knot * TRACK_STEP, state)
    forward(chain, state.position, frames)

    terms, velocity, acceleration = preview.terms[slot], state.velocity, state.acceleration
    copy_into(terms[_DYNAMIC, :_TORQUES], acceleration)
    copy_into(terms[_INERTIAL, :_TORQUES], velocity)
    gravity_torque(chain, frames, terms[_STATIC, _TORQUES:_TOOL])
    dynamic, inertial = terms[_DYNAMIC, _TORQUES:_TOOL], terms[_INERTIAL, _TORQUES:_TOOL]
    inverse_dynamics(chain, frames, velocity, acceleration, limits.rotor_share, False, dynamic)
    inverse_dynamics(chain, frames, preview.rest, velocity, limits.rotor_share, False, inertial)
    twist = tool_twist(frames, velocity)
    curving = tool_acceleration(frames, velocity, acceleration)
    for half in range(2):
        for axis in range(3):
            terms[_DYNAMIC, _TOOL + 3 * half + axis] = curving[half][axis]
            terms[_INERTIAL, _TOOL + 3 * half + axis] = twist[half][axis]


@kernel
def clock_after(clock: Clock, duration: float, end_slew: float) -> Clock:
    """Return the clock after ``duration`` s in which its slew goes evenly to ``end_slew``."""
    time, rate, slew = clock
    time += duration * (rate + duration * (2.0 * slew + end_slew) / 6.0)
    return time, rate + 0.5 * duration * (slew + end_slew), end_slew


@kernel(inline="always")
def _terms_at(preview: Record, knot: int, column: int, time: float) -> tuple[Vector, Vector]:
    """The three terms between ``knot`` and the next, and their derivatives along the track."""
    here, there = knot % _KEPT_KNOTS, (knot + 1) % _KEPT_KNOTS
    terms, phase = preview.terms, time / TRACK_STEP - knot
    static_step = terms[there, _STATIC, column] - terms[here, _STATIC, column]
    dynamic_step = terms[there, _DYNAMIC, column] - terms[here, _DYNAMIC, column]
    inertial_step = terms[there, _INERTIAL, column] - terms[here, _INERTIAL, column]
    # The inertial term is a velocity, and bends with the jerk.
    bend = dynamic_step * TRACK_STEP
    values = (
        terms[here, _STATIC, column] + phase * static_step,
        terms[here, _DYNAMIC, column] + phase * dynamic_step,
        terms[here, _INERTIAL, column] + phase * (inertial_step - 0.5 * (1.0 - phase) * bend),
    )
    per_second = 1.0 / TRACK_STEP
    slopes = (
        static_step * per_second,
        dynamic_step * per_second,
        (inertial_step + (phase - 0.5) * bend) * per_second,
    )
    return values, slopes


@kernel(inline="always")
def _with_bulge(demand: Vector, bulge: float) -> Vector:
    """Add what makes a demand worse, beyond the part that the limits' margin covers."""
    value, steady, gradient = demand
    extra = max(bulge * math.copysign(1.0, value) - _COVERED_BULGE * abs(value), 0.0)
    return value + math.copysign(extra, value), steady, gradient


@kernel(inline="always")
def _demands(
    preview: Record, knot: int, column: int, start: Clock, end: Clock, duration: float
) -> tuple[Vector, Vector, Vector, Vector]:
    """Two bounds on a quantity over a piece, then its derivative at the start and at the end.

    The quantity is all but a parabola in time, so it stays between its start, its end, and the
    point that its first tangent reaches half-way. Each of the four is given as its value, the
    value at a steady rate, and its gradient in the final slew.
    """
    change = (end[2] - start[2]) / duration

    time, rate, slew = start
    (static, dynamic, inertial), slopes = _terms_at(preview, knot, column, time)
    steady = rate * (slopes[_STATIC] + rate * rate * slopes[_DYNAMIC])
    coupling = 2.0 * dynamic + slopes[_INERTIAL]
    first = steady + rate * slew * coupling + change * inertial, steady, inertial / duration
    # Under a steep slew the derivative bulges between the piece's ends, by its own second one.
    mean_rate, mean_slew = 0.5 * (rate + end[1]), 0.5 * (slew + end[2])
    curving = 10.0 * mean_slew * change * dynamic
    curving += mean_rate * (15.0 * mean_slew**2 + 10.0 * mean_rate * change) * slopes[_DYNAMIC]
    bulge = -0.125 * duration * duration * curving
    held, half = static + rate * rate * dynamic, 0.5 * duration
    tangent = held + slew * inertial + half * first[0], held + half * steady, 0.5 * inertial

    time, rate, slew = end
    (static, dynamic, inertial), slopes = _terms_at(preview, knot, column, time)
    steady = rate * (slopes[_STATIC] + rate * rate * slopes[_DYNAMIC])
    coupling = 2.0 * dynamic + slopes[_INERTIAL]
    by_rate = slopes[_STATIC] + 3.0 * rate * rate * slopes[_DYNAMIC] + slew * coupling
    gradient = inertial / duration + rate * coupling + 0.5 * duration * by_rate
    last = steady + rate * slew * coupling + change * inertial, steady, gradient

    settled_rate = min(rate - 0.5 * duration * slew, 1.0)  # if the piece ended without slew
    quantity = (
        static + rate * rate * dynamic + slew * inertial,
        static + settled_rate * settled_rate * dynamic,
        inertial + duration * rate * dynamic,
    )
    return tangent, quantity, _with_bulge(first, bulge), _with_bulge(last, bulge)


@kernel
def _steady_demands(preview: Record, knot: int, column: int, clock: Clock) -> tuple[float, float]:
    """A quantity and its derivative, if the rate were steady."""
    (static, dynamic, _), slopes = _terms_at(preview, knot, column, clock[0])
    rate = clock[1]
    return static + rate**2 * dynamic, rate * slopes[_STATIC] + rate**3 * slopes[_DYNAMIC]


@kernel
def _lowered_use(preview: Record, bounds: Record, knot: int, clock: Clock, order: int) -> float:
    """The largest share that the track itself asks of a limit that was lowered; else 0."""
    use = 0.0
    for row in range(_TORQUES if bounds.cartesian and order == 1 else 0, _TOOL + 2):
        if bounds.limit[order, row] < bounds.former[order, row]:
            first, count = (row, 1) if row < _TOOL else (_TOOL + 3 * (row - _TOOL), 3)
            squared = 0.0
            for column in range(first, first + count):
                squared += _steady_demands(preview, knot, column, clock)[order] ** 2
            use = max(use, math.sqrt(squared) / bounds.limit[order, row])
    return use


@kernel
def _bound(limit: float, former: float, steady: float, lowered_use: float) -> float:
    """The most that a quantity may reach, if the track asks for ``steady`` by itself.

    A track that is too fast for a limit may need more still in order to slow down, and on a curve
    it needs that of every joint. It gets no more than the limit that it was planned for.
    """
    if limit == math.inf:
        return limit
    needed = max(steady, lowered_use * limit)
    most = max(limit, needed + _OVERDRAFT * max(limit, needed))
    if steady <= _ON_THE_LIMIT * former:
        most = min(most, former)
    return max(_SHARE * most, 0.5 * (most + steady), _ROUNDING * steady)


@kernel(inline="always")
def _narrow(low: float, high: float, demand: Vector, bound: float) -> tuple[float, float]:
    """Narrow the changes of the final slew to those that keep one demand within a bound."""
    value, _, gradient = demand
    if gradient < 0.0:
        value, gradient = -value, -gradient
    if gradient < 1e-12:
        return (low, high) if abs(value) <= bound else (math.inf, -math.inf)
    return max(low, (-bound - value) / gradient), min(high, (bound - value) / gradient)


@kernel
def slew_interval(
    preview: Record, bounds: Record, leeway: float, start: Clock, duration: float, guess: float
) -> tuple[float, float]:
    """Return the slews at which a piece may end; the lower is the greater if there are none.

    Args:
        preview: With the knots before and after ``start`` filled.
        bounds: What to keep.
        leeway: A factor on the limits of the jerks and the torque rates.
        start: Where the piece begins.
        duration: Of the piece, s.
        guess: The final slew about which the constraints are linearised, 1/s.
    """
    knot, end = knot_before(start[0]), clock_after(start, duration, guess)
    uses = _lowered_use(preview, bounds, knot, end, 0), _lowered_use(preview, bounds, knot, end, 1)
    low, high = -math.inf, math.inf
    for column in range(_TOOL):
        demands = _demands(preview, knot, column, start, end, duration)
        if bounds.cartesian and column < _TORQUES:
            # A pose goal has no limit on joint jerk, so only the slew's own part is held to it.
            gradient = demands[2][2]
            own = (guess - start[2]) * gradient, 0.0, gradient
            demands = demands[0], demands[1], own, own
        for n in range(4):
            order, factor = (0, 1.0) if n < 2 else (1, leeway)
            limit, former = bounds.limit[order, column], bounds.former[order, column]
            bound = factor * _bound(limit, former, abs(demands[n][1]), uses[order])
            low, high = _narrow(low, high, demands[n], bound)
    for half in range(2 if bounds.cartesian else 0):
        x = _demands(preview, knot, _TOOL + 3 * half, start, end, duration)
        y = _demands(preview, knot, _TOOL + 3 * half + 1, start, end, duration)
        z = _demands(preview, knot, _TOOL + 3 * half + 2, start, end, duration)
        for n in range(4):
            order, factor = (0, 1.0) if n < 2 else (1, leeway)
            limit, former = bounds.limit[order, _TOOL + half], bounds.former[order, _TOOL + half]
            steady = norm((x[n][1], y[n][1], z[n][1]))
            bound = factor * _bound(limit, former, steady, uses[order])
            values, gradients = (x[n][0], y[n][0], z[n][0]), (x[n][2], y[n][2], z[n][2])
            least, most = ball_interval(values, gradients, bound)
            low, high = max(low, least), min(high, most)
    return guess + low, guess + high
