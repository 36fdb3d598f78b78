"""The energy budget L (Lachner 2022, chapter 4).

Kinetic energy T and spring energy U stay within L: ``spring_cap.py`` bounds what the reference puts
into the springs, and the reference's clock slows down as the budget fills. Unlike the thesis, the
clock slows smoothly, and the damping grows when T nears L: scaled with the springs, it would vanish
just when it is needed.
"""

import math

from srs7_control._jit import Record, kernel
from srs7_control.control._law.records import Event, watch
from srs7_control.geometry._linear import clip
from srs7_control.geometry._vectors import copy_into

_SLOWING_SHARE = 0.3  # the last part of the budget, over which the clock stops
_MOVING_SHARE = 0.5  # the part that the reference's own speed may take
_CLOCK_SLEW = 20.0  # 1/s
_FORESIGHT = 0.05  # s; the clock needs time to stop, and the springs wind on meanwhile
_MOST_EXTRA_DAMPING = 3.0
_STALLED_RATE = 0.02
_SATURATED = 0.05  # s at a torque or torque-rate limit, over which the braking spring fades


@kernel
def damping_scale(config: Record, work: Record, out: Record) -> float:
    """Return the factor on the dampers. Beyond the budget it exceeds 1, as far as is stable."""
    if config.elastic:
        return 1.0  # more would feed the gears' ringing, which the blow has just set off
    most = clip(config.most_damping / max(work.fastest_damping, 1e-9), 1.0, _MOST_EXTRA_DAMPING)
    return clip((out.kinetic_energy / config.budget) ** 2, 1.0, most)


@kernel
def budget_share(budget: float, energy: float) -> float:
    """Return 1 while ``energy`` is well below the budget, falling to 0 as it gets there."""
    return clip((1.0 - energy / budget) / _SLOWING_SHARE, 0.0, 1.0)


@kernel
def add_braking_spring(config: Record, work: Record, out: Record) -> None:
    """While T is beyond the budget, hold the arm back towards where it passed it.

    The spring lets go of a joint that has turned round, so it never gives back what it has taken.
    """
    if out.kinetic_energy <= config.budget:
        work.braking = False
        return
    if not work.braking:
        work.braking = True
        copy_into(work.brake_anchor, out.position)
    stored = 0.0
    for i in range(7):
        if (out.position[i] - work.brake_anchor[i]) * out.velocity[i] < 0.0:
            work.brake_anchor[i] = out.position[i]
        stored += 0.5 * (out.position[i] - work.brake_anchor[i]) ** 2
    # The thesis's stiffness grows with T without bound; the walls' is known to be stable.
    stiffness = config.braking_gain * out.kinetic_energy / (config.budget + stored)
    for i in range(7):
        stable = 2.0 * config.wall_strength[i] / config.thinnest_wall[i]
        # A joint at its torque rate would deliver the spring late, and so feed the swing.
        share = max(1.0 - work.saturated_time[i] / _SATURATED, 0.0)
        stretch = out.position[i] - work.brake_anchor[i]
        work.torque_wanted[i] -= share * min(stiffness, 0.25 * stable) * stretch


@kernel
def pace_clock(config: Record, request: Record, elapsed: float, work: Record, out: Record) -> None:
    """Slew the output's two rates towards what the budget allows, and watch for a stall."""
    moving, winding, power, pushing = 0.0, 0.0, 0.0, 0.0
    for i in range(7):
        speed = work.reference_velocity[i]
        moving += 0.5 * config.hidden_inertia[i] * speed * speed
        pushing += work.friction[i] * out.velocity[i]
        for j in range(7):
            moving += 0.5 * speed * work.mass[i, j] * work.reference_velocity[j]
        spring = work.task_torque[i] + work.posture_torque[i]
        winding += spring * request.heading[i]
        power += spring * (speed - out.velocity[i])
    potential = work.task_energy + work.posture_energy + _FORESIGHT * max(power, 0.0)
    if winding < 0.0:
        # The reference heads back towards the arm and releases the springs: they must not hold it.
        potential = 0.0
    if work.soft:
        out.winding = winding > 0.0
        # The work that the friction observer would do before it noticed that friction had gone.
        potential += max(pushing, 0.0) / config.friction_rate
    left = 1.0 - work.clock_cut
    wanted = min(budget_share(config.budget, out.kinetic_energy + potential), left)
    if moving > 1e-6 * config.budget and request.clock_rate > 0.0:
        allowed = request.clock_rate * math.sqrt(_MOVING_SHARE * config.budget / moving)
        wanted = min(wanted, allowed)
    slew = _CLOCK_SLEW * elapsed
    out.clock_rate += clip(wanted - out.clock_rate, -slew, slew)
    for_stream = min(budget_share(config.budget, out.kinetic_energy), left)
    out.stream_rate += clip(for_stream - out.stream_rate, -slew, slew)
    stalled = out.clock_rate < _STALLED_RATE and potential > out.kinetic_energy
    work.stalled_time = work.stalled_time + elapsed if stalled else 0.0
    watch(out, Event.STALL.value, work.stalled_time, config.stall_time, 0)
