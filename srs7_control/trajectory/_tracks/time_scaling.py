"""Playing a track in the loop, on a clock that can run slow.

Slowing the clock keeps the arm on its checked path. It serves the speed override, a person
nearby, the energy budget, lowered limits and every stop, and it needs no other process. With
clock rate r, the acceleration is r^2 times the track's plus dr/dt times the track's velocity. So
a steady rate keeps every limit that the track keeps, and dr/dt gets whatever they leave over.
Where jerk and acceleration cannot both be kept, jerk gives way.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, new_record, record_type
from srs7_control.geometry._vectors import (
    Vector,
    add_scaled,
    ball_interval,
    cross,
    dot,
    norm,
    scale,
    sub,
)
from srs7_control.model._chain import FRAMES, forward, tool_acceleration, tool_twist
from srs7_control.model._dynamics import APPARENT_ROTOR_SHARE, inverse_dynamics
from srs7_control.model._model import Model
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._se3.otg import Twist
from srs7_control.trajectory._tracks.bspline import PLANNED_JERK, TRACK_STEP, sample_track

PLAYER = record_type(
    ("time", "f8"),  # s into the track
    ("rate", "f8"),  # of the clock, 0 to 1
    ("slew", "f8"),  # of the rate, 1/s
    ("cartesian", "?"),  # whether the limits of a pose goal apply
    ("nominal", REFERENCE),  # the track's state at full speed
    ("frames", FRAMES),
    ("scratch", "f8", (4, 7)),
)

_MAX_SLEW = 20.0  # 1/s
_SHARE = 0.97  # of a limit; it is evaluated at the ends of a tick, not inside
_TORQUE_SHARE = 0.8
# Of the jerk limits. The next counts where translation and rotation cannot both keep one.
_JERK_SHARES = (0.85, 0.89, 0.93, 0.96, 0.99, 1.0, 1.1, 1.5)
_RISING_SHARE = 0.93  # the first of them for a rising rate, which has to ease off in time
_EASE = 0.4  # of a jerk limit; the rest is left to the track's own jerk


@kernel
def _narrow(
    low: float, high: float, offset: Vector, slope: Vector, bound: float
) -> tuple[float, float]:
    """Narrow the slews to those that keep a bound, or at least do not add to an excess."""
    least, most = ball_interval(offset, slope, max(bound, norm(offset)))
    if least > most:
        return 0.0, 0.0
    return max(low, min(least, 0.0)), min(high, max(most, 0.0))


@kernel
def _slews(
    chain: Record, limits: Record, player: Record, rate: float, low: float, high: float
) -> tuple[float, float]:
    """Narrow the slews to what acceleration and torque allow in the nominal state."""
    nominal, frames, scratch = player.nominal, player.frames, player.scratch
    forward(chain, nominal.position, frames)
    for i in range(7):
        scratch[0, i], scratch[1, i] = rate * nominal.velocity[i], rate**2 * nominal.acceleration[i]
    inverse_dynamics(chain, frames, scratch[0], scratch[1], APPARENT_ROTOR_SHARE, True, scratch[2])
    scratch[0].fill(0.0)
    inverse_dynamics(
        chain, frames, scratch[0], nominal.velocity, APPARENT_ROTOR_SHARE, False, scratch[3]
    )
    for i in range(7):
        bound = _SHARE * limits.joint_acceleration[i]
        slope = (nominal.velocity[i], 0.0, 0.0)
        low, high = _narrow(low, high, (scratch[1, i], 0.0, 0.0), slope, bound)
        bound = _TORQUE_SHARE * chain.max_torque[i]
        low, high = _narrow(low, high, (scratch[2, i], 0.0, 0.0), (scratch[3, i], 0.0, 0.0), bound)
    if player.cartesian:
        twist = tool_twist(frames, nominal.velocity)
        curving = tool_acceleration(frames, nominal.velocity, nominal.acceleration)
        bounds = (limits.linear_acceleration, limits.angular_acceleration)
        for half in range(2):
            offset = scale(curving[half], rate * rate)
            low, high = _narrow(low, high, offset, twist[half], _SHARE * bounds[half])
    return low, high


@kernel
def _eased_slew(
    limits: Record,
    player: Record,
    twist: Twist,
    curving: Twist,
    jerks: tuple[float, float],
    wanted: float,
    h: float,
) -> tuple[float, float]:
    """The slew that can still ease off as the rate arrives, and how fast a slew may change."""
    nominal, rate = player.nominal, player.rate
    agility, most, growth = 1e4, _MAX_SLEW, 0.0
    for i in range(7):
        agility = min(agility, limits.joint_jerk[i] / abs(nominal.velocity[i]))
    for half in range(2):
        speed = max(norm(twist[half]), 1e-9)
        if jerks[half] / speed < agility:
            agility, growth = jerks[half] / speed, dot(curving[half], twist[half]) / speed**2
        # On a curve, a changing rate changes the acceleration across the path too.
        across = norm(cross(curving[half], twist[half])) / speed
        most = min(most, _EASE * jerks[half] / (3.0 * max(rate, 1e-3) * across))
    gap, ease = abs(wanted - rate), _EASE * agility
    slew = math.sqrt(2.0 * ease * gap + (0.5 * ease * h) ** 2) - 0.5 * ease * h
    # Where the track slows by itself, that closes part of the gap in speed.
    slew = min(max(slew + gap * rate * min(growth, 0.0), 0.0), most, gap / h)
    return math.copysign(slew, wanted - rate), agility


@kernel
def _safe_rise(speed: float, acceleration: float, jerk: float, rate: float, gap: float) -> float:
    """The highest slew that can ease off within ``gap``, whatever the track does meanwhile.

    The rate cannot overshoot 1, so a slew that is left there would end in a step of acceleration.
    With the track's v, a and j, the jerk is r^3 j + 3 r slew a + v dslew/dt. This takes each at
    the worst that the three limits allow, and dslew/dt as slew^2 / gap.
    """
    if jerk == math.inf:
        return math.inf
    spare = jerk * (_RISING_SHARE - PLANNED_JERK * rate**3)
    half = 1.5 * rate * min(acceleration, math.sqrt(2.0 * speed * PLANNED_JERK * jerk))
    return spare / (half + math.sqrt(half * half + spare * speed / gap))


@kernel
def _tool_state(chain: Record, points: Array, player: Record, later: float) -> tuple[Twist, Twist]:
    """The tool's nominal twist and its acceleration after ``later`` s, without the slew's part."""
    nominal, frames, rate = player.nominal, player.frames, player.rate + later * player.slew
    sample_track(points, player.time + later * player.rate, nominal)
    forward(chain, nominal.position, frames)
    linear, angular = tool_acceleration(frames, nominal.velocity, nominal.acceleration)
    return tool_twist(frames, nominal.velocity), (scale(linear, rate**2), scale(angular, rate**2))


@kernel
def _within_jerk(
    chain: Record, limits: Record, points: Array, player: Record, slew: float, h: float
) -> float:
    """The nearest slew that keeps the tool's jerk, from the last tick's middle to this one's."""
    twist, before = _tool_state(chain, points, player, -0.5 * h)
    before = (
        add_scaled(before[0], twist[0], player.slew),
        add_scaled(before[1], twist[1], player.slew),
    )
    twist, after = _tool_state(chain, points, player, 0.5 * h)
    for share in _JERK_SHARES:
        if player.slew > 0.0 and share < _RISING_SHARE:
            continue
        linear = ball_interval(sub(after[0], before[0]), twist[0], share * limits.linear_jerk * h)
        angular = ball_interval(sub(after[1], before[1]), twist[1], share * limits.angular_jerk * h)
        least, most = max(linear[0], angular[0]), min(linear[1], angular[1])
        # A slew that grows only to offset the track's own jerk may not ease off in time.
        grows = least > max(slew, 0.0) and least > player.slew
        grows |= most < min(slew, 0.0) and most < player.slew
        if least <= most and not (grows and share < 1.0):
            return min(max(slew, least), most)
    return slew


@kernel
def _choose_slew(
    chain: Record, limits: Record, points: Array, player: Record, wanted: float, h: float
) -> float:
    nominal, frames, rate = player.nominal, player.frames, player.rate
    sample_track(points, player.time, nominal)
    low, high = _slews(chain, limits, player, rate, -math.inf, math.inf)
    next_rate = min(max(rate + player.slew * h, 0.0), 1.0)
    sample_track(points, player.time + rate * h, nominal)
    low, high = _slews(chain, limits, player, next_rate, low, high)
    twist = tool_twist(frames, nominal.velocity)
    curving = tool_acceleration(frames, nominal.velocity, nominal.acceleration)

    share = _JERK_SHARES[0] if player.cartesian else math.inf
    jerks = (share * limits.linear_jerk, share * limits.angular_jerk)
    slew, agility = _eased_slew(limits, player, twist, curving, jerks, wanted, h)
    gap = wanted - rate
    if player.cartesian and gap > 0.0:
        linear = (limits.linear_velocity, limits.linear_acceleration, limits.linear_jerk)
        angular = (limits.angular_velocity, limits.angular_acceleration, limits.angular_jerk)
        slew = min(slew, _safe_rise(*linear, rate, gap), _safe_rise(*angular, rate, gap))
    slew = min(max(slew, player.slew - agility * h), player.slew + agility * h)
    if min(jerks) < math.inf:
        slew = _within_jerk(chain, limits, points, player, slew, h)
    return min(max(slew, low, -rate / h), high, (1.0 - rate) / h)


@kernel
def play(
    chain: Record,
    limits: Record,
    points: Array,
    player: Record,
    wanted_rate: float,
    h: float,
    reference: Record,
) -> bool:
    """Advance by ``h`` s, steering the clock towards ``wanted_rate``; return True at the end."""
    if player.rate == wanted_rate:
        player.slew = 0.0
    else:
        player.slew = _choose_slew(chain, limits, points, player, wanted_rate, h)
    player.time += h * (player.rate + 0.5 * h * player.slew)
    player.rate += h * player.slew
    if abs(player.rate - wanted_rate) < 1e-9:
        player.rate = wanted_rate
    nominal, rate = player.nominal, player.rate
    sample_track(points, player.time, nominal)
    for i in range(7):
        reference.position[i] = nominal.position[i]
        reference.velocity[i] = rate * nominal.velocity[i]
        reference.acceleration[i] = (
            rate * rate * nominal.acceleration[i] + player.slew * nominal.velocity[i]
        )
    return player.time >= (len(points) - 3) * TRACK_STEP


def braking_track(model: Model, limits: Record, points: Array, cartesian: bool) -> Array:
    """Return the track that stops along the path of ``points``, from the state of its lead-in."""
    player, reference = new_record(PLAYER), new_record(REFERENCE)
    player["rate"], player["time"], player["cartesian"] = 1.0, TRACK_STEP, cartesian
    rows, ended = list(points[:3]), len(points) <= 3
    while player["rate"] > 0.0 and not ended:
        ended = play(model._chain, limits, points, player, 0.0, TRACK_STEP, reference)
        # From the curve back to its control point, so that at full speed the track is unchanged.
        rows.append(reference["position"] - TRACK_STEP**2 / 6.0 * player["nominal"]["acceleration"])
    return np.array([*rows, rows[-1], rows[-1]])
