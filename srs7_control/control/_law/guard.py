"""The guard that every command passes, in torque mode and in position mode."""

import math

from srs7_control._jit import Record, kernel
from srs7_control.control._law.records import Event, Guard, all_finite, watch
from srs7_control.geometry._linear import clip, smoothing
from srs7_control.geometry._vectors import copy_into

_TRANSFER_TIME = 0.1  # s; the time constant with which one law gives way to the next
_LASTING = 0.5  # s of saturation that make a fault
_RECOVERY = 0.5  # an oscillation saturates only part of the time, so the count falls more slowly
_SLACK = 1.05  # on speed and acceleration, so that a reference that rides its limits passes
_ROUNDING = 1e-9  # rad/s
_UNLIMITED = 1e3  # rad/s^2
_WAKING_SPEED = 0.05  # rad/s at which the commanded position takes on its offset


@kernel
def guard_torque(chain: Record, config: Record, work: Record, out: Record, command: Record) -> None:
    """Command ``work.torque_wanted`` within the torque rate and, with gravity, the limits."""
    usable = work.valid and all_finite(out, work.torque_wanted)
    slew, fade = config.torque_rate * out.elapsed, smoothing(out.elapsed, _TRANSFER_TIME)
    for i in range(7):
        _wake(chain, config, i, work, out)
        wanted = work.torque_wanted[i] + work.offset[i] if usable else 0.0
        wanted -= config.cabinet_stiffness[i] * work.wake_offset[i]
        work.offset[i] = (1.0 - fade) * work.offset[i] if abs(work.offset[i]) > 1e-12 else 0.0
        limit, gravity = chain.max_torque[i], work.gravity[i]
        last = work.torque[i] - work.payload.change[i]
        slewed = clip(wanted, last - slew, last + slew)
        torque = clip(slewed, -limit - gravity, limit - gravity)
        if slewed != wanted and slew > 0.0:
            out.guard |= Guard.TORQUE_RATE.value
        if torque != slewed:
            out.guard |= Guard.TORQUE.value
        change = out.elapsed if torque != wanted else -_RECOVERY * out.elapsed
        work.saturated_time[i] = clip(work.saturated_time[i] + change, 0.0, _LASTING)
        watch(out, Event.SATURATION.value, work.saturated_time[i], _LASTING, i)
        work.torque[i] = torque
        command.torque[i] = torque + (gravity if config.add_gravity else work.payload.weight[i])
        # The cabinet stops if the commanded position strays from the arm.
        position = work.cabinet_position[i] + work.wake_offset[i]
        command.position[i] = clip(position, chain.lower[i], chain.upper[i])


@kernel
def _wake(chain: Record, config: Record, i: int, work: Record, out: Record) -> None:
    """Advance ``work.wake_offset[i]``, which keeps the cabinet's friction compensation awake.

    It is steady, since a driver would filter a dither out. A disengaged arm keeps its friction.
    """
    # Drivers enforce ranges that are tighter than the robot's, so it points inwards near a limit.
    near_limit = out.position[i] + config.wake_offset > 0.8 * chain.upper[i] + 0.2 * chain.lower[i]
    wanted = (-config.wake_offset if near_limit else config.wake_offset) if work.engaged else 0.0
    step = _WAKING_SPEED * out.elapsed
    work.wake_offset[i] += clip(wanted - work.wake_offset[i], -step, step)


@kernel
def mirror(config: Record, work: Record, command: Record) -> None:
    """Command what a cabinet expects while it is not taking commands, and forget the last one."""
    work.commanded = False
    for i in range(7):
        work.torque[i] = work.saturated_time[i] = work.wake_offset[i] = work.lead[i] = 0.0
        command.position[i] = work.cabinet_position[i]
        command.torque[i] = work.gravity[i] if config.add_gravity else 0.0


@kernel
def guard_position(
    chain: Record,
    limits: Record,
    reference: Record,
    follow: bool,
    soft: bool,
    work: Record,
    out: Record,
    command: Record,
) -> None:
    """Command the reference if it keeps the limits, else chase it. Without ``follow``, brake.

    A ``soft`` arm must give way in time, so it may use the robot's own accelerations.
    """
    if not work.commanded:
        copy_into(work.position, work.cabinet_position)
        for i in range(7):
            work.velocity[i] = 0.0
        work.commanded, work.interval = work.seen, out.elapsed
    elapsed = out.elapsed
    for i in range(7 if elapsed > 0.0 else 0):
        position, last = work.position[i], work.velocity[i]
        braking = min(limits.joint_move_acceleration[i], _UNLIMITED)
        if soft:
            braking = max(braking, chain.max_acceleration[i])
        elif not follow:
            braking = limits.joint_acceleration[i]
        change = _SLACK * braking * 0.5 * (elapsed + work.interval)
        asked = wanted = 0.0
        if follow:
            asked = wanted = (reference.position[i] - position) / elapsed
            if abs(asked - reference.velocity[i]) > change:
                wanted = _chase(asked, reference.velocity[i], limits.joint_acceleration[i], elapsed)
        # A limit that was lowered in mid-move is left to the reference to reach.
        top = min(max(_SLACK * limits.joint_velocity[i], abs(last)), chain.max_velocity[i])
        slowed = clip(wanted, -top, top)
        down = _stoppable(position - chain.lower[i], _SLACK * braking, elapsed)
        up = _stoppable(chain.upper[i] - position, _SLACK * braking, elapsed)
        inside = clip(slowed, -down, up)
        velocity = clip(inside, last - change, last + change)
        if abs(slowed - wanted) > _ROUNDING:
            out.guard |= Guard.SPEED.value
        if abs(inside - slowed) > _ROUNDING:
            out.guard |= Guard.POSITION.value
        if follow and abs(velocity - inside) + abs(wanted - asked) > _ROUNDING:
            out.guard |= Guard.ACCELERATION.value
        lowest, highest = min(chain.lower[i], position), max(chain.upper[i], position)
        work.position[i] = clip(position + velocity * elapsed, lowest, highest)
        work.velocity[i] = (work.position[i] - position) / elapsed
    if elapsed > 0.0:
        work.interval = elapsed
    for i in range(7):
        command.position[i], command.torque[i] = work.position[i], 0.0


@kernel
def add_lead(chain: Record, work: Record, command: Record) -> None:
    """Add ``work.lead`` to the commanded position, but not beyond a joint's range."""
    for i in range(7):
        position = command.position[i]
        lowest, highest = min(chain.lower[i], position), max(chain.upper[i], position)
        command.position[i] = clip(position + work.lead[i], lowest, highest)


@kernel
def _stoppable(distance: float, acceleration: float, elapsed: float) -> float:
    """Return the highest speed for this tick that still allows a stop within ``distance``."""
    distance, change = max(distance, 0.0), acceleration * elapsed
    # Counted in whole ticks: the continuous formula ends with one step that is too hard.
    ticks = math.floor(math.sqrt(0.25 + 2.0 * distance / (change * elapsed)) - 0.5)
    return 0.5 * change * ticks + distance / ((ticks + 1.0) * elapsed)


@kernel
def _chase(direct: float, velocity: float, acceleration: float, elapsed: float) -> float:
    """Return the speed that catches up with a moving reference without passing it."""
    gap = (direct - velocity) * elapsed
    return velocity + math.copysign(_stoppable(abs(gap), 0.5 * acceleration, elapsed), gap)
