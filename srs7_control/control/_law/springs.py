"""The springs on the tool's pose and on the posture (Lachner 2022, chapter 3).

With d the way from the tool to its equilibrium, and (e, n) the quaternion that turns it there,
the tool's spring stores U = x^T K x / 2 for x = (d, 2 e). Its torque is the gradient of U, so it
cannot pump energy round a loop, and it is continuous through a half turn.
"""

from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import (
    cholesky,
    column,
    invert_factor,
    times_transpose,
    times_vector,
)
from srs7_control.geometry._quaternions import Quaternion, conjugate, multiply, quaternion_of
from srs7_control.geometry._vectors import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    load,
    norm,
    position_of,
    rotate,
    rotate_back,
    scale,
    sub,
)

ROTATION_LEVER = 0.5
"""Metres that a radian counts for, when deciding which motions leave a task alone."""


@kernel
def turn_error(actual: Quaternion, wanted: Quaternion) -> tuple[Vector, float]:
    """Return 2 e in base axes and n >= 0, for the turn (e, n) from ``actual`` to ``wanted``."""
    turn = multiply(wanted, conjugate(actual))
    sign = -1.0 if turn[3] < 0.0 else 1.0
    return scale((turn[0], turn[1], turn[2]), 2.0 * sign), sign * turn[3]


@kernel
def spring_moment(error: Vector, scalar: float, effort: Vector, body_axes: bool) -> Vector:
    """Return the moment of a turning spring, from :func:`turn_error` and ``effort`` = K error."""
    return add_scaled(scale(effort, scalar), cross(error, effort), 0.5 if body_axes else -0.5)


@kernel
def tool_distance(config: Record, work: Record, way: Vector) -> float:
    """Return how much of the tool's ``way`` to its reference is along a spring, in m."""
    way = sub(way, rotate(work.force_selection, way))
    in_axes = rotate_back(work.frames.pose, way) if config.tool_axes else way
    return norm(rotate(config.stiff_directions, in_axes))


@kernel
def tool_spring(config: Record, work: Record, out: Record) -> None:
    """Fill the ``task_*`` fields and ``task_metric`` for the one spring on the tool's pose."""
    pose, jacobian = work.frames.pose, work.frames.jacobian
    way = sub(position_of(work.reference_frames.pose), position_of(pose))
    turn, scalar = turn_error(quaternion_of(pose), quaternion_of(work.reference_frames.pose))
    force, effort = _times_stiffness(config, work, way, turn)
    moment = spring_moment(turn, scalar, effort, config.tool_axes)
    if config.tool_axes:
        moment = add(moment, cross(way, force))
    work.task_energy = 0.5 * (dot(way, force) + dot(turn, effort))
    work.task_force, work.task_moment = norm(force), norm(effort)
    out.following_error = work.task_distance = tool_distance(config, work, way)
    for i in range(7):
        linear, angular = column(jacobian, 0, i), column(jacobian, 3, i)
        work.task_torque[i] = dot(linear, force) + dot(angular, moment)
        push, twist = _times_stiffness(config, work, linear, angular)
        for j in range(i + 1):
            along, about = column(jacobian, 0, j), column(jacobian, 3, j)
            entry = dot(along, push) + dot(about, twist)
            work.task_stiffness[i, j] = work.task_stiffness[j, i] = entry
            entry = dot(along, linear) + ROTATION_LEVER**2 * dot(about, angular)
            work.task_metric[i, j] = work.task_metric[j, i] = entry


@kernel
def _times_stiffness(config: Record, work: Record, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Return K (a, b) in base axes, with no stiffness along the axis of a held force."""
    pose, product = work.frames.pose, work.vector[0]
    a = sub(a, rotate(work.force_selection, a))
    if config.tool_axes:
        a, b = rotate_back(pose, a), rotate_back(pose, b)
    for k in range(6):
        row = config.stiffness[k]
        product[k] = dot(load(row), a) + dot((row[3], row[4], row[5]), b)
    a, b = load(product), (product[3], product[4], product[5])
    if config.tool_axes:
        a, b = rotate(pose, a), rotate(pose, b)
    return sub(a, rotate(work.force_selection, a)), b


@kernel
def null_space_spring(config: Record, reference: Record, work: Record, out: Record) -> None:
    """Fill the ``posture_*`` fields for a spring on the motions that the tasks do not feel.

    The projector P = (I + (J^T J / width^2)^2)^-1 is sharp enough to leave the tasks' stiffness
    alone, and widens smoothly at a singularity, where the tasks lose their grip on a joint.
    """
    first, second = work.matrix[0], work.matrix[1]
    times_transpose(work.task_metric, work.task_metric, first)
    for i in range(7):
        for j in range(7):
            first[i, j] *= 1.0 / config.null_space_width**4
        first[i, i] += 1.0
    cholesky(first, len(first))
    invert_factor(first, len(first), second)
    times_transpose(second, second, first)
    times_transpose(first, first, work.posture_stiffness)
    error = work.vector[0]
    for i in range(7):
        error[i] = reference.position[i] - out.position[i]
        for j in range(7):
            work.posture_stiffness[i, j] *= config.null_space_stiffness
    times_vector(work.posture_stiffness, error, work.posture_torque)
    work.posture_energy = 0.0
    for i in range(7):
        work.posture_energy += 0.5 * error[i] * work.posture_torque[i]


@kernel
def add_joint_springs(config: Record, reference: Record, work: Record, out: Record) -> None:
    """Add the springs on the single joints to the ``posture_*`` fields."""
    for i in range(7):
        stiffness, error = config.joint_stiffness[i], reference.position[i] - out.position[i]
        work.posture_torque[i] += stiffness * error
        work.posture_energy += 0.5 * stiffness * error * error
        work.posture_stiffness[i, i] += stiffness
