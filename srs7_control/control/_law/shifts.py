"""Moving the springs' own equilibrium: towards a task's target, and after a change of stiffness."""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.pacing import allowed_share, equilibrium_velocity, spring_stiffness
from srs7_control.control._law.spring_cap import inner
from srs7_control.control._law.task_hierarchy import shaped_effort
from srs7_control.control._settings.task_notation import Aim
from srs7_control.geometry._linear import column
from srs7_control.geometry._quaternions import (
    exp,
    load_quaternion,
    multiply,
    quaternion_of,
    turn_between,
)
from srs7_control.geometry._vectors import Vector, add_scaled, dot, load, norm, scale, store, sub

_TARGET_SPEED = 0.1  # m/s
_TARGET_TURNING_RATE = 0.5  # rad/s
_THERE = 1e-9  # m or rad
_TRANSFER_TIME = 0.1  # s; the time constant of a change of springs that no limit holds back
_FADED = 1e-4  # Nm


@kernel
def _target_velocity(config: Record, t: int, elapsed: float, tasks: Record) -> Vector:
    """Return the velocity that takes the equilibrium of task ``t`` towards its target."""
    target = load(config.task_target[t])
    if config.task_turns[t]:
        x, y, z, w = quaternion_of(config.task_frame[t])
        link_turn = multiply(exp(target), (-x, -y, -z, w))
        gap = turn_between(load_quaternion(tasks.rest_turn[t]), link_turn)
        fastest = _TARGET_TURNING_RATE
    else:
        gap, fastest = sub(target, load(tasks.rest_point[t])), _TARGET_SPEED
    return scale(gap, min(fastest / norm(gap), 1.0 / elapsed) if norm(gap) > _THERE else 0.0)


@kernel
def glide_to_targets(m: Record, limits: Record, velocity: Array) -> None:
    """Advance the equilibria of the ":target" tasks, and add the joint velocity to ``velocity``."""
    config, work, tasks, out = m.config, m.work, m.tasks, m.out
    out.targets_moving = False
    if not m.request.seek_targets:
        return
    motion = work.vector[0]
    motion.fill(0.0)
    for t in range(config.task_count):
        if config.task_aim[t] == Aim.TARGET.value:
            wanted = _target_velocity(config, t, m.elapsed, tasks)
            out.targets_moving |= norm(wanted) > 0.0
            effort = shaped_effort(config, t, tasks.shape[t], work, wanted)
            for i in range(7):
                motion[i] += dot(column(tasks.jacobian[t], 0, i), effort)
    if not out.targets_moving:
        return
    spring_stiffness(work, work.matrix[0])
    equilibrium_velocity(work.matrix[0], motion)
    # The budget's clock stops an equilibrium that has left a blocked arm behind, as it does a goal.
    share = min(allowed_share(m, limits, motion), m.request.speed_share, out.clock_rate)
    for i in range(7):
        velocity[i] += share * motion[i]
    for t in range(config.task_count):
        if config.task_aim[t] != Aim.TARGET.value:
            continue
        wanted, time = _target_velocity(config, t, m.elapsed, tasks), share * m.elapsed
        if config.task_turns[t]:
            turn = multiply(exp(scale(wanted, time)), load_quaternion(tasks.rest_turn[t]))
            for k in range(4):
                tasks.rest_turn[t, k] = turn[k]
        else:
            store(tasks.rest_point[t], add_scaled(load(tasks.rest_point[t]), wanted, time))


@kernel
def fade_transition(m: Record, limits: Record, velocity: Array) -> bool:
    """Release more of ``work.transition``, as :func:`glide_to_targets` does; False at its end."""
    work = m.work
    if inner(work.transition, work.transition) < _FADED**2:
        work.transition.fill(0.0)
        return False
    motion = work.vector[0]
    for i in range(7):
        motion[i] = -work.transition[i] / _TRANSFER_TIME
    spring_stiffness(work, work.matrix[0])
    equilibrium_velocity(work.matrix[0], motion)
    share = allowed_share(m, limits, motion)
    for i in range(7):
        velocity[i] += share * motion[i]
        work.transition[i] *= 1.0 - share * min(m.elapsed / _TRANSFER_TIME, 1.0)
    return True
