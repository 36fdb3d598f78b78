"""The torque laws without a reference: hand guiding, and holding a disengaged arm."""

import math

from srs7_control._jit import Record, kernel
from srs7_control.control._law.damping import modal_damping
from srs7_control.control._law.friction_observer import touch_level
from srs7_control.control._law.joint_walls import add_walls
from srs7_control.geometry._linear import clip, set_diagonal, times_vector

_HOLD_DAMPING_RATIO = 1.0
_SUPPORTED_SHARE = 0.5  # of the slipping torque that the springs take over from the support
_SUPPORT_TIME = 0.25  # s in which the support may change by the slipping torque
_GRIP_RATE = 0.25  # of the damping rate; stiffness over damping of what holds a floating arm


@kernel
def guide(chain: Record, config: Record, work: Record, out: Record) -> None:
    """Fill ``work.torque_wanted`` so that the arm floats between its walls."""
    times_vector(work.mass, out.velocity, work.torque_wanted)
    rate = min(config.guiding_damping, 0.5 * config.most_damping)
    for i in range(7):
        work.torque_wanted[i] *= -rate
        # Guiding may begin inside a wall. That wall then follows the joint out, and pushes nothing.
        middle = 0.5 * (chain.lower[i] + chain.upper[i])
        if work.wall_start[i] > middle:
            work.wall_start[i] = clip(out.position[i], middle, work.wall_start[i])
        else:
            work.wall_start[i] = clip(out.position[i], work.wall_start[i], middle)
    _keep_from_drifting(config, work, out)
    add_walls(chain, config, 1.0, config.guiding_speed, work, out)


@kernel
def _keep_from_drifting(config: Record, work: Record, out: Record) -> None:
    """Add a dry friction that holds against errors of gravity, and that a hand's push takes away.

    A tared load counts as such an error.
    """
    untouched = clip(2.0 - touch_level(config, out.external_torque), 0.0, 1.0)
    for i in range(7):
        tared = abs(work.external_torque[i] - out.external_torque[i])
        slip = untouched * (config.sensor_offset[i] + tared)
        damper, position = config.brake_damping[i], out.position[i]
        stiffness = _GRIP_RATE * min(0.5 * config.most_damping, 100.0) * damper
        drag = damper * out.velocity[i]
        # While the joint slides the spring is slack, so that it does not pull back afterwards.
        reach = max(slip - abs(drag), 0.0) / stiffness
        work.anchor[i] = clip(work.anchor[i], position - reach, position + reach)
        work.torque_wanted[i] += clip(stiffness * (work.anchor[i] - position) - drag, -slip, slip)


@kernel
def hold_still(config: Record, work: Record, out: Record) -> None:
    """Fill ``work.torque_wanted`` with joint springs that slip like a brake, and never wind up.

    What the engaged arm was bearing stays as ``work.support``. It fades only while the arm does not
    follow, so an obstacle is let go of, and a load is not dropped.
    """
    set_diagonal(work.damping, 0.0)
    for i in range(7):
        work.damping[i, i] = config.hold_stiffness[i]
    modal_damping(work.damping, _HOLD_DAMPING_RATIO, 0.0, config.most_damping, work)
    drag, share = work.vector[0], 1.0
    times_vector(work.damping, out.velocity, drag)
    for i in range(7):
        share = min(share, config.hold_torque[i] / abs(drag[i]))
    for i in range(7):
        position, slip = out.position[i], config.hold_torque[i] / config.hold_stiffness[i]
        work.anchor[i] = clip(work.anchor[i], position - slip, position + slip)
        spring = config.hold_stiffness[i] * (work.anchor[i] - position)
        holding = spring - share * drag[i]
        _fade_support(config.hold_torque[i], i, holding, out.elapsed, work)
        work.spring_torque[i] = spring + work.support[i]
        work.torque_wanted[i] = holding + work.support[i]


@kernel
def _fade_support(slipping: float, i: int, holding: float, elapsed: float, work: Record) -> None:
    sign, most = math.copysign(1.0, work.most_support[i]), abs(work.most_support[i])
    lacking = sign * holding / _SUPPORTED_SHARE - slipping
    size = clip(abs(work.support[i]) + lacking * elapsed / _SUPPORT_TIME, 0.0, most)
    work.support[i] = sign * size
    if size == 0.0:
        work.most_support[i] = 0.0
