"""Differential inverse kinematics: from a twist to the joint velocity that the dampers admit."""

import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control.geometry._linear import cholesky, cholesky_solve
from srs7_control.geometry._vectors import ZERO, add_scaled, norm, sub
from srs7_control.trajectory._se3.otg import Twist
from srs7_control.trajectory._servo.velocity_dampers import approach_rate

LENGTH = 0.3  # m that count as much as one radian

_NEAR_SINGULAR = 0.04  # m/rad; below this least singular value the inverse is damped
_integer: Any = np.int64  # numba would compile a kernel anew for each literal argument
_MOST_ACTIVE = 9
_SOFTNESS = 1e-4  # of the dampers, so that rows which repeat or contradict each other do no harm

SOLVER = record_type(
    ("jacobian", "f8", (6, 7)),
    ("inverse", "f8", (7, 6)),
    ("damping", "f8"),
    ("weights", "f8", (2,)),  # of a miss in linear and in angular velocity
    ("matrix", "f8", (7, 7)),
    ("vector", "f8", (7,)),
    ("active", "i8", (_MOST_ACTIVE,)),
    ("responses", "f8", (_MOST_ACTIVE, 7)),  # of the velocity to each active damper
    ("coupling", "f8", (_MOST_ACTIVE, _MOST_ACTIVE)),
    ("forces", "f8", (_MOST_ACTIVE,)),
    ("unbound", "f8", (7,)),
)


@kernel
def twist_size(twist: Twist) -> float:
    """Return one figure for a twist, in m/s."""
    return norm(twist[0]) + LENGTH * norm(twist[1])


@kernel
def twist_less(a: Twist, b: Twist) -> Twist:
    """Return a - b."""
    return sub(a[0], b[0]), sub(a[1], b[1])


@kernel
def twist_of(jacobian: Array, velocity: Array) -> Twist:
    """Return the twist that a joint velocity gives."""
    linear, angular = ZERO, ZERO
    for i in range(7):
        linear = add_scaled(linear, (jacobian[0, i], jacobian[1, i], jacobian[2, i]), velocity[i])
        angular = add_scaled(angular, (jacobian[3, i], jacobian[4, i], jacobian[5, i]), velocity[i])
    return linear, angular


@kernel
def add_joint_motion(solver: Record, twist: Twist, share: float, out: Array) -> None:
    """Add ``share`` of the least joint velocity that gives ``twist`` to ``out``."""
    for i in range(7):
        total = 0.0
        for k in range(3):
            total += solver.inverse[i, k] * twist[0][k] + solver.inverse[i, k + 3] * twist[1][k]
        out[i] += share * total


@kernel
def match_twist(solver: Record, twist: Twist, velocity: Array) -> None:
    """Change a joint velocity as little as possible, so that it gives ``twist``."""
    add_joint_motion(solver, twist_less(twist, twist_of(solver.jacobian, velocity)), 1.0, velocity)


@kernel
def _invert(solver: Record, damping: float) -> float:
    """Fill the inverse, and return the sum of its squares, with angles counted by ``LENGTH``."""
    jacobian, matrix, column = solver.jacobian, solver.matrix, solver.vector
    for i in range(6):
        for j in range(i + 1):
            entry = 0.0
            for k in range(7):
                entry += jacobian[i, k] * jacobian[j, k]
            matrix[i, j] = entry
        matrix[i, i] += damping / solver.weights[i // 3]
    if not cholesky(matrix, _integer(6)):
        return math.inf
    for i in range(6):
        column[i] = 1.0 / matrix[i, i]
    # The seven right-hand sides go together, which lets the processor overlap their latencies.
    inverse, total = solver.inverse, 0.0
    for i in range(6):
        for joint in range(7):
            entry = jacobian[i, joint]
            for k in range(i):
                entry -= matrix[i, k] * inverse[joint, k]
            inverse[joint, i] = entry * column[i]
    for i in range(5, -1, -1):
        for joint in range(7):
            entry = inverse[joint, i]
            for k in range(i + 1, 6):
                entry -= matrix[k, i] * inverse[joint, k]
            inverse[joint, i] = entry = entry * column[i]
            total += entry * entry * (1.0 if i < 3 else 1.0 / LENGTH**2)
    # A direction that is lost altogether leaves no trace in the inverse, only in the pivots.
    for i in range(6):
        total = max(total, column[i] ** 2 * (1.0 if i < 3 else 1.0 / LENGTH**2))
    return total


@kernel
def prepare(solver: Record, jacobian: Array, demand: float, misses: Array) -> None:
    """Invert a (6, 7) Jacobian: exactly, unless it is nearly singular.

    Args:
        solver: A ``SOLVER`` record.
        jacobian: At the tool point, linear rows first.
        demand: The size of the twists asked for, in m/s. Damping in proportion to it bounds the
            joint speeds, and still lets the tool arrive exactly.
        misses: (2,) by how much the linear and the angular velocity have lately been missed, in
            m/s. The half that is met gets more weight, so that the tool does not tilt to gain
            reach, nor wander to gain a turn.
    """
    worst = max(misses[0], misses[1]) + 1e-4
    solver.weights[0] = worst / (0.97 * (misses[0] + 1e-4) + 0.03 * worst)
    solver.weights[1] = worst / (0.97 * (misses[1] + 1e-4) + 0.03 * worst) * LENGTH**2
    for i in range(6):
        for j in range(7):
            solver.jacobian[i, j] = jacobian[i, j]
    nearness = max(1.0 - 1.0 / (_invert(solver, 0.0) * _NEAR_SINGULAR**2), 0.0)
    solver.damping = nearness * nearness * (2e-5 + 0.03 * demand)
    if solver.damping > 0.0:
        _invert(solver, solver.damping)


@kernel
def _most_violated(dampers: Record, velocity: Array, active: Array, count: int) -> int:
    worst, excess = -1, 1e-12
    for row in range(dampers.count):
        over = approach_rate(dampers, row, velocity) - dampers.bound[row]
        if over > excess:
            known = False
            for k in range(count):
                known |= active[k] == row
            if not known:
                worst, excess = row, over
    return worst


@kernel
def breaks_dampers(solver: Record, dampers: Record, velocity: Array) -> bool:
    """Return whether a joint velocity approaches any edge too fast."""
    return _most_violated(dampers, velocity, solver.active, _integer(0)) >= 0


@kernel
def _find_forces(solver: Record, dampers: Record, count: int) -> int:
    """Solve for the active dampers, dropping those that would pull; return how many are left."""
    while True:
        for i in range(count):
            row = solver.active[i]
            for j in range(i + 1):
                solver.coupling[i, j] = approach_rate(dampers, row, solver.responses[j])
            solver.coupling[i, i] += _SOFTNESS
            solver.forces[i] = approach_rate(dampers, row, solver.unbound) - dampers.bound[row]
        if not cholesky(solver.coupling, count):
            return 0
        cholesky_solve(solver.coupling, count, solver.forces)
        weakest = 0
        for i in range(count):
            if solver.forces[i] < solver.forces[weakest]:
                weakest = i
        if count == 0 or solver.forces[weakest] >= 0.0:
            return count
        count -= 1
        solver.active[weakest] = solver.active[count]
        for i in range(7):
            solver.responses[weakest, i] = solver.responses[count, i]


@kernel
def obey_dampers(
    solver: Record, dampers: Record, posture: Array, pressure: float, velocity: Array
) -> int:
    """Change a joint velocity so that the dampers admit it, and its twist changes least.

    Self-motion is cheap, so it is used first. ``pressure`` (m/s), what the dampers have lately
    taken from the twist, adds a pull towards the velocity ``posture``. Without that the arm would
    swing about the nearest reachable pose, where the edge is curved.

    Returns:
        The damper that resists most, or -1 if none does.
    """
    count, viscosity, size = _integer(0), 0.15 * pressure, _integer(7)
    if viscosity < 1e-9 and not breaks_dampers(solver, dampers, velocity):
        return -1
    jacobian, metric = solver.jacobian, solver.matrix
    for i in range(7):
        for j in range(i + 1):
            entry = 0.0
            for k in range(6):
                entry += solver.weights[k // 3] * jacobian[k, i] * jacobian[k, j]
            metric[i, j] = entry
        metric[i, i] += 0.003 + solver.damping + viscosity
        solver.vector[i] = viscosity * (posture[i] - velocity[i])
    cholesky(metric, size)
    cholesky_solve(metric, size, solver.vector)
    for i in range(7):
        solver.unbound[i] = velocity[i] = velocity[i] + solver.vector[i]
    for _ in range(2 * _MOST_ACTIVE):
        row = _most_violated(dampers, velocity, solver.active, count)
        if row < 0 or count == _MOST_ACTIVE:
            break
        solver.active[count] = row
        for i in range(7):
            solver.responses[count, i] = dampers.normal[row, i]
        cholesky_solve(metric, size, solver.responses[count])
        count = _find_forces(solver, dampers, count + 1)
        for i in range(7):
            velocity[i] = solver.unbound[i]
            for k in range(count):
                velocity[i] -= solver.forces[k] * solver.responses[k, i]
    strongest = 0
    for k in range(count):
        if solver.forces[k] > solver.forces[strongest]:
            strongest = k
    return int(solver.active[strongest]) if count else -1
