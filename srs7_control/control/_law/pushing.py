"""Exerting a wrench, and holding a force along one axis.

Neither is applied as it is, since a force that nothing opposes has no speed limit. Each acts
through a *proxy*: a point that is tied to the tool by a spring k and a damper d, and that moves no
faster than ``pacing.py`` allows. With the proxy's lead a and velocity u, and the tool's velocity v,
the effort is

    borne + k a + d (u - v),

where ``borne`` is what the surroundings are measured to take. u is chosen so that this is the
effort that was asked for. So the proxy does not show at all until it meets a limit.
"""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.control._law.energy_budget import budget_share
from srs7_control.control._law.pacing import allowed_share, equilibrium_velocity, spring_stiffness
from srs7_control.control._law.records import Event, watch
from srs7_control.control._law.spring_cap import inner
from srs7_control.control._law.springs import ROTATION_LEVER
from srs7_control.geometry._linear import cholesky_solve, clip, column, set_diagonal, smoothing
from srs7_control.geometry._vectors import copy_into, dot, load, norm, position_of, rotate, sub
from srs7_control.model._chain import tool_acceleration

_SMOOTHING = 0.05  # s
_DAMPING = 40.0  # 1/s; enough to keep the tool from bouncing on a hard surface
_FORCE_PROXY_RATE, _WRENCH_PROXY_RATE = 6.0, 10.0  # 1/s: k over d; well damped at 5 ms too
_INTEGRAL_GAIN = 4.0  # 1/s
_LEAST_INTEGRAL_BOUND = 5.0  # N; for large forces it is a share of them
_INTEGRAL_SHARE = 0.3
# What is borne follows the measurement down only when that falls by this factor. Otherwise a
# sensor that reads a little low would let a paused force fade away.
_HYSTERESIS = 1.25
_LEAST_MOBILITY = 0.01  # 1/kg; it matters only along a straight arm
_SINGULAR = 1e-3  # m^2; damps the inverse of the Jacobian
_LEAST_RESPONSE = 0.3  # of the tool along the axis; bounds the same inverse
_NEGLIGIBLE = 1e-3  # N or Nm
_STUCK_SPEED = 0.002  # m/s; above the noise of the estimate


@kernel
def _lever_squared(row: int) -> float:
    return 1.0 if row < 3 else ROTATION_LEVER**2


@kernel
def _axis_motion(work: Record, row: Array, motion: Array) -> None:
    """Write the axis's row of the Jacobian, and the joint motion that only goes along the axis."""
    jacobian, metric = work.frames.jacobian, work.matrix[0]
    set_diagonal(metric, 0.0)
    for i in range(7):
        row[i] = motion[i] = dot(load(work.force_axis), column(jacobian, 0, i))
        for j in range(i + 1):
            for k in range(6):
                metric[i, j] += _lever_squared(k) * jacobian[k, i] * jacobian[k, j] / _SINGULAR
    for i in range(7):
        metric[i, i] += 1.0
    equilibrium_velocity(metric, motion)
    response = max(inner(row, motion), _LEAST_RESPONSE * _SINGULAR)
    for i in range(7):
        motion[i] /= response


@kernel
def select_axis(request: Record, elapsed: float, reference: Record, work: Record) -> None:
    """Advance ``work.force_selection``, and take the motion along its axis out of ``reference``.

    The dampers and the feed-forward would otherwise push along the axis, and disturb the force.
    """
    axis, share = load(request.force_axis), smoothing(elapsed, _SMOOTHING)
    if norm(axis) > 0.0:
        copy_into(work.force_axis, request.force_axis)
    selected = 0.0
    for k in range(3):
        for j in range(3):
            _approach(work.force_selection[k], j, axis[k] * axis[j], share)
        selected += work.force_selection[k, k]
    if selected == 0.0:
        return
    row, motion = work.vector[0], work.vector[1]
    _axis_motion(work, row, motion)
    speed = selected * inner(row, reference.velocity)
    for i in range(7):
        reference.velocity[i] -= speed * motion[i]
    linear = tool_acceleration(work.frames, reference.velocity, reference.acceleration)[0]
    gain = selected * dot(load(work.force_axis), linear)
    for i in range(7):
        reference.acceleration[i] -= gain * motion[i]


@kernel
def _approach(values: Record, index: int, target: float, share: float) -> None:
    values[index] += share * (target - values[index])
    # Left to decay, a value would end as a denormal number, which is slow to compute with.
    if abs(values[index]) < 1e-12:
        values[index] = 0.0


@kernel
def _mobility(work: Record, row: Array) -> float:
    """Return the inverse of the mass that is felt along a (7,) row of a Jacobian."""
    response = work.vector[2]
    copy_into(response, row)
    cholesky_solve(work.mass_factor, len(response), response)
    return inner(row, response)


@kernel
def _borne(before: float, measured: float, most: float) -> float:
    return clip(clip(before, measured, _HYSTERESIS * measured), 0.0, most)


@kernel
def add_held_force(m: Record, limits: Record, velocity: Array) -> None:
    """Add the held force to ``work.pushing_torque``, and its joint velocity to ``velocity``."""
    config, request, work, out = m.config, m.request, m.work, m.out
    axis = load(request.force_axis)
    # The springs project the axis out on both sides, so they fade with the square.
    selected = 1.0 - (1.0 - dot(axis, rotate(work.force_selection, axis))) ** 2
    freed, work.force_selected = max(selected - work.force_selected, 0.0), selected
    if norm(axis) == 0.0:
        work.force_lead = work.force_borne = work.force_integral = work.force_stuck_time = 0.0
        return
    row, motion = work.vector[0], work.vector[1]
    _axis_motion(work, row, motion)
    damper = min(_DAMPING, 0.5 * config.most_damping) / max(_mobility(work, row), _LEAST_MOBILITY)
    spring = _FORCE_PROXY_RATE * damper
    measured = -dot(load(out.wrench), axis)
    # A load that pulls along the axis passes from the fading springs to the proxy.
    work.force_lead += freed * min(measured, 0.0) / spring
    # A force has no potential to scale, so it yields to kinetic energy alone.
    wanted = clip(request.force + work.force_integral, 0.0, config.blocked_force)
    wanted *= budget_share(config.budget, out.kinetic_energy)
    work.force_borne = _borne(work.force_borne, measured, wanted)
    pace = asked = (wanted - work.force_borne - spring * work.force_lead) / damper
    if asked > 0.0:
        for i in range(7):
            motion[i] *= config.approach_speed
        fastest = min(allowed_share(m, limits, motion), request.speed_share)
        pace = min(asked, fastest * config.approach_speed)
        for i in range(7):
            velocity[i] += motion[i] * pace / config.approach_speed
    speed = dot(axis, load(out.twist))
    effort = work.force_borne + spring * work.force_lead + damper * (pace - speed)
    for i in range(7):
        work.pushing_torque[i] += row[i] * effort
        # What the surroundings bear ends with the force. So does friction, which the lead pushed.
        work.leading_torque[i] += row[i] * spring * min(work.force_lead, 0.0)
    work.force_lead += m.elapsed * (pace - speed)
    out.force_reached = measured > 0.5 * request.force > 0.0
    # With the pace as asked, the whole force acts, and no limit is what holds the tool back.
    stuck = wanted > 0.0 and pace == asked and speed < _STUCK_SPEED and not out.force_reached
    work.force_stuck_time = work.force_stuck_time + m.elapsed if stuck else 0.0
    watch(out, Event.FORCE_STUCK.value, work.force_stuck_time, config.stall_time, 0)
    if request.force == 0.0:
        work.force_integral = 0.0
    elif out.force_reached and (pace == asked or measured > request.force):
        bound = max(_LEAST_INTEGRAL_BOUND, _INTEGRAL_SHARE * request.force)
        step = _INTEGRAL_GAIN * m.elapsed * (request.force - measured)
        work.force_integral = clip(work.force_integral + step, -bound, bound)
    travel = abs(dot(axis, sub(position_of(work.reference_frames.pose), position_of(out.pose))))
    out.following_error = max(out.following_error, travel)
    watch(out, Event.BLOCKED_DISTANCE.value, travel, config.blocked_distance, 0)


@kernel
def _smooth_wrench(m: Record) -> float:
    """Advance ``work.wrench`` towards the request, and return its squared size in N^2."""
    config, asked, share = m.config, m.request.wrench, smoothing(m.elapsed, _SMOOTHING)
    force = min(config.blocked_force / norm(load(asked)), 1.0)
    moment = min(config.blocked_moment / norm((asked[3], asked[4], asked[5])), 1.0)
    size = 0.0
    for k in range(6):
        _approach(m.work.wrench, k, asked[k] * (force if k < 3 else moment), share)
        size += m.work.wrench[k] ** 2 / _lever_squared(k)
    return size


@kernel
def add_wrench(m: Record, limits: Record, velocity: Array) -> bool:
    """Do as :func:`add_held_force` for the wrench. Returns whether one acts, or still fades."""
    config, work, out = m.config, m.work, m.out
    size, jacobian = _smooth_wrench(m), work.frames.jacobian
    lead, opposed, led = work.wrench_lead, 0.0, 0.0
    for k in range(6):
        opposed -= out.wrench[k] * work.wrench[k] / _lever_squared(k)
        led += abs(lead[k])
    if size == 0.0 and led == 0.0:
        return False
    work.wrench_borne = _borne(work.wrench_borne, opposed / max(size, 1e-12), 1.0)
    # One damper for each half, for the lightest direction. Unequal ones would bend the wrench.
    linear = angular = 0.0
    for k in range(3):
        linear += _mobility(work, jacobian[k])
        angular += _mobility(work, jacobian[k + 3])
    rate = min(_DAMPING, 0.5 * config.most_damping)
    dampers = (rate / linear, rate / angular)
    allowed = budget_share(config.budget, out.kinetic_energy)
    stiffness, motion = work.matrix[0], work.vector[0]
    pace, speed = work.matrix[1, 0], work.matrix[1, 1]
    spring_stiffness(work, stiffness)
    motion.fill(0.0)
    for k in range(6):
        damper = dampers[k // 3]
        spring = _WRENCH_PROXY_RATE * damper
        unborne = allowed * (1.0 - work.wrench_borne) * work.wrench[k]
        speed[k] = out.twist[k] - inner(jacobian[k], work.lagged_velocity)
        pace[k] = speed[k] + (unborne - spring * lead[k]) / damper
        for i in range(7):
            motion[i] += jacobian[k, i] * spring * pace[k]
            for j in range(i + 1):
                stiffness[i, j] += spring * jacobian[k, i] * jacobian[k, j]
    equilibrium_velocity(stiffness, motion)
    share, left = allowed_share(m, limits, motion), size
    for k in range(6):
        damper = dampers[k // 3]
        leading, slip = _WRENCH_PROXY_RATE * damper * lead[k], share * pace[k] - speed[k]
        effort = allowed * work.wrench_borne * work.wrench[k] + leading + damper * slip
        for i in range(7):
            work.pushing_torque[i] += jacobian[k, i] * effort
            work.leading_torque[i] += jacobian[k, i] * leading
        lead[k] += m.elapsed * slip
        left += leading * leading
    for i in range(7):
        velocity[i] += share * motion[i]
    if left < _NEGLIGIBLE**2:
        lead.fill(0.0)
        work.wrench.fill(0.0)
    return True
