"""The monitor of the measured arm: where it is, how fast it goes, what it touches, if it answers.

It runs after the control law and takes nothing from it but the command, so it holds under every
law, command mode and link. It only raises events; the loop acts on them.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.control._law.records import Event, watch
from srs7_control.control._law.spring_cap import (
    blocked_level,
    forget_lighter_load,
    inner,
    lowest_cap,
    watch_blocking,
)
from srs7_control.geometry._linear import smoothing
from srs7_control.geometry._vectors import dot, load, norm, position_of, sub
from srs7_control.model._chain import forward
from srs7_control.model._keep_outs import clearance

MONITOR = record_type(
    # The least that each has been since it last stopped the arm:
    ("least_force", "f8"),
    ("least_torque", "f8", (7,)),
    ("missing_torque", "f8", (7,)),  # Nm of our command that move nothing and press on nothing
    ("inertial_torque", "f8", (7,)),  # Nm; its size
    ("unanswered_time", "f8"),
    ("displaced_time", "f8"),
)

_RISE = 0.2  # of a collision threshold: a smaller rise above it is taken for noise
_OVERSPEED = 1.05  # of the rated speed; the velocity is an estimate

_STRAY = 0.008  # rad from the reference; nearer than this, the planners answer for the arm
_INTRUSION = 0.008  # m; real friction alone leaves an arm almost this far from its reference
_REACTION_TIME, _LONGEST_LOOK = 0.08, 0.5  # s
_NOISY_GAIN, _EXACT_GAIN = 1.5e-3, 1e-5  # m of depth that count, by measured and planned velocity

_ANSWER_FILTER, _ANSWER_TIME = 0.05, 0.15  # s
# A rigid arm that ignores us stands still, so there is time for the link to name the cause first.
_POSITION_ANSWER_TIME = 0.35  # s
_SHORTEST_ANSWER = 0.03  # s, where the springs are about to blame an obstacle
# What may go missing on a healthy arm: friction, a gravity model that is off, the drag of the
# cabinet's own spring, and inertia that we underrate.
_LEAST_MISSING = 4.0  # Nm
_MISSING_SHARE = 0.025  # of a joint's limit
_GRAVITY_ERROR, _OUR_GRAVITY_ERROR = 0.1, 0.4
_DRAG = 12.0  # Nm s/rad
_POSITION_ERROR, _POSITION_LAG = 0.015, 0.1  # rad, s
_OVERPOWERED = 0.3  # of a joint's limit; beyond it a position loop may lag because it is pushed

_DISPLACED, _DISPLACING_FORCE = 0.01, 5.0  # m, N
_DISPLACED_TIME = 0.5  # s


@kernel
def watch_arm(m: Record, limits: Record, following: bool) -> None:
    """Raise the events that the measured arm calls for. ``m`` is the controller's ``MEMORY``.

    Args:
        m: Its ``monitor`` and the events of its ``out`` are written.
        limits: A ``LIMITS`` record.
        following: Whether the arm follows ``m.reference``, rather than a hand.
    """
    out = m.out
    if m.config.torque_mode:
        _watch_torque_answer(m)
    else:
        _watch_position_answer(m)
        if not m.work.soft:
            _watch_rigid_contact(m)
        elif following:
            _watch_damped_contact(m)
    if not following:
        return
    _watch_contact(m)
    displaced = m.work.task_distance > _DISPLACED and norm(load(out.wrench)) > _DISPLACING_FORCE
    m.monitor.displaced_time = m.monitor.displaced_time + out.elapsed if displaced else 0.0
    watch(out, Event.DISPLACED.value, m.monitor.displaced_time, _DISPLACED_TIME, 0)
    if inner(m.reference.velocity, m.reference.velocity) > 0.0 or out.pushing:
        for i in range(7):
            if abs(out.velocity[i]) > _OVERSPEED * m.chain.max_velocity[i]:
                watch(out, Event.OVERSPEED.value, abs(out.velocity[i]), m.chain.max_velocity[i], i)
        _watch_keep_outs(m, limits)


@kernel
def _least_since(
    out: Record, event: int, value: float, threshold: float, joint: int, least: float
) -> float:
    """Raise a collision on any rise that ends over its threshold, and return the new ``least``.

    A force that stays or falls raises nothing more, so the arm can back out of it.
    """
    if value < max(threshold, least + _RISE * threshold):
        return min(value, least)
    watch(out, event, value, threshold, joint)
    return value


@kernel
def _watch_contact(m: Record) -> None:
    config, request, monitor, out = m.config, m.request, m.monitor, m.out
    force, direction = load(out.wrench), load(request.contact_direction)
    if request.contact_force > 0.0:
        opposing = -dot(force, direction) if norm(direction) > 0.0 else norm(force)
        watch(out, Event.CONTACT.value, opposing, request.contact_force, 0)
    monitor.least_force = _least_since(
        out,
        Event.COLLISION_FORCE.value,
        norm(force),
        config.collision_force,
        0,
        monitor.least_force,
    )
    for i in range(7):
        torque, least = abs(out.external_torque[i]), monitor.least_torque[i]
        monitor.least_torque[i] = _least_since(
            out, Event.COLLISION_TORQUE.value, torque, config.collision_torque, i, least
        )


@kernel
def _watch_rigid_contact(m: Record) -> None:
    """Raise the blocking events of position mode, where the wrench stands in for the spring's."""
    config, work, out = m.config, m.work, m.out
    forward(m.chain, m.reference.position, work.reference_frames)
    out.following_error = norm(sub(position_of(work.reference_frames.pose), position_of(out.pose)))
    out.spring_force = norm(load(out.wrench))
    out.spring_moment = norm((out.wrench[3], out.wrench[4], out.wrench[5]))
    work.allowed_level = blocked_level(config, out.spring_force, out.spring_moment, work.residual)
    forget_lighter_load(work.allowed_level, work)
    out.winding = inner(m.request.heading, out.external_torque) < 0.0
    out.holding_load = work.load_level > 0.0
    watch_blocking(config, work.residual, 1.0, lowest_cap(work), out)
    watch(out, Event.BLOCKED_DISTANCE.value, out.following_error, config.blocked_distance, 0)


@kernel
def _watch_damped_contact(m: Record) -> None:
    """The admittance's damper pushes as well as the springs do, and their cap does not see it."""
    config, out = m.config, m.out
    if not config.press_on and inner(m.work.reference_velocity, out.external_torque) < 0.0:
        force = norm(load(out.wrench))
        if force >= lowest_cap(m.work) * config.blocked_force:
            watch(out, Event.BLOCKED_FORCE.value, force, config.blocked_force, 0)


@kernel
def _clearance_after(m: Record, joints: Array, velocity: Array, time: float) -> float:
    ahead = m.work.vector[0]
    for i in range(7):
        ahead[i] = joints[i] + time * velocity[i]
    forward(m.chain, ahead, m.work.probe)
    return clearance(m.chain, m.keep_outs, m.work.probe)[0]


@kernel
def _watch_keep_outs(m: Record, limits: Record) -> None:
    """End a motion in time that takes the arm, unlike its reference, into a keep-out."""
    reference, out = m.reference, m.out
    stray, stop = 0.0, 0.0
    for i in range(7):
        stray = max(stray, abs(out.position[i] - reference.position[i]))
        stop = max(stop, abs(out.velocity[i]) / limits.joint_acceleration[i])
    if not m.keep_outs.active or stray < _STRAY:
        return
    if m.request.cartesian:
        stop = max(stop, norm(load(out.twist)) / limits.linear_acceleration)
    time = min(_REACTION_TIME + 0.5 * stop, _LONGEST_LOOK)
    now, obstacle, part = clearance(m.chain, m.keep_outs, m.work.frames)
    # The measured velocity is too noisy for a slow motion, and tasks can bend the planned one.
    measured = _clearance_after(m, out.position, out.velocity, time)
    planned = _clearance_after(m, out.position, reference.velocity, time)
    ahead = min(
        measured if measured < now - _NOISY_GAIN else math.inf,
        planned if planned < now - _EXACT_GAIN else math.inf,
    )
    if ahead < -_INTRUSION:
        intended = _clearance_after(m, reference.position, reference.velocity, time)
        if ahead < intended - _INTRUSION:
            out.nearest_keep_out[0], out.nearest_keep_out[1] = obstacle, part
            watch(out, Event.KEEP_OUT.value, intended - ahead, 0.0, 0)


@kernel
def _note_silence(m: Record, joint: int, size: float) -> None:
    """Count the time for which ``joint`` has not answered; -1 means that all do."""
    monitor = m.monitor
    monitor.unanswered_time = monitor.unanswered_time + m.out.elapsed if joint >= 0 else 0.0
    # A goal must not end as arrived just before this fault.
    m.out.settling = joint >= 0 or (m.out.settling and m.config.torque_mode)
    blocked = Event.BLOCKED_DISTANCE.value <= m.out.event <= Event.BLOCKED_FORCE.value
    patience = _ANSWER_TIME if m.config.torque_mode else _POSITION_ANSWER_TIME
    if monitor.unanswered_time >= (_SHORTEST_ANSWER if blocked else patience):
        event = Event.TORQUE_UNANSWERED if m.config.torque_mode else Event.POSITION_UNANSWERED
        watch(m.out, event.value, size, 0.0, joint)


@kernel
def _watch_torque_answer(m: Record) -> None:
    """Our torque must either accelerate the arm, or meet an external one."""
    chain, config, work, monitor, out = m.chain, m.config, m.work, m.monitor, m.out
    inertial, share = work.inertial_torque, smoothing(out.elapsed, _ANSWER_FILTER)
    gravity_error = _OUR_GRAVITY_ERROR if config.estimate_external_torque else _GRAVITY_ERROR
    silent, most = -1, 0.0
    for i in range(7):
        torque = work.torque[i] + config.cabinet_stiffness[i] * work.wake_offset[i]
        speed = abs(out.velocity[i])
        missing = torque + work.external_torque[i] - work.sensor_bias[i] - inertial[i]
        monitor.missing_torque[i] += share * (missing - monitor.missing_torque[i])
        unsure = 0.5 * inertial[i] + chain.rotor_inertia[i] * work.acceleration[i]
        monitor.inertial_torque[i] += share * (unsure - monitor.inertial_torque[i])
        allowed = max(_LEAST_MISSING, _MISSING_SHARE * chain.max_torque[i])
        allowed += config.joint_friction[i] + gravity_error * abs(work.gravity[i])
        allowed += (_DRAG + config.cabinet_damping[i] + 0.05 * config.cabinet_stiffness[i]) * speed
        allowed += abs(monitor.inertial_torque[i]) + 0.2 * abs(torque)
        ours = min(math.copysign(1.0, torque) * monitor.missing_torque[i], abs(torque))
        if ours > max(allowed, most):
            silent, most = i, ours
    _note_silence(m, silent, most)


@kernel
def _watch_position_answer(m: Record) -> None:
    """The joints must follow our positions, unless they are overpowered."""
    work, out = m.work, m.out
    silent, most = -1, 0.0
    for i in range(7):
        if abs(work.external_torque[i]) > _OVERPOWERED * m.chain.max_torque[i]:
            silent = -1
            break
        error = abs(work.position[i] - out.position[i])
        lag = (_POSITION_LAG + m.config.position_filter) * abs(work.velocity[i])
        if error > max(_POSITION_ERROR + lag, most):
            silent, most = i, error
    _note_silence(m, silent, most)
