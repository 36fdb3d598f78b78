"""How fast anything but the reference may move the arm.

A wrench, the approach of a held force, a task's target and a spring that is made stiffer all shift
the arm's equilibrium. Each says which joint velocity it would cause, and gets from here the share
of it that the speed limits, the override, a person nearby, the joint ranges and the keep-outs
leave. A stop and a pause leave none.
"""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import cholesky, cholesky_solve, clip
from srs7_control.model._chain import forward
from srs7_control.model._keep_outs import clearance
from srs7_control.trajectory._speed_limits import speed_factor

_SPEED_SHARE = 0.8  # of the limits; a soft arm overshoots an equilibrium that sets off at once
_LOOK_AHEAD = 0.5  # s; an edge is approached with this time constant, well above the arm's lag
_KEEP_OUT_MARGIN = 0.003  # m
_JOINT_MARGIN = 0.035  # rad, as for streams
_SOFTEST = 0.05  # Nm/rad; makes a stiffness with free directions invertible
_RIDING = 1.03  # a reference on its limit is not slowed for a motion across its own
_CUT_RATE = 20.0  # 1/s
_DEEPEST_CUT = 0.9


@kernel
def spring_stiffness(work: Record, out: Array) -> None:
    """Write the (7, 7) stiffness of all springs, in Nm/rad."""
    for i in range(7):
        for j in range(7):
            out[i, j] = work.task_stiffness[i, j] + work.posture_stiffness[i, j]


@kernel
def equilibrium_velocity(stiffness: Array, torque_rate: Array) -> None:
    """Overwrite a (7,) rate of torque with the joint velocity it causes. Spoils ``stiffness``."""
    for i in range(7):
        stiffness[i, i] += _SOFTEST
    cholesky(stiffness, len(stiffness))
    cholesky_solve(stiffness, len(stiffness), torque_rate)


@kernel
def allowed_share(m: Record, limits: Record, velocity: Array) -> float:
    """Return the share, from 0 to 1, of a (7,) joint velocity that the arm may be given.

    ``m`` is the controller's ``MEMORY``. This uses ``work.vector[2]`` and ``work.probe``.
    """
    chain, work, position = m.chain, m.work, m.out.position
    if m.request.speed_share == 0.0:
        return 0.0
    fastest = _SPEED_SHARE * speed_factor(chain, limits, work.frames, velocity, True)
    share = min(m.request.speed_share * fastest, 1.0)
    for i in range(7):
        room = chain.upper[i] - position[i] if velocity[i] > 0.0 else position[i] - chain.lower[i]
        travel = _LOOK_AHEAD * abs(velocity[i])
        if travel > 1e-3:
            share = min(share, max(room - _JOINT_MARGIN, 0.0) / travel)
    if m.keep_outs.active and share > 0.0:
        ahead = work.vector[2]
        for i in range(7):
            ahead[i] = position[i] + _LOOK_AHEAD * share * velocity[i]
        forward(chain, ahead, work.probe)
        now = clearance(chain, m.keep_outs, work.frames)[0] - _KEEP_OUT_MARGIN
        then = clearance(chain, m.keep_outs, work.probe)[0] - _KEEP_OUT_MARGIN
        if then < min(now, 0.0):
            share *= max(now, 0.0) / (now - then)
    return share


@kernel
def make_room(m: Record, limits: Record, velocity: Array) -> None:
    """Slow the reference, through ``work.clock_cut``, until it keeps the limits with ``velocity``.

    ``velocity`` (7,) is the sum of what was given to the others. It is overwritten.
    """
    work = m.work
    for i in range(7):
        velocity[i] += work.reference_velocity[i]
    allowed = m.request.speed_share * speed_factor(m.chain, limits, work.frames, velocity, False)
    used = min(1.0 / max(allowed, 1e-9), 2.0) if m.request.speed_share > 0.0 else 0.0
    cut = work.clock_cut + _CUT_RATE * m.elapsed * (used - _RIDING)
    work.clock_cut = clip(cut, 0.0, _DEEPEST_CUT)
