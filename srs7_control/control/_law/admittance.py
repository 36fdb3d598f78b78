"""A soft arm in position mode: the commanded joints move as the arm would under the torque law.

With u the commanded velocity beyond the reference's,

    M du/dt + D u = the law's springs, dampers, pushes and walls + the external torque

so every rule of the torque law holds here too. D is an extra damper. The external torque comes
late, by a time T, and a late spring k feeds an oscillation as a damper of -k T would. So D must
outweigh that for the stiffest contact, which makes the arm slower to yield than in torque mode.
"""

from srs7_control._jit import Record, kernel
from srs7_control.control._law.guard import add_lead, guard_position
from srs7_control.geometry._linear import cholesky, cholesky_solve

TURNING_SHARE = 0.03
"""The damper on the tool's turning, over that on its point, in m^2: for a contact 0.17 m off it."""

JOINT_SHARE = 0.02
"""Likewise for each joint: for a contact on the elbow, and near a singularity."""

LED_SHARE = 0.8
"""The share of a driver's position filter that the yielding leads by; it may be declared wrong."""


@kernel
def admit(m: Record, limits: Record, following: bool, command: Record) -> None:
    """Turn ``m.work.torque`` into a ``ROBOT_COMMAND`` of positions. ``m`` is the ``MEMORY``.

    Writes ``m.admitted``, the ``yielding*`` fields, ``lead`` and the guard's fields of ``work``.
    """
    config, work, h = m.config, m.work, m.out.elapsed
    jacobian, matrix, impulse = work.frames.jacobian, work.matrix[0], work.vector[0]
    for i in range(7):
        torque = work.torque[i] + work.felt_torque[i] - work.sensor_bias[i] - work.feed_forward[i]
        impulse[i] = work.yielding_drag[i] = 0.0
        for j in range(7):
            impulse[i] += work.mass[i, j] * work.yielding[j]
            if following:
                # The arm trails its command anyway, which must not count as a deflection.
                trail = work.cabinet_lag[j] + config.response_time * work.reference_velocity[j]
                stiffness = work.task_stiffness[i, j] + work.posture_stiffness[i, j]
                torque -= m.out.spring_scale * stiffness * trail
            share = JOINT_SHARE if i == j else 0.0
            for k in range(6):
                share += (1.0 if k < 3 else TURNING_SHARE) * jacobian[k, i] * jacobian[k, j]
            matrix[i, j] = work.mass[i, j] + h * config.admittance_damping * share
            work.yielding_drag[i] += config.admittance_damping * share * work.yielding[j]
        impulse[i] += h * torque
    # The damper is taken implicitly, so no size of it can make the step unstable.
    cholesky(matrix, len(matrix))
    cholesky_solve(matrix, len(matrix), impulse)
    for i in range(7):
        start = work.position[i] if work.commanded else work.cabinet_position[i]
        m.admitted.velocity[i] = work.reference_velocity[i] + impulse[i]
        m.admitted.position[i] = start + h * m.admitted.velocity[i]
    guard_position(m.chain, limits, m.admitted, True, True, work, m.out, command)
    for i in range(7):
        work.yielding[i] = work.velocity[i] - work.reference_velocity[i]
        work.lead[i] = LED_SHARE * config.position_filter * work.yielding[i]
    add_lead(m.chain, work, command)
