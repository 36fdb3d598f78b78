"""Where prioritised tasks stand, and how much the higher ones hinder the lower (Lachner 2022).

A task's mobility under the higher ones, Wc = Jc M^-1 Jc^T, has the inverse of its constrained
masses as eigenvalues. The projector is the augmented one: the thesis's product of each task's own
lets the third task accelerate the second.
"""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.control._law.springs import turn_error
from srs7_control.control._settings.task_notation import MAX_TASKS, Aim
from srs7_control.geometry._linear import (
    block_product,
    clip,
    column,
    diagonalise,
    invert_factor,
    set_diagonal,
)
from srs7_control.geometry._quaternions import (
    load_quaternion,
    quaternion_of,
)
from srs7_control.geometry._vectors import (
    ZERO,
    dot,
    load,
    norm,
    rotate,
    store,
    sub,
)
from srs7_control.model._chain import link_point, point_jacobian, point_twist

TASK_WORK = record_type(
    ("revision", "i8"),  # of the tasks that the rest belongs to
    ("fresh", "?"),
    ("release_main", "?"),  # asks to put the first task's equilibrium where its body is
    ("rest_point", "f8", (MAX_TASKS, 3)),  # of a task that does not follow the reference
    ("rest_turn", "f8", (MAX_TASKS, 4)),  # likewise: its link's turn from the zero pose
    ("error", "f8", (MAX_TASKS, 3)),
    ("scalar", "f8", (MAX_TASKS,)),  # of an orientation error's quaternion
    ("velocity", "f8", (MAX_TASKS, 3)),  # of the equilibrium
    ("jacobian", "f8", (MAX_TASKS, 7, 7)),  # the task's three rows, then the link's other three
    ("constrained", "f8", (MAX_TASKS, 7, 7)),  # Jc
    ("mobility", "f8", (MAX_TASKS, 7, 7)),  # without the higher tasks
    ("wanted_shape", "f8", (MAX_TASKS, 3, 3)),  # the square root of the factors on the stiffness
    ("shape", "f8", (MAX_TASKS, 3, 3)),  # the same, as far as passivity has allowed
    ("injected", "f8", (MAX_TASKS,)),  # J
    ("projector", "f8", (7, 7)),  # of torques, past the tasks seen so far
    ("inverse_mass", "f8", (7, 7)),
    ("matrix", "f8", (4, 7, 7)),
)

_LEAST_SHARE = 1e-4
_IMMOBILE = 1e-4  # of the sum of a task's mobilities
_HINDERED = 2.0  # a direction must be this much heavier than without the higher tasks


@kernel
def locate_tasks(chain: Record, config: Record, work: Record, tasks: Record, out: Record) -> None:
    """Fill each task's error, Jacobian and equilibrium velocity."""
    tasks.fresh = tasks.revision != config.task_revision
    tasks.revision, out.task_count = config.task_revision, config.task_count
    for t in range(config.task_count):
        link, turns = config.task_link[t], config.task_turns[t] != 0
        point = link_point(chain, work.frames, link, load(config.task_point[t]))
        turn = quaternion_of(work.frames.rotation[link])
        if config.task_aim[t] == Aim.REFERENCE.value:
            rest_point = link_point(chain, work.reference_frames, link, load(config.task_point[t]))
            rest_turn = quaternion_of(work.reference_frames.rotation[link])
            linear, angular = point_twist(
                work.reference_frames, link, rest_point, work.lagged_velocity
            )
            store(tasks.velocity[t], angular if turns else linear)
        else:
            if tasks.fresh or (t == 0 and tasks.release_main):
                store(tasks.rest_point[t], point)
                for k in range(4):
                    tasks.rest_turn[t, k] = turn[k]
            store(tasks.velocity[t], ZERO)
            rest_point, rest_turn = load(tasks.rest_point[t]), load_quaternion(tasks.rest_turn[t])
        out.fixed_link[t] = -1 if config.task_aim[t] == Aim.REFERENCE.value else link
        out.fixed_turn[t] = turns
        store(out.fixed_point[t], load(config.task_point[t]))
        error, scalar = turn_error(turn, rest_turn) if turns else (sub(rest_point, point), 1.0)
        store(tasks.error[t], error)
        tasks.scalar[t] = scalar
        out.task_error[t] = 2.0 * math.atan2(0.5 * norm(error), scalar) if turns else norm(error)
        rows = tasks.jacobian[t]
        point_jacobian(work.frames, link, point, rows)
        for k in range(3 if turns else 0):
            for i in range(7):
                rows[k, i], rows[k + 3, i] = rows[k + 3, i], rows[k, i]
    tasks.release_main = False


@kernel
def find_conflicts(config: Record, work: Record, tasks: Record, out: Record) -> None:
    """Fill each task's mobility, constrained Jacobian and wanted shape, and report conflicts."""
    response, constrained, directions = tasks.matrix[0], tasks.matrix[1], tasks.matrix[2]
    invert_factor(work.mass_factor, len(response), response)
    block_product(response, response, (7, 7, 7), tasks.inverse_mass)
    set_diagonal(tasks.projector, 1.0)
    for t in range(config.task_count):
        rows, mobility = tasks.constrained[t], tasks.mobility[t]
        block_product(tasks.jacobian[t], tasks.inverse_mass, (3, 7, 7), response)
        block_product(response, tasks.jacobian[t], (3, 3, 7), mobility)
        block_product(tasks.jacobian[t], tasks.projector, (3, 7, 7), rows)
        block_product(rows, tasks.inverse_mass, (3, 7, 7), response)
        block_product(response, rows, (3, 3, 7), constrained)
        set_diagonal(directions, 1.0)
        diagonalise(constrained, len(tasks.error[t]), directions, 1e-12)
        immobile = _IMMOBILE * (mobility[0, 0] + mobility[1, 1] + mobility[2, 2]) + 1e-12
        _rate_directions(config, t, constrained, directions, immobile, tasks, out)
        for j in range(3):
            # A damped inverse, since truncating one makes the torque jump when the rank changes.
            inverse = constrained[j, j] / (constrained[j, j] ** 2 + immobile**2)
            direction = load(directions[j])
            for a in range(7):
                torque = inverse * dot(direction, column(rows, 0, a))
                for b in range(7):
                    moved = dot(direction, column(response, 0, b))
                    tasks.projector[a, b] -= torque * moved
        for a in range(7 if t == 0 else 0):
            for b in range(7):
                work.main_task_projector[a, b] = tasks.projector[a, b]


@kernel
def _rate_directions(
    config: Record,
    t: int,
    constrained: Array,
    directions: Array,
    immobile: float,
    tasks: Record,
    out: Record,
) -> None:
    """Turn task ``t``'s diagonalised constrained mobility into its shape and its report."""
    threshold = config.conflict_mass
    if config.task_turns[t]:
        lightest = max(constrained[0, 0], constrained[1, 1], constrained[2, 2], immobile)
        threshold = config.conflict_inertia_ratio / lightest
    set_diagonal(tasks.wanted_shape[t], 0.0)
    worst = -1.0
    for j in range(3):
        direction, mobility = load(directions[j]), max(constrained[j, j], 0.0)
        share = clip(threshold * mobility, _LEAST_SHARE, 1.0) if t > 0 else 1.0
        applied = math.sqrt(share) if config.shape else 1.0
        for a in range(3):
            for b in range(3):
                tasks.wanted_shape[t, a, b] += applied * direction[a] * direction[b]
        # A point that cannot move along a direction anyway, as the elbow along the upper arm, is
        # not in conflict there.
        free = max(dot(direction, rotate(tasks.mobility[t], direction)), 0.0)
        hindrance = (free + immobile) / (mobility + immobile)
        if hindrance > worst:
            worst = hindrance
            store(out.conflict_direction[t], direction)
            out.conflict[t] = share < 1.0 and hindrance > _HINDERED
            out.constrained_mass[t], out.free_mass[t] = 1.0 / mobility, 1.0 / free
            out.stiffness_share[t] = applied * applied
