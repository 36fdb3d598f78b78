"""What the follower aims at, and the filter that makes a smooth motion of a stream.

The generator is dead-beat, so it would turn every step and all noise into full acceleration.
Samples are joined by straight lines, and pass three equal first-order lags. The lags are as short
as the stream's measured period and noise allow. Nothing is extrapolated, so the result never
leaves the hull of the samples, and rests on the last one when the stream falls silent.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._quaternions import conjugate, multiply, normalise, quaternion_of
from srs7_control.geometry._vectors import ZERO, load, position_of, scale, sub
from srs7_control.trajectory._se3.otg import POSE_STATE, load_motion, store_motion

STOP, STREAM, TWIST, JOINTS = range(4)

# A pose is filtered as seven numbers, like joints: the position, then the quaternion.
TARGET = record_type(
    ("kind", "i8"),
    ("motion", POSE_STATE),  # at the end of this tick; of a twist target only the twist counts
    ("settled", "?"),  # it stands still on the newest pose
    ("newest", "f8", (7,)),
    ("slopes", "f8", (2, 7)),  # between the last three samples, the later first
    ("stages", "f8", (4, 7)),  # the interpolation, then the lags
    ("rates", "f8", (4, 7)),
    ("count", "i8"),  # of samples since the stream began
    ("receipt_time", "f8"),
    ("age", "f8"),  # of the newest sample
    ("period", "f8"),
    ("noise", "f8", (2,)),  # m and rad
    ("bandwidth", "f8"),  # rad/s
)

_SILENCE = 0.3  # s; a sample after a longer gap begins a new stream
_STRETCH = 1.25  # periods to reach a sample, so that a late successor causes no halt
_NOISE_SHARE = 0.15  # of the acceleration limits that noise may use, as a root mean square
_NOISE_CEILING = (1.5, 4.0)  # m/s^2 and rad/s^2; higher limits are no reason to pass more noise
_NOISE_FLOOR = 1e-4  # m or rad that one sample may add to the estimate in any case
_SLOWEST, _FIRST, _FASTEST = 8.0, 25.0, 200.0  # bandwidths, rad/s


@kernel
def _settle(target: Record) -> None:
    for stage in range(4):
        for i in range(7):
            target.stages[stage, i], target.rates[stage, i] = target.newest[i], 0.0
    x = target.newest
    store_motion(target.motion, (load(x), (x[3], x[4], x[5], x[6]), ZERO, ZERO), (ZERO, ZERO))
    target.settled = True


@kernel
def add_sample(target: Record, pose: Array, receipt_time: float) -> None:
    """Take a stream's next (4, 4) pose, received at a time in s on any steady clock."""
    _add(target, STREAM, position_of(pose) + quaternion_of(pose), receipt_time)


@kernel
def add_joint_sample(target: Record, q: Array, receipt_time: float) -> None:
    """Do as :func:`add_sample` for (7,) joints. Of the filter's state, ``motion`` is then void."""
    _add(target, JOINTS, (q[0], q[1], q[2], q[3], q[4], q[5], q[6]), receipt_time)


@kernel
def _add(target: Record, kind: int, sample: tuple[float, ...], receipt_time: float) -> None:
    gap = receipt_time - target.receipt_time
    target.receipt_time, target.age = receipt_time, 0.0
    if target.kind != kind or not abs(gap) <= _SILENCE:
        for i in range(7):
            target.newest[i] = sample[i]
        _settle(target)
        target.kind, target.count, target.bandwidth = kind, 1, _FIRST
        if kind == JOINTS:  # whose servo bounds the jerk until the noise is known
            target.bandwidth = _FASTEST
        target.period, target.noise[0], target.noise[1] = _SILENCE, 0.0, 0.0
        return
    target.period += (max(gap, 5e-4) - target.period) * max(1.0 / target.count, 0.1)
    target.count += 1
    target.settled = False
    alike = 0.0
    for i in range(3, 7):
        alike += sample[i] * target.newest[i]
    # The third difference is blind to smooth motion; white noise gives it 20 times its variance.
    linear = angular = 0.0
    for i in range(7):
        value = -sample[i] if kind == STREAM and i >= 3 and alike < 0.0 else sample[i]
        slope = (value - target.newest[i]) / max(gap, 0.5 * target.period)
        third = (slope - 2.0 * target.slopes[0, i] + target.slopes[1, i]) * target.period
        target.newest[i], target.slopes[1, i] = value, target.slopes[0, i]
        target.slopes[0, i] = slope
        if kind == JOINTS:
            angular = max(angular, third * third / 20.0)
        elif i < 3:
            linear += third * third / 20.0
        else:
            angular += third * third / 5.0  # a quaternion moves by half the angle
    if target.count >= 4:
        gain = min(max(4.0 * target.period, 0.02), 0.2)
        for half, variance in enumerate((linear, angular)):
            # Capped, so that a jump does not count as noise.
            noise = target.noise[half]
            target.noise[half] += gain * (
                min(math.sqrt(variance), 4 * noise + _NOISE_FLOOR) - noise
            )


@kernel
def _adapt_bandwidth(target: Record, limits: Record, h: float) -> None:
    wanted = min(3.0 / target.period, _FASTEST, 1.0 / h)
    if target.age < 2.0 * target.period + 0.1:
        turning = limits.angular_acceleration
        if target.kind == JOINTS:
            turning = limits.joint_acceleration.min()
        noise = max(
            target.noise[0] / min(limits.linear_acceleration, _NOISE_CEILING[0]),
            target.noise[1] / min(turning, _NOISE_CEILING[1]),
        )
        # Three lags of bandwidth w turn noise s into accelerations of variance 3/16 s^2 period w^5.
        quiet = (_NOISE_SHARE**2 / (3.0 / 16.0 * noise * noise * target.period)) ** 0.2
        wanted = min(wanted, max(quiet, _SLOWEST))
    target.bandwidth *= 1.0 + 8.0 * h * min(wanted / target.bandwidth - 1.0, 0.5)


@kernel
def advance_stream(target: Record, limits: Record, h: float) -> None:
    """Move the filtered target on by ``h`` s."""
    if target.settled:
        return
    _adapt_bandwidth(target, limits, h)
    share = h / max(_STRETCH * target.period - target.age, h)
    target.age += h
    x, rate, bandwidth = target.stages, target.rates, target.bandwidth
    gain, residue = 1.0 / (1.0 + 0.5 * h * bandwidth), 0.0
    for i in range(7):
        x[0, i] += share * (target.newest[i] - x[0, i])
        for k in range(1, 4):
            # The generator integrates by the trapezoid rule too, so it can follow this exactly.
            x[k, i] = gain * (x[k, i] + 0.5 * h * (rate[k, i] + bandwidth * x[k - 1, i]))
            rate[k, i] = bandwidth * (x[k - 1, i] - x[k, i])
            residue = max(residue, abs(x[k, i] - target.newest[i]))
    if residue < 1e-9:
        _settle(target)
        return
    if target.kind == JOINTS:
        return
    turn = (x[3, 3], x[3, 4], x[3, 5], x[3, 6])
    spin = multiply((rate[3, 3], rate[3, 4], rate[3, 5], rate[3, 6]), conjugate(turn))
    angular = scale((spin[0], spin[1], spin[2]), 2.0 / multiply(turn, conjugate(turn))[3])
    linear, before = load(rate[3]), load_motion(target.motion)
    rates = (scale(sub(linear, before[2]), 1.0 / h), scale(sub(angular, before[3]), 1.0 / h))
    store_motion(target.motion, (load(x[3]), normalise(turn), linear, angular), rates)
