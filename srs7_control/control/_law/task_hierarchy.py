"""The springs and dampers of prioritised tasks: superposed, projected or shaped (Lachner 2022).

Shaping softens a task along the directions in which it fights the higher ones, as S K S with
S = sqrt(G). The thesis's formula drops K's off-diagonal terms; this one leaves K as it is when
nothing conflicts.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.damping import modal_damping
from srs7_control.control._law.springs import (
    ROTATION_LEVER,
    add_joint_springs,
    spring_moment,
    tool_distance,
)
from srs7_control.control._settings.task_notation import Aim
from srs7_control.geometry._linear import (
    cholesky,
    clip,
    column,
    diagonalise,
    invert_factor,
    set_diagonal,
    times_transpose,
    times_vector,
)
from srs7_control.geometry._vectors import (
    ZERO,
    Vector,
    cross,
    dot,
    load,
    norm,
    rotate,
    rotate_back,
    scale,
    store,
    sub,
)

_HEAVIEST = 1e3  # times a task's lightest mass, for the damping design


@kernel
def shaped_effort(config: Record, t: int, shape: Array, work: Record, error: Vector) -> Vector:
    """Return S K S error in base axes. The axis of a held force has no stiffness."""
    on_tool = config.task_on_tool[t] != 0
    pressed = on_tool and not config.task_turns[t]
    if pressed:
        error = sub(error, rotate(work.force_selection, error))
    error = rotate(shape, error)
    if on_tool and config.tool_axes:
        pose = work.frames.pose
        effort = rotate(pose, rotate(config.task_stiffness[t], rotate_back(pose, error)))
    else:
        effort = rotate(config.task_stiffness[t], error)
    effort = rotate(shape, effort)
    return sub(effort, rotate(work.force_selection, effort)) if pressed else effort


@kernel
def reshape_passively(
    config: Record, elapsed: float, work: Record, tasks: Record, out: Record
) -> None:
    """Move the shapes towards the wanted ones, injecting no more energy than the dampers took.

    The lowest tasks wait first. The energy is convex in the shape, so a share of the step injects
    at most that share of its energy.
    """
    drag, excess = work.vector[0], 0.0
    times_vector(work.damping, out.velocity, drag)
    for i in range(7):
        excess -= elapsed * out.velocity[i] * drag[i]
    excess = min(excess, 0.0)
    for t in range(config.task_count):
        error = load(tasks.error[t])
        before = dot(error, shaped_effort(config, t, tasks.shape[t], work, error))
        after = dot(error, shaped_effort(config, t, tasks.wanted_shape[t], work, error))
        tasks.injected[t] = 0.5 * (after - before)
        excess += tasks.injected[t]
    out.passivity_held = False
    for t in range(config.task_count - 1, -1, -1):
        share = 1.0
        if config.shape and not tasks.fresh and min(excess, tasks.injected[t]) > 1e-12:
            share = max(1.0 - excess / tasks.injected[t], 0.0)
            excess -= (1.0 - share) * tasks.injected[t]
            out.passivity_held = True
        for a in range(3):
            for b in range(3):
                tasks.shape[t, a, b] += share * (tasks.wanted_shape[t, a, b] - tasks.shape[t, a, b])


@kernel
def task_springs(config: Record, work: Record, tasks: Record, out: Record) -> None:
    """Fill the ``task_*`` fields and ``task_metric`` of ``work`` for all tasks."""
    work.task_energy = work.task_force = work.task_moment = work.task_distance = 0.0
    set_diagonal(work.task_metric, 0.0)
    set_diagonal(work.task_stiffness, 0.0)
    for i in range(7):
        work.task_torque[i] = 0.0
    for t in range(config.task_count):
        turns, error = config.task_turns[t] != 0, load(tasks.error[t])
        effort = shaped_effort(config, t, tasks.shape[t], work, error)
        work.task_energy += 0.5 * dot(error, effort)
        cap = config.blocked_moment if turns else config.blocked_force
        if t == 0:
            _report_main_task(config, error, norm(effort), work, out)
        elif norm(effort) > cap:
            # A lower task is expected to lose, so it ends no motion; but it must not wind up.
            effort = scale(effort, cap / norm(effort))
        tool_axes, moment = config.task_on_tool[t] != 0 and config.tool_axes, ZERO
        if turns:
            effort = spring_moment(error, tasks.scalar[t], effort, tool_axes)
        elif tool_axes:
            moment = cross(error, effort)
        rows, torque = tasks.jacobian[t], work.vector[0]
        lever = ROTATION_LEVER if turns else 1.0
        for i in range(7):
            torque[i] = dot(column(rows, 0, i), effort) + dot(column(rows, 3, i), moment)
            spring = shaped_effort(config, t, tasks.shape[t], work, column(rows, 0, i))
            for j in range(7):
                work.task_stiffness[i, j] += dot(spring, column(rows, 0, j))
                work.task_metric[i, j] += (
                    lever * lever * dot(column(rows, 0, i), column(rows, 0, j))
                )
        for i in range(7):
            projected = dot(column(tasks.constrained[t], 0, i), effort)
            work.task_torque[i] += projected if config.project and t > 0 else torque[i]
    out.following_error = work.task_distance


@kernel
def _report_main_task(
    config: Record, error: Vector, effort: float, work: Record, out: Record
) -> None:
    if config.task_turns[0]:
        work.task_moment = effort
        return
    work.task_force = effort
    if config.task_aim[0] == Aim.REFERENCE.value:
        on_tool = config.task_on_tool[0] != 0
        work.task_distance = tool_distance(config, work, error) if on_tool else norm(error)


@kernel
def damp_tasks(config: Record, reference: Record, work: Record, tasks: Record, out: Record) -> None:
    """Add the joint springs, and fill ``work.damping`` and ``work.drive``.

    Each task has a damper of its own, so that a losing task's motion does not drag a higher one.
    """
    add_joint_springs(config, reference, work, out)
    most = config.most_damping / math.sqrt(config.task_count)
    modal_damping(work.posture_stiffness, config.damping_ratio, 0.0, most, work)
    first, second = tasks.matrix[0], tasks.matrix[1]
    if config.project:
        # The posture ranks lowest, and its springs and dampers are projected like any task's.
        times_transpose(work.main_task_projector, work.damping, first)
        times_vector(work.main_task_projector, work.posture_torque, work.vector[0])
        for i in range(7):
            work.posture_torque[i] = work.vector[0, i]
            for j in range(7):
                work.damping[i, j] = first[i, j]
    times_transpose(tasks.projector, work.mass, first)
    times_transpose(first, tasks.projector, second)
    for i in range(7):
        for j in range(7):
            work.damping[i, j] += min(config.minimum_damping, most) * second[i, j]
    times_vector(work.damping, work.lagged_velocity, work.drive)
    for t in range(config.task_count):
        damper = _task_damper(config, t, most, work, tasks, out)
        rows = tasks.constrained[t] if config.project else tasks.jacobian[t]
        for i in range(7):
            weighted = rotate(damper, column(rows, 0, i))
            work.drive[i] += dot(weighted, load(tasks.velocity[t]))
            for j in range(7):
                work.damping[i, j] += dot(weighted, column(tasks.jacobian[t], 0, j))


@kernel
def _task_damper(
    config: Record, t: int, most: float, work: Record, tasks: Record, out: Record
) -> Array:
    """Return a task's modal damper in the leading (3, 3) block of a scratch matrix."""
    factor, modal, modes, inverse = (
        tasks.matrix[0],
        tasks.matrix[1],
        tasks.matrix[2],
        tasks.matrix[3],
    )
    mobility, size = tasks.mobility[t], len(tasks.error[t])
    floor = (mobility[0, 0] + mobility[1, 1] + mobility[2, 2]) / _HEAVIEST + 1e-9
    for a in range(3):
        for b in range(3):
            factor[a, b] = mobility[a, b] if b <= a else 0.0
        factor[a, a] += floor
    cholesky(factor, size)
    for a in range(3):
        effort = shaped_effort(config, t, tasks.shape[t], work, column(factor, 0, a))
        store(modal[a], rotate_back(factor, effort))
    set_diagonal(modes, 1.0)
    diagonalise(modal, size, modes, 1e-9)
    invert_factor(factor, size, inverse)
    set_diagonal(factor, 0.0)
    least, fastest = config.minimum_damping * out.stiffness_share[t], 0.0
    for k in range(3):
        rate = clip(2.0 * config.damping_ratio * math.sqrt(max(modal[k, k], 0.0)), least, most)
        fastest, momentum = max(fastest, rate), rotate(inverse, load(modes[k]))
        for a in range(3):
            for b in range(3):
                factor[a, b] += rate * momentum[a] * momentum[b]
    work.fastest_damping += fastest
    return factor
