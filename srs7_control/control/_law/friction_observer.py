"""Overcoming friction that nobody declared, while the arm stays a spring.

The torque sensors sit behind the friction. So what our command and the external torque do not
explain of the motion was lost on the way:

    friction = command + external - (M a + C v)

An obstacle takes the command away as external torque, and leaves this at zero. That is why adding
a filtered copy of it to the command cannot wind up in contact, as an integrator of the error does.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.energy_budget import budget_share
from srs7_control.geometry._linear import clip, smoothing

_FILTER_SPEED = 3.0  # times the observer's rate; a second pole keeps it off the gears' resonance
_BIAS_TRAVEL = 0.05  # rad over which the sensors' zero is learnt; it changes over whole radians
_BIAS_TIME = 0.1  # s, likewise, while the arm is not engaged

# A joint that sticks jumps when it breaks away, so seeking the last of an error would hunt for
# ever. At rest the observer ignores a band of errors that widens with time, and then all of them.
_SEEKING_TIME = 1.0  # s
_WIDEST_BAND, _ARRIVED_BAND = 6e-4, 3e-4  # rad, at a joint's stiffness
_LEAST_BAND = 0.05  # Nm; the sensors' filtered noise
_NEW_CONTACT = 0.3  # Nm of change in an external torque that start the seeking anew

_STUCK, _SLIDING = 0.002, 0.01  # rad/s
_SLIDING_TIME = 0.1  # s over which a joint's sliding friction is remembered
_SURE_SHARE = 0.85  # of that friction, which cannot break the joint away by itself


@kernel
def touch_level(config: Record, torque: Array) -> float:
    """Return the largest of (7,) external torques over what the sensors may be off by."""
    level = 0.0
    for i in range(7):
        level = max(level, abs(torque[i]) / max(config.sensor_offset[i], 1e-9))
    return level


@kernel
def follow_sensor_bias(config: Record, work: Record, out: Record) -> None:
    """Advance ``work.sensor_bias``: what the external torques read when nothing touches the arm.

    The observer would take it for a force, and deflect the springs by it. On an engaged arm it is
    learnt only as the posture changes, so even a light push on a resting one stays a push.
    """
    travel = 0.0
    for i in range(7):
        travel = max(travel, abs(out.velocity[i]) * out.elapsed)
        # Torques that come from our own model are off by a share of the arm's weight.
        doubt = config.sensor_offset[i] + config.gravity_doubt * abs(work.gravity[i])
        if abs(work.external_torque[i]) > doubt:
            return
    share = min(travel / _BIAS_TRAVEL, 1.0)
    if not work.engaged:
        work.bias_samples += 1
        share = max(share, smoothing(out.elapsed, _BIAS_TIME), 1.0 / work.bias_samples)
    for i in range(7):
        work.sensor_bias[i] += share * (work.felt_torque[i] - work.sensor_bias[i])


@kernel
def _note_rest(request: Record, work: Record, out: Record) -> None:
    """Advance ``work.resting_time``. A command or a change of contact starts it anew."""
    disturbed = out.pushing or request.relaxing
    for i in range(7):
        disturbed |= work.reference_velocity[i] != 0.0 or request.relief[i] != 0.0
        disturbed |= abs(work.external_torque[i] - work.resting_torque[i]) > _NEW_CONTACT
    work.resting_time = 0.0 if disturbed else min(work.resting_time + out.elapsed, _SEEKING_TIME)
    for i in range(7 if disturbed else 0):
        work.resting_torque[i] = work.external_torque[i]


@kernel
def overcome_friction(
    config: Record, request: Record, elapsed: float, work: Record, out: Record
) -> None:
    """Advance ``work.friction``, add it to ``work.torque_wanted``, and set ``out.settling``."""
    if elapsed > 0.0:
        _note_rest(request, work, out)
        out.settling = False
        for i in range(7):
            _observe(config, i, elapsed, work, out)
    # An arm that is pushed beyond its budget is better off with its friction.
    share = budget_share(config.budget, out.kinetic_energy)
    for i in range(7):
        work.torque_wanted[i] += share * work.friction[i]


@kernel
def _observe(config: Record, i: int, elapsed: float, work: Record, out: Record) -> None:
    """Advance the estimates of joint ``i``."""
    lost = work.acting_torque[i] + work.felt_torque[i] - work.sensor_bias[i]
    lost -= work.inertial_torque[i]
    filtering = smoothing(elapsed, 1.0 / (_FILTER_SPEED * config.friction_rate))
    work.lost_torque[i] += filtering * (lost - work.lost_torque[i])
    most, velocity = config.max_friction, out.velocity[i]
    lost, friction = clip(work.lost_torque[i], -most, most), work.friction[i]
    if abs(velocity) > _SLIDING:
        opposed = max(math.copysign(1.0, velocity) * lost, 0.0)
        work.sliding[i] += smoothing(elapsed, _SLIDING_TIME) * (opposed - work.sliding[i])

    stiffness = work.task_stiffness[i, i] + work.posture_stiffness[i, i]
    seeking, gap = work.resting_time < _SEEKING_TIME, lost - friction
    band = (work.resting_time / _SEEKING_TIME) ** 2 * max(_WIDEST_BAND * stiffness, _LEAST_BAND)
    # Pushing less is always allowed, or a remainder could drive a free direction.
    if gap * friction >= 0.0:
        gap = gap - clip(gap, -band, band) if seeking else 0.0

    # A small error would take seconds to turn the estimate round, so a stuck joint is helped.
    unborne = work.torque_wanted[i] - work.feed_forward[i]
    unborne += work.external_torque[i] - work.sensor_bias[i]
    if seeking and abs(unborne) > max(band, _ARRIVED_BAND * stiffness, _LEAST_BAND):
        sign = math.copysign(1.0, unborne)
        out.settling |= sign * friction < 0.99 * most
        sure = _SURE_SHARE * min(work.sliding[i], most)
        if abs(velocity) < _STUCK and sure > max(sign * friction, _LEAST_BAND):
            gap = sign * max(sign * gap, sure - sign * friction)
    friction += smoothing(elapsed, 1.0 / config.friction_rate) * gap
    work.friction[i] = friction if abs(friction) > 1e-12 else 0.0
