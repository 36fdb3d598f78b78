"""Damped walls before the joint limits, and a brake against overspeed.

The wall is Kuhlemann's (2019, equation 6.1), with its sign corrected and a damper added: without
one it throws the joint back as fast as it came.
"""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.records import Guard
from srs7_control.geometry._linear import clip

_UNPROJECTED_DEPTH = 0.8
_FADING_DEPTH = 0.3
_TOP_SPEED = 0.98  # of the rated speed; references stay just below, and drivers stop just above
_NOTICEABLE = 0.5  # Nm; a smaller torque is not reported as the guard acting


@kernel
def wall_torque(depth: float, speed: float, strength: float, damping: float) -> float:
    """Return the torque along the way into a wall, Nm.

    Args:
        depth: 0 where the wall starts and 1 at the limit.
        speed: Into the wall, rad/s.
        strength: The torque at the limit, Nm.
        damping: At the limit, Nm s/rad.
    """
    if depth <= 0.0:
        return 0.0
    # Past the limit the wall gets no stiffer, so it stays stable.
    spring = depth * depth if depth < 1.0 else 2.0 * depth - 1.0
    return -strength * spring - damping * min(depth, 1.0) * speed


@kernel
def add_walls(
    chain: Record, config: Record, zone_share: float, speed_share: float, work: Record, out: Record
) -> None:
    """Add both to ``work.torque_wanted``. A wall begins no earlier than ``work.wall_start``.

    Args:
        chain: The arm.
        config: The controller's settings.
        zone_share: The share of ``config.wall_zone`` to use.
        speed_share: The share of a joint's top speed from which on it is braked.
        work: The controller's memory.
        out: The controller's output.
    """
    for i in range(7):
        position, velocity, damping = out.position[i], out.velocity[i], config.brake_damping[i]
        upper = 2.0 * position > chain.lower[i] + chain.upper[i]
        sign, limit = (1.0, chain.upper[i]) if upper else (-1.0, -chain.lower[i])
        start = max(limit - zone_share * config.wall_zone[i], sign * work.wall_start[i])
        depth = (sign * position - start) / max(limit - start, config.thinnest_wall[i])
        # A wall that begins at the reference moves with it.
        carried = work.lagged_velocity[i] if start == sign * work.wall_start[i] else 0.0
        speed = sign * (velocity - carried)
        wall = sign * wall_torque(depth, speed, config.wall_strength[i], damping)
        free_speed = max(
            speed_share * chain.max_velocity[i], 1.05 * abs(work.reference_velocity[i])
        )
        top = max(_TOP_SPEED * chain.max_velocity[i], 1.01 * abs(work.reference_velocity[i]))
        free_speed = min(free_speed, top)
        brake = damping * max(abs(velocity) - free_speed, 0.0)
        work.torque_wanted[i] += wall - (brake if velocity > 0.0 else -brake)
        if wall != 0.0 and out.task_count > 0 and config.project:
            # A lower task that leans on the wall must not disturb the main task through it. Deep
            # in the wall, the limit matters more.
            projected = wall * clip((_UNPROJECTED_DEPTH - depth) / _FADING_DEPTH, 0.0, 1.0)
            work.torque_wanted[i] -= projected
            for j in range(7):
                work.torque_wanted[j] += work.main_task_projector[j, i] * projected
        if abs(wall) > _NOTICEABLE:
            out.guard |= Guard.POSITION.value
        if brake > _NOTICEABLE:
            out.guard |= Guard.SPEED.value
