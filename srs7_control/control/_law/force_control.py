"""Exerting a wrench, and holding a force along one axis."""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.energy_budget import headroom
from srs7_control.geometry._linear import cholesky_solve, clip, column, smoothing
from srs7_control.geometry._vectors import add_scaled, dot, load, norm, rotate, scale

_SMOOTHING = 0.05  # s
_AXIS_DAMPING = 40.0  # 1/s; enough to keep the tool from bouncing on a hard surface
_INTEGRAL_GAIN = 4.0  # 1/s
_LEAST_INTEGRAL_BOUND = 5.0  # N; for large forces it is a share of them
_INTEGRAL_SHARE = 0.3


@kernel
def add_pressing(
    config: Record, request: Record, elapsed: float, work: Record, out: Record
) -> None:
    """Add the requested wrench and the held force to ``work.law``, both smoothed."""
    axis, wanted = load(request.force_axis), request.wrench
    force, moment = load(wanted), (wanted[3], wanted[4], wanted[5])
    damper = _axis_damper(config, work)
    if norm(axis) > 0.0:
        force = add_scaled(force, axis, _held_force(config, request, damper, elapsed, work, out))
    else:
        work.force_integral = 0.0
    if norm(force) > config.blocked_force:
        force = scale(force, config.blocked_force / norm(force))
    if norm(moment) > config.blocked_moment:
        moment = scale(moment, config.blocked_moment / norm(moment))
    share = smoothing(elapsed, _SMOOTHING)
    for k in range(3):
        _approach(work.wrench, k, force[k], share)
        _approach(work.wrench, k + 3, moment[k], share)
        for m in range(3):
            _approach(work.pressed[k], m, axis[k] * axis[m], share)
    # A wrench has no potential to scale, so it yields to kinetic energy alone.
    allowed = headroom(config.budget, out.kinetic_energy)
    drag = scale(rotate(work.pressed, load(out.twist)), damper)
    for k in range(6):
        effort = allowed * work.wrench[k] - (drag[k] if k < 3 else 0.0)
        for i in range(7):
            work.law[i] += work.frames.jacobian[k, i] * effort


@kernel
def _approach(values: Record, index: int, target: float, share: float) -> None:
    values[index] += share * (target - values[index])
    # Left to decay, a value would end as a denormal number, which is slow to compute with.
    if abs(values[index]) < 1e-12:
        values[index] = 0.0


@kernel
def _axis_damper(config: Record, work: Record) -> float:
    """Return the damper along the pressed axis in N s/m, in proportion to the mass felt there."""
    pressed, jacobian = work.pressed, work.frames.jacobian
    weight = pressed[0, 0] ** 2 + pressed[1, 1] ** 2 + pressed[2, 2] ** 2
    weight += 2.0 * (pressed[0, 1] ** 2 + pressed[0, 2] ** 2 + pressed[1, 2] ** 2)
    if weight == 0.0:
        return 0.0
    torque, response, mobility = work.vector[0], work.vector[1], 0.0
    for k in range(3):
        for i in range(7):
            response[i] = torque[i] = dot(load(pressed[k]), column(jacobian, 0, i))
        cholesky_solve(work.mass_factor, len(response), response)
        for i in range(7):
            mobility += torque[i] * response[i] / weight
    # The bound on the mass matters only along a straight arm.
    return min(_AXIS_DAMPING, 0.5 * config.most_damping) / max(mobility, 0.01)


@kernel
def _held_force(
    config: Record, request: Record, damper: float, elapsed: float, work: Record, out: Record
) -> float:
    """Return the force to command along the axis.

    It exceeds the measured force by no more than the damper takes at the approach speed, so the
    tool closes a gap gently and the force builds up once it touches.
    """
    measured = -dot(load(out.wrench), load(request.force_axis))
    ceiling = max(measured, 0.0) + damper * config.approach_speed
    wanted = request.force + work.force_integral
    if measured > 0.5 * request.force and (wanted < ceiling or measured > request.force):
        bound = max(_LEAST_INTEGRAL_BOUND, _INTEGRAL_SHARE * request.force)
        step = _INTEGRAL_GAIN * elapsed * (request.force - measured)
        work.force_integral = clip(work.force_integral + step, -bound, bound)
    return min(wanted, ceiling)
