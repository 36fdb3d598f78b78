"""Noticing that the loop rings on this robot, and gains that calm it.

A buzz is a fast oscillation of a joint about its reference that does not die away, and that
nothing outside drives. The ringing after an impact dies away, and a vibrating tool does work on
the arm.
"""

import math

from srs7_control._jit import Record, copy_record, kernel, record_type
from srs7_control.control._law.records import Event, watch
from srs7_control.geometry._linear import smoothing

BUZZ = record_type(
    ("slow_speed", "f8", (7,)),  # rad/s; what is too slow to count
    ("slow_torque", "f8", (7,)),  # Nm, of the external torque, likewise
    # Each joint's run of swings:
    ("side", "f8", (7,)),  # 1 or -1; that of the present swing
    ("swings", "f8", (7,)),
    ("swing_time", "f8", (7,)),  # s that the present one has lasted
    ("run_time", "f8", (7,)),
    ("peak", "f8", (7,)),  # rad/s, of the present swing
    ("first_peak", "f8", (7,)),
    # Recent means, W:
    ("outside_power", "f8"),
    ("swinging_power", "f8"),
)

MOST_SOFTENINGS = 3
"""An arm that buzzes after so many is stopped."""

_SLOW = 0.05  # s; the time constant that parts motion from oscillation
_LONGEST_SWING = 0.125  # s; half a period at 4 Hz, the slowest that a loop of 5 ms rings at
_LEAST_SWINGS, _LEAST_TIME = 8, 0.25  # s
_SUSTAINED = 0.7  # of its first peak, that a run must end with
_LEAST_DAMPING = 2.0  # 1/s; whatever drives the arm must make up for at least this
_POWER_TIME = 0.15  # s
_SOFTER = 0.5  # of the stiffness; dampers go with its root
_LEAST_FILTER = 0.005  # s; with a shorter one, any damper feeds the ringing of soft gears
_STIFFNESSES = (
    *("stiffness", "null_space_stiffness", "joint_stiffness"),
    *("task_stiffness", "hold_stiffness"),
)
_RATES = ("most_damping", "friction_rate", "brake_damping")


@kernel
def watch_buzzing(config: Record, work: Record, buzz: Record, out: Record) -> None:
    """Advance ``buzz``, and raise BUZZING with the frequency in Hz."""
    slow, outside, swinging = smoothing(out.elapsed, _SLOW), 0.0, 0.0
    driven = buzz.outside_power > buzz.swinging_power
    for i in range(7):
        speed = out.velocity[i] - work.lagged_velocity[i] - buzz.slow_speed[i]
        torque = work.felt_torque[i] - buzz.slow_torque[i]
        buzz.slow_speed[i] += slow * speed
        buzz.slow_torque[i] += slow * torque
        outside += torque * speed
        swinging += _LEAST_DAMPING * work.mass[i, i] * speed * speed
        frequency = _count_swing(buzz, i, speed, config.buzz_speed, out.elapsed)
        if frequency > 0.0 and not driven:
            watch(out, Event.BUZZING.value, frequency, 0.0, i)
    share = smoothing(out.elapsed, _POWER_TIME)
    buzz.outside_power += share * (outside - buzz.outside_power)
    buzz.swinging_power += share * (swinging - buzz.swinging_power)
    if out.event == Event.BUZZING.value:
        buzz.swings.fill(0.0)  # the other joints have heard the same buzz


@kernel
def _count_swing(buzz: Record, i: int, speed: float, least: float, elapsed: float) -> float:
    """Return the frequency in Hz if a sustained run of joint ``i`` ends here, else 0."""
    buzz.swing_time[i] += elapsed
    buzz.run_time[i] += elapsed
    frequency = 0.0
    if abs(speed) > least and speed * buzz.side[i] <= 0.0:
        if buzz.swing_time[i] > _LONGEST_SWING or buzz.swings[i] == 0.0:
            buzz.swings[i] = buzz.run_time[i] = buzz.first_peak[i] = 0.0
        elif buzz.swings[i] <= 2.0:
            buzz.first_peak[i] = max(buzz.first_peak[i], buzz.peak[i])
        if buzz.swings[i] >= _LEAST_SWINGS and buzz.run_time[i] >= _LEAST_TIME:
            if buzz.peak[i] >= _SUSTAINED * buzz.first_peak[i]:
                frequency = 0.5 * buzz.swings[i] / buzz.run_time[i]
            buzz.swings[i] = buzz.run_time[i] = buzz.first_peak[i] = 0.0
        buzz.side[i] = math.copysign(1.0, speed)
        buzz.swings[i] += 1.0
        buzz.swing_time[i] = buzz.peak[i] = 0.0
    buzz.peak[i] = max(buzz.peak[i], abs(speed))
    return frequency


def softened(config: Record) -> Record:
    """Return a ``CONTROL_CONFIG`` whose springs are half as stiff, with dampers to match."""
    config = copy_record(config)
    for name in _STIFFNESSES:
        config[name] *= _SOFTER
    for name in _RATES:
        config[name] *= math.sqrt(_SOFTER)
    config["velocity_filter"] = max(config["velocity_filter"], _LEAST_FILTER)
    config["admittance_damping"] /= _SOFTER  # there, it is a contact that is too stiff
    config["softenings"] += 1
    config["revision"] += 1
    return config


def describe_softening(config: Record) -> str:
    """Say what :func:`softened` has done to the user's settings, and what to do about it."""
    return (
        f"The springs are at {_SOFTER ** config['softenings']:.0%} of their stiffness until the "
        "controller's settings change. Lower the stiffness, or run `srs7 identify --arm`"
    )
