"""Raising events: collisions, contacts, and an arm that cannot follow."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.records import Event
from srs7_control.geometry._vectors import dot, load, norm


@kernel
def watch(out: Record, event: int, value: float, threshold: float, joint: int) -> None:
    """Raise an event if ``value`` has reached ``threshold``, unless a more urgent one is up."""
    if value >= threshold and event > out.event:
        out.event, out.event_joint = event, joint
        out.event_value, out.event_threshold = value, threshold


@kernel
def all_finite(out: Record, values: Array) -> bool:
    """Say whether seven joint values are finite, and raise NOT_FINITE if not."""
    for i in range(7):
        if not math.isfinite(values[i]):
            out.event, out.event_joint = Event.NOT_FINITE.value, i
            out.event_value, out.event_threshold = values[i], 0.0
            return False
    return True


@kernel
def watch_contact(config: Record, request: Record, out: Record) -> None:
    """Raise the events that the estimated wrench and joint torques call for."""
    force, direction = load(out.wrench), load(request.contact_direction)
    if request.contact_force > 0.0:
        opposing = -dot(force, direction) if norm(direction) > 0.0 else norm(force)
        watch(out, Event.CONTACT.value, opposing, request.contact_force, 0)
    watch(out, Event.COLLISION_FORCE.value, norm(force), config.collision_force, 0)
    for i in range(7):
        torque = abs(out.external_torque[i])
        watch(out, Event.COLLISION_TORQUE.value, torque, config.collision_torque, i)


@kernel
def watch_blocking(config: Record, torque: Array, torque_scale: float, out: Record) -> None:
    """Raise the events for too large a spring force, spring moment or joint torque."""
    watch(out, Event.BLOCKED_FORCE.value, out.spring_force, config.blocked_force, 0)
    watch(out, Event.BLOCKED_MOMENT.value, out.spring_moment, config.blocked_moment, 0)
    for i in range(7):
        size = torque_scale * abs(torque[i])
        watch(out, Event.BLOCKED_JOINT.value, size, config.blocked_torque[i], i)
