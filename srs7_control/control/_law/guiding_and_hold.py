"""The torque laws without a reference: hand guiding, and holding a disengaged arm."""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.damping import modal_damping
from srs7_control.control._law.joint_walls import add_walls
from srs7_control.geometry._linear import clip, set_diagonal, times_vector

_HOLD_DAMPING_RATIO = 1.0


@kernel
def guide(chain: Record, config: Record, work: Record, out: Record) -> None:
    """Fill ``work.law`` so that the arm floats between its walls."""
    times_vector(work.mass, out.velocity, work.law)
    rate = min(config.guiding_damping, 0.5 * config.most_damping)
    for i in range(7):
        work.law[i] *= -rate
        # Guiding may begin inside a wall. That wall then follows the joint out, and pushes nothing.
        middle = 0.5 * (chain.lower[i] + chain.upper[i])
        if work.wall_start[i] > middle:
            work.wall_start[i] = clip(out.position[i], middle, work.wall_start[i])
        else:
            work.wall_start[i] = clip(out.position[i], work.wall_start[i], middle)
    add_walls(chain, config, 1.0, config.guiding_speed, work, out)


@kernel
def hold_still(config: Record, work: Record, out: Record) -> None:
    """Fill ``work.law`` with joint springs that slip like a brake, so nothing can wind up."""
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
        work.law[i] = config.hold_stiffness[i] * (work.anchor[i] - position) - share * drag[i]
