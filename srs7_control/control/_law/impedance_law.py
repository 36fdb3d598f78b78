"""The impedance law, which follows a reference (q_r, v_r, a_r) from the measured (q, v):

    torque = -s dU/dq + D (v_r - v) + M a_r + C v_r + friction + pushes + walls

U is the energy of ``springs.py`` or ``task_hierarchy.py``, s the scale of ``spring_cap.py``, D the
modal damping, the friction that of ``friction_observer.py``, and the pushes those of
``pushing.py``. The cabinet adds gravity.
"""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.damping import modal_damping
from srs7_control.control._law.energy_budget import add_braking_spring, damping_scale, pace_clock
from srs7_control.control._law.feed_forward import feed_forward
from srs7_control.control._law.friction_observer import overcome_friction
from srs7_control.control._law.joint_walls import add_walls
from srs7_control.control._law.spring_cap import cap_springs, driven_share
from srs7_control.control._law.springs import add_joint_springs
from srs7_control.geometry._linear import times_vector
from srs7_control.geometry._vectors import copy_into
from srs7_control.model._chain import forward

_RAMP_TIME = 0.2  # s from engaging to full stiffness
_WALL_SHARE = 0.5
_FREE_SPEED = 0.9  # of a joint's top speed, unless the reference is faster


@kernel
def take_reference(
    chain: Record, config: Record, reference: Record, work: Record, out: Record
) -> None:
    """Advance what depends on the reference alone: its pose, and the feed-forward torque."""
    forward(chain, reference.position, work.reference_frames)
    feed_forward(chain, config, reference, out.elapsed, work)
    copy_into(work.wall_start, reference.position)
    work.ramp = min(work.ramp + out.elapsed / _RAMP_TIME, 1.0)


@kernel
def damp_springs(config: Record, reference: Record, work: Record, out: Record) -> None:
    """Add the joint springs, and design one damper for all springs together."""
    add_joint_springs(config, reference, work, out)
    for i in range(7):
        for j in range(7):
            work.damping[i, j] = work.task_stiffness[i, j] + work.posture_stiffness[i, j]
    modal_damping(
        work.damping, config.damping_ratio, config.minimum_damping, config.most_damping, work
    )
    times_vector(work.damping, work.lagged_velocity, work.drive)


@kernel
def sum_torques(
    chain: Record, config: Record, request: Record, elapsed: float, work: Record, out: Record
) -> None:
    """Sum the parts into ``work.torque_wanted``. No time passes if ``elapsed`` is 0."""
    cap_springs(chain, config, elapsed, work, out)
    out.holding_load = work.load_level > 0.0
    damper, drag = damping_scale(config, work, out), work.vector[0]
    times_vector(work.damping, out.velocity, drag)
    share = work.ramp * (1.0 - driven_share(work, drag, out))
    for i in range(7):
        spring = share * work.spring_torque[i] + work.transition[i] - request.relief[i]
        moving = work.feed_forward[i] + damper * (work.drive[i] - drag[i])
        work.torque_wanted[i] = spring + moving + work.pushing_torque[i]
    overcome_friction(config, request, elapsed, work, out)
    add_braking_spring(config, work, out)
    add_walls(chain, config, _WALL_SHARE, _FREE_SPEED, work, out)
    pace_clock(config, request, elapsed, work, out)
