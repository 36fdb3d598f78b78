"""The kernels that the controller calls from Python, one for each stage of a tick.

Handing a record to a kernel costs time for each of its fields, but an array costs the same for
any. So all that the controller knows is one record in an array, and its inputs arrive as arrays
of no dimension. Separate stages keep compilation short, and let a tick skip the optional ones.
"""

import math
from enum import IntEnum
from typing import Any

from srs7_control._jit import Record, kernel, record_type
from srs7_control.control._buzzing import BUZZ, watch_buzzing
from srs7_control.control._law.admittance import admit
from srs7_control.control._law.energy_budget import pace_clock
from srs7_control.control._law.guard import (
    add_lead,
    guard_position,
    guard_torque,
    mirror,
)
from srs7_control.control._law.guiding_and_hold import guide, hold_still
from srs7_control.control._law.impedance_law import damp_springs, sum_torques, take_reference
from srs7_control.control._law.pacing import make_room
from srs7_control.control._law.pushing import add_held_force, add_wrench, select_axis
from srs7_control.control._law.records import CONTROL_OUTPUT, CONTROL_REQUEST, all_finite
from srs7_control.control._law.shifts import fade_transition, glide_to_targets
from srs7_control.control._law.springs import null_space_spring, tool_spring
from srs7_control.control._law.state import CONTROLLER_STATE
from srs7_control.control._law.state_observer import observe
from srs7_control.control._law.task_conflicts import TASK_WORK, find_conflicts, locate_tasks
from srs7_control.control._law.task_hierarchy import damp_tasks, reshape_passively, task_springs
from srs7_control.control._monitor import MONITOR, watch_arm
from srs7_control.control._packing import CONTROL_CONFIG
from srs7_control.geometry._linear import smoothing
from srs7_control.geometry._vectors import copy_into, load, norm
from srs7_control.model._chain import CHAIN
from srs7_control.model._keep_outs import KEEP_OUTS
from srs7_control.trajectory._limits import REFERENCE

MEMORY = record_type(
    ("chain", CHAIN),
    ("config", CONTROL_CONFIG),
    ("request", CONTROL_REQUEST),
    ("reference", REFERENCE),
    ("admitted", REFERENCE),  # what a soft arm in position mode is to do next
    ("keep_outs", KEEP_OUTS),
    ("elapsed", "f8"),  # 0 while two configurations are compared on one state
    ("work", CONTROLLER_STATE),
    ("tasks", TASK_WORK),
    ("pushed_velocity", "f8", (7,)),  # scratch: what all but the reference would cause
    ("monitor", MONITOR),
    ("buzz", BUZZ),
    ("out", CONTROL_OUTPUT),
)

Box = Any
"""An array of no dimension that holds one record."""


class Law(IntEnum):
    """What a tick does."""

    MIRROR = 0  # the cabinet takes no commands
    BRAKE = 1  # position mode
    FOLLOW = 2  # position mode, rigid; a soft arm has the laws from GUIDE on
    RELEASE = 3  # the state is unusable, so the torque fades
    HOLD = 4
    GUIDE = 5
    TRACK = 6
    PUSH = 7  # the same, with a wrench, a held force, a task's target or a change of springs


@kernel
def observe_stage(memory: Box, config: Box, request: Box, state: Box) -> None:
    """Take in a state."""
    m = memory[()]
    observe(m.chain, config[()], request[()], state[()], m.work, m.out)


@kernel
def choose_idle_law(memory: Box) -> int:
    """Return the :class:`Law` for an arm that follows nothing."""
    m = memory[()]
    m.elapsed = m.out.elapsed
    m.work.soft = m.config.torque_mode
    if not m.work.commanding:
        return Law.MIRROR.value
    if not m.config.torque_mode:
        return Law.BRAKE.value
    return Law.HOLD.value if m.work.valid else Law.RELEASE.value


@kernel
def choose_law(memory: Box, request: Box, reference: Box) -> int:
    """Take in a tick's inputs, and return its :class:`Law`. Unusable ones make the arm hold."""
    m = memory[()]
    was_soft, idle = m.work.soft, choose_idle_law(memory)
    m.request, m.reference = request[()], reference[()]
    if idle == Law.MIRROR.value or not m.work.valid or not _usable(m):
        return idle
    # A rigid arm turns soft once it is asked to yield or to push, and stays so while engaged.
    asked = was_soft or m.config.springs_set or m.request.guiding or _is_pushing(m)
    m.work.soft = m.config.torque_mode or (m.config.admittance and asked)
    if not m.work.soft:
        return Law.FOLLOW.value
    if m.request.relaxing:
        m.reference.velocity.fill(0.0)
        m.reference.acceleration.fill(0.0)
    if m.request.guiding:
        return Law.GUIDE.value
    return Law.PUSH.value if _is_pushing(m) else Law.TRACK.value


@kernel
def _is_pushing(m: Record) -> bool:
    request, work = m.request, m.work
    size = work.clock_cut
    for k in range(3):
        size += abs(request.wrench[k]) + abs(request.wrench[k + 3])
        size += abs(request.force_axis[k]) + work.force_selection[k, k]
    for i in range(7):
        size += abs(work.transition[i])
    return size > 0.0 or m.out.pushing or (request.seek_targets and m.config.task_count > 0)


@kernel
def _usable(m: Record) -> bool:
    request, reference, sums = m.request, m.reference, m.work.vector[0]
    asked = request.force + request.clock_rate
    for k in range(3):
        asked += request.wrench[k] + request.wrench[k + 3] + request.force_axis[k]
    for i in range(7):
        sums[i] = asked + reference.position[i] + reference.velocity[i] + reference.acceleration[i]
    return all_finite(m.out, sums)


@kernel
def axis_stage(memory: Box) -> None:
    """Free the axis of a held force from the springs and from the reference's motion."""
    m = memory[()]
    select_axis(m.request, m.elapsed, m.reference, m.work)


@kernel
def reference_stage(memory: Box) -> None:
    """Advance what depends on the reference alone."""
    m = memory[()]
    take_reference(m.chain, m.config, m.reference, m.work, m.out)


@kernel
def tool_stage(memory: Box) -> None:
    """Compute the one spring on the tool's pose."""
    m = memory[()]
    tool_spring(m.config, m.work, m.out)
    m.tasks.revision = m.out.task_count = 0


@kernel
def tasks_stage(memory: Box) -> None:
    """Compute the springs of prioritised tasks."""
    m = memory[()]
    locate_tasks(m.chain, m.config, m.work, m.tasks, m.out)
    find_conflicts(m.config, m.work, m.tasks, m.out)
    reshape_passively(m.config, m.elapsed, m.work, m.tasks, m.out)
    task_springs(m.config, m.work, m.tasks, m.out)


@kernel
def null_space_stage(memory: Box) -> None:
    """Compute the spring on the motions that the tasks leave free."""
    m = memory[()]
    null_space_spring(m.config, m.reference, m.work, m.out)


@kernel
def tool_damping_stage(memory: Box) -> None:
    """Compute the dampers that go with :func:`tool_stage`."""
    m = memory[()]
    damp_springs(m.config, m.reference, m.work, m.out)


@kernel
def tasks_damping_stage(memory: Box) -> None:
    """Compute the dampers that go with :func:`tasks_stage`."""
    m = memory[()]
    damp_tasks(m.config, m.reference, m.work, m.tasks, m.out)


@kernel
def pushing_stage(memory: Box, limits_box: Box) -> None:
    """Advance all that moves the arm besides the reference, at the pace that the limits leave."""
    m, limits = memory[()], limits_box[()]
    if m.elapsed == 0.0:
        return
    velocity = m.pushed_velocity
    velocity.fill(0.0)
    m.work.pushing_torque.fill(0.0)
    m.work.leading_torque.fill(0.0)
    m.out.force_reached = False
    add_held_force(m, limits, velocity)
    glide_to_targets(m, limits, velocity)
    pushing = add_wrench(m, limits, velocity)
    pushing |= fade_transition(m, limits, velocity)
    m.out.pushing = pushing or m.out.targets_moving or norm(load(m.request.force_axis)) > 0.0
    if m.out.pushing:
        make_room(m, limits, velocity)
    else:
        m.work.clock_cut = 0.0


@kernel
def monitor_stage(memory: Box, limits: Box, following: bool) -> None:
    """Watch the measured arm."""
    watch_arm(memory[()], limits[()], following)


@kernel
def combining_stage(memory: Box) -> None:
    """Sum springs, dampers, feed-forward and walls under the budget."""
    m = memory[()]
    sum_torques(m.chain, m.config, m.request, m.elapsed, m.work, m.out)


@kernel
def torque_stage(memory: Box, law: int, fresh: bool, command: Box) -> None:
    """Compute the laws that need no reference, and pass any law through the guard."""
    m = memory[()]
    m.work.engaged = law in (Law.TRACK.value, Law.GUIDE.value)
    if law == Law.MIRROR.value:
        mirror(m.config, m.work, command[()])
        return
    watch_buzzing(m.config, m.work, m.buzz, m.out)
    if law == Law.GUIDE.value:
        guide(m.chain, m.config, m.work, m.out)
    elif law == Law.HOLD.value:
        hold_still(m.config, m.work, m.out)
    for i in range(7 if fresh else 0):
        jump = m.work.torque[i] - m.work.torque_wanted[i]
        jump += m.config.cabinet_stiffness[i] * m.work.wake_offset[i]
        m.work.offset[i] = jump if math.isfinite(jump) else 0.0
    guard_torque(m.chain, m.config, m.work, m.out, command[()])


@kernel
def position_stage(memory: Box, follow: bool, limits: Box, command: Box) -> None:
    """Follow the reference, or brake, in position mode."""
    m = memory[()]
    m.work.engaged = False
    m.work.torque.fill(0.0)
    if follow:
        # There are no springs to scale, but the budget still bounds the speed.
        copy_into(m.work.reference_velocity, m.reference.velocity)
        m.out.energy_budget = m.config.budget
        pace_clock(m.config, m.request, m.elapsed, m.work, m.out)
    guard_position(m.chain, limits[()], m.reference, follow, False, m.work, m.out, command[()])
    # What a soft arm has left of its lead fades, so that the command does not jump.
    kept = 1.0 - smoothing(m.elapsed, m.config.position_filter)
    for i in range(7):
        m.work.lead[i] = kept * m.work.lead[i] if abs(m.work.lead[i]) > 1e-12 else 0.0
    add_lead(m.chain, m.work, command[()])


@kernel
def admittance_stage(memory: Box, following: bool, limits: Box, command: Box) -> None:
    """In position mode, turn the torque of :func:`torque_stage` into positions."""
    admit(memory[()], limits[()], following, command[()])
