"""The torque law that follows a reference: springs, dampers, feed-forward, budget and walls."""

import math

from srs7_control._jit import Record, kernel
from srs7_control.control._law.damping import modal_damping
from srs7_control.control._law.energy_budget import (
    add_braking_spring,
    damping_scale,
    pace_clock,
    spring_scale,
)
from srs7_control.control._law.events import watch, watch_blocking, watch_contact
from srs7_control.control._law.feed_forward import feed_forward
from srs7_control.control._law.force_control import add_pressing
from srs7_control.control._law.joint_walls import add_walls
from srs7_control.control._law.records import Event
from srs7_control.control._law.springs import add_joint_springs
from srs7_control.geometry._linear import times_vector
from srs7_control.geometry._vectors import copy_into, load, norm
from srs7_control.model._chain import forward

_RAMP_TIME = 0.2  # s from engaging to full stiffness
_WALL_SHARE = 0.5
_FREE_SPEED = 0.9  # of a joint's top speed, unless the reference is faster


@kernel
def take_reference(
    chain: Record, config: Record, reference: Record, work: Record, out: Record
) -> None:
    """Advance what depends on the reference alone: its pose, and the feed-forward torque."""
    forward(chain, reference.position, work.goal)
    feed_forward(chain, config, reference, out.elapsed, work)
    copy_into(work.wall_start, reference.position)
    work.ramp = min(work.ramp + out.elapsed / _RAMP_TIME, 1.0)


@kernel
def damp_springs(config: Record, reference: Record, work: Record, out: Record) -> None:
    """Add the joint springs, and design one damper for all springs together."""
    add_joint_springs(config, reference, work, out)
    for i in range(7):
        for j in range(7):
            work.damping[i, j] = work.task_stiffness[i, j] + work.posture_stiffness[i, j]
    modal_damping(
        work.damping, config.damping_ratio, config.minimum_damping, config.most_damping, work
    )
    times_vector(work.damping, work.lagged_velocity, work.drive)


@kernel
def sum_torques(
    chain: Record, config: Record, request: Record, elapsed: float, work: Record, out: Record
) -> None:
    """Sum the parts into ``work.law``, and raise the events. No time passes if ``elapsed`` is 0."""
    potential = work.task_energy + work.posture_energy
    kappa = spring_scale(config.budget, out.kinetic_energy, potential)
    out.energy_budget, out.spring_scale = config.budget, kappa
    out.potential_energy = kappa * potential
    out.spring_force, out.spring_moment = kappa * work.task_force, kappa * work.task_moment
    # A blocked arm ends its motion, and until the reference has come back the springs are capped.
    task = min(kappa, config.blocked_force / work.task_force)
    task = min(task, config.blocked_moment / work.task_moment)
    posture = kappa
    for i in range(7):
        posture = min(posture, config.blocked_torque[i] / abs(work.posture_torque[i]))
    damper, drag = damping_scale(config, work, out), work.vector[0]
    times_vector(work.damping, out.velocity, drag)
    for i in range(7):
        spring = task * work.task_torque[i] + posture * work.posture_torque[i]
        work.law[i] = work.ramp * spring + kappa * work.feed_forward[i]
        work.law[i] += damper * (kappa * work.drive[i] - drag[i])
    add_pressing(config, request, elapsed, work, out)
    add_braking_spring(config, work, out)
    add_walls(chain, config, _WALL_SHARE, _FREE_SPEED, work, out)
    pace_clock(chain, config, request, elapsed, work, out)
    watch_contact(config, request, out)
    watch_blocking(config, work.posture_torque, kappa, out)
    # Under a budget no spring winds up, however far it is stretched; a held force could run on.
    if math.isinf(config.budget) or norm(load(request.force_axis)) > 0.0:
        watch(out, Event.BLOCKED_DISTANCE.value, out.following_error, config.blocked_distance, 0)
