"""Capping the springs, without dropping a load.

The springs' *level* is 1 where they reach the first of their bounds: the energy budget, or one of
the ``blocked_*`` settings. The reference may wind them up to level 1, and no further. An arm that
is carried off winds them on at their full stiffness, so the force that brings it back never
weakens with distance. Lachner's scaling (2022, equation 4.10) gives 2 L / d there, and lets a load
that is a little too heavy take the arm to the floor.

Whether an arm above level 1 bears a load or presses on something cannot be seen in one tick.
``runtime/_loop/letting_go.py`` finds that out, and then sets ``load_level`` or drops the excess.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.records import Event, watch
from srs7_control.geometry._linear import cholesky_solve, clip
from srs7_control.geometry._vectors import copy_into

_LOAD_MARGIN = 0.2  # levels above a known load, with which the arm can still move it
_LOAD_GONE = 0.8  # of its level, below which a load is forgotten
# The rebound from an impact is no load. So much of an excess is given up untested, at this rate.
_LEAK, _LEAK_RATE = 0.15, 0.5  # levels, 1/s
_USABLE_TORQUE = 0.9  # of a joint's limit; at the limit itself the guard would fault
_SLIPPING = 0.8  # the scale below which a spring that presses on has clearly lost its reference
_STREAM_LEVEL = 0.97  # at which a stream's reference stops, so that the cap need not act
_NEAR_THE_CAP = 0.3  # level below which a stream is not held back; the stretch is mostly noise
_LEVER = 0.5  # m that a radian counts for
_REACHED = 1.0 - 1e-9


@kernel
def inner(a: Array, b: Array) -> float:
    """Return the inner product of two (7,) vectors."""
    total = 0.0
    for i in range(7):
        total += a[i] * b[i]
    return total


@kernel
def lowest_cap(work: Record) -> float:
    """Return the level up to which the reference may wind the springs: 1, or just over a load."""
    return max(1.0, min(math.hypot(1.0, work.load_level), work.load_level + _LOAD_MARGIN))


@kernel
def forget_lighter_load(level: float, work: Record) -> None:
    """Clear ``work.load_level`` if the springs now bear clearly less."""
    if level < _LOAD_GONE * work.load_level:
        work.load_level = 0.0


@kernel
def blocked_level(config: Record, force: float, moment: float, torque: Array) -> float:
    """Return the largest share that a force, a moment and joint torques take of their bounds."""
    level = max(force / config.blocked_force, moment / config.blocked_moment)
    for i in range(7):
        level = max(level, abs(torque[i]) / config.blocked_torque[i])
    return level


@kernel
def watch_blocking(config: Record, torque: Array, scale: float, cap: float, out: Record) -> None:
    """Raise the events for a spring force, spring moment or joint torque at ``cap`` levels."""
    if out.spring_force >= _REACHED * cap * config.blocked_force:
        force = max(out.spring_force, config.blocked_force)
        watch(out, Event.BLOCKED_FORCE.value, force, config.blocked_force, 0)
    if out.spring_moment >= _REACHED * cap * config.blocked_moment:
        moment = max(out.spring_moment, config.blocked_moment)
        watch(out, Event.BLOCKED_MOMENT.value, moment, config.blocked_moment, 0)
    for i in range(7):
        size, bound = scale * abs(torque[i]), config.blocked_torque[i]
        if size >= _REACHED * cap * bound:
            watch(out, Event.BLOCKED_JOINT.value, max(size, bound), bound, i)


@kernel
def _carried(level: float, elapsed: float, work: Record, out: Record) -> float:
    """Return the level that the springs may have because of the arm's own motion."""
    before = min(work.allowed_level, work.level)
    potential = work.task_energy + work.posture_energy
    if elapsed == 0.0 or potential <= 0.0 or math.isinf(before):
        return before
    if inner(work.reference_velocity, work.reference_velocity) > 0.0 or out.targets_moving:
        # The level goes with the root of the energy.
        change = -level * elapsed * inner(work.spring_torque, out.velocity) / (2.0 * potential)
    else:
        change = level - work.level
    return before + change


@kernel
def _bearable_scale(chain: Record, config: Record, work: Record) -> float:
    """Return the scale beyond which the arm is dragged rather than loaded, and gives way."""
    scale = config.heaviest_load / work.task_force
    for i in range(7 if math.isfinite(config.blocked_torque[0]) else 0):
        spare = _USABLE_TORQUE * chain.max_torque[i] - abs(work.gravity[i])
        scale = min(scale, max(spare, 0.0) / abs(work.spring_torque[i]))
    return scale


@kernel
def cap_springs(chain: Record, config: Record, elapsed: float, work: Record, out: Record) -> None:
    """Scale the springs, and raise the events of a blocked arm.

    Reads the ``task_*`` and ``posture_*`` fields of ``work``. Writes its ``spring_torque`` and its
    levels, and the output's figures of the springs.
    """
    potential = work.task_energy + work.posture_energy
    for i in range(7):
        work.spring_torque[i] = work.task_torque[i] + work.posture_torque[i]
    stretched = work.task_distance / config.blocked_distance
    blocked = blocked_level(config, work.task_force, work.task_moment, work.posture_torque)
    blocked = max(blocked, stretched)
    budgeted = math.sqrt(max(potential, 0.0) / config.budget)
    level = max(blocked, budgeted)
    allowed = _carried(level, elapsed, work, out)
    cap = lowest_cap(work)
    if allowed > cap:
        leak = min(allowed - cap, _LEAK - work.leaked_level, _LEAK_RATE * elapsed)
        allowed -= leak
        work.leaked_level += leak
    elif level < _LOAD_GONE:
        work.leaked_level = 0.0
    scale = 1.0
    if level > 0.0:
        # What the arm holds as kinetic energy, the reference may not put into the springs.
        unspent = math.sqrt(max(cap * cap - out.kinetic_energy / config.budget, 0.0))
        wound = min(cap / blocked, unspent / max(budgeted, 1e-12))
        scale = min(max(allowed / level, wound), 1.0)
        if scale * level > cap:
            scale = max(min(scale, _bearable_scale(chain, config, work)), wound)
    work.level, work.allowed_level = level, scale * level
    forget_lighter_load(scale * level, work)
    edge = work.allowed_level if work.allowed_level > cap else _STREAM_LEVEL * cap
    _find_room(level if config.press_on else budgeted, edge, work, out)
    for i in range(7):
        work.spring_torque[i] *= scale
    out.energy_budget, out.spring_scale = config.budget, scale
    out.potential_energy = scale * scale * potential
    out.spring_force, out.spring_moment = scale * work.task_force, scale * work.task_moment
    out.spring_excess = scale * level / cap
    too_far = scale * stretched >= _REACHED * cap
    if config.press_on:
        too_far = stretched >= cap and scale < _SLIPPING
    else:
        watch_blocking(config, work.posture_torque, scale, cap, out)
    if too_far:
        watch(out, Event.BLOCKED_DISTANCE.value, work.task_distance, config.blocked_distance, 0)


@kernel
def _find_room(level: float, edge: float, work: Record, out: Record) -> None:
    """Say in which joint direction, and how far, a stream's reference can go to level ``edge``."""
    force = math.sqrt(inner(work.spring_torque, work.spring_torque)) / _LEVER
    out.room_to_cap = math.inf
    if level > _NEAR_THE_CAP and force > 1e-9:
        stretch = 2.0 * (work.task_energy + work.posture_energy) / force
        out.room_to_cap = stretch * (edge / level - 1.0)
        for i in range(7):
            out.towards_cap[i] = work.spring_torque[i] / force


@kernel
def driven_share(work: Record, drag: Array, out: Record) -> float:
    """Return the share of ``work.spring_torque`` to leave out, because the dampers push for it.

    A reference that runs on into an obstacle pulls through the dampers too. ``drag`` is what
    they take at the arm's own velocity.
    """
    if out.spring_excess < _NEAR_THE_CAP:
        return 0.0
    response = work.vector[1]
    copy_into(response, work.spring_torque)
    cholesky_solve(work.mass_factor, len(response), response)
    pull = inner(response, work.drive) - max(inner(response, drag), 0.0)
    share = pull / max(inner(response, work.spring_torque), 1e-12)
    spare = max(1.0 / out.spring_excess - 1.0, 0.0)
    return clip(share - spare, 0.0, 1.0)
