"""The null-space spring on a self-motion coordinate (Sachtler 2020, chapter 4).

The chosen coordinate hands over to the arm angle where its validity ends, and the arm angle to
the spring on the joints. All three are relaxed at the reference, so a hand-over moves nothing.

With z the self-motion and M the inertia, the dynamically consistent projector is the outer
product M z z^T / (z^T M z), so nothing but J J^T is factored.
"""

import math
from enum import IntEnum

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel, record_type
from srs7_control._network import WIDEST, differentiate, evaluate
from srs7_control.geometry._linear import cholesky_solve
from srs7_control.model._chain import tool_acceleration
from srs7_control.model._dynamics import inverse_dynamics, mass_matrix
from srs7_control.redundancy.coordinates._elbow import (
    arm_angle_gradient,
    grip,
    inner,
    plane_angle,
    self_motion,
    subtract_motion,
)
from srs7_control.redundancy.coordinates._region import box_share, fade


class Kind(IntEnum):
    """What the spring acts on."""

    JOINTS = 0
    ARM_ANGLE = 1
    THIRD_JOINT = 2
    LINEAR = 3  # about the reference
    NETWORK = 4


# Places in the configuration's ``elbow`` vector; the first two say which file it came from.
KIND, PROJECT, COMPENSATE, FEED_FORWARD, CENTRE, HALF_WIDTH, NETWORK = 2, 3, 4, 5, 6, 13, 20

ELBOW_WORK = record_type(
    ("share", "f8"),  # of the coordinates, as against the spring on the joints
    ("arm_angle", "f8", (7,)),  # its gradient
    ("gradient", "f8", (7,)),  # the chosen coordinate's
    ("motion", "f8", (7,)),
    ("momentum", "f8", (7,)),  # M z / (z^T M z)
    ("factor", "f8", (7, 7)),
    ("mass", "f8", (7, 7)),
    ("vector", "f8", (4, 7)),
    ("layers", "f8", (3, WIDEST)),
)

_FASTEST = 0.2  # the spring's frequency at most, as a share of the stable damping rate
_WOUND_UP = (3.0, 2.0)  # rad; the arm angle's error would jump at half a turn
_LINEAR_REACH = (0.625, 0.5)  # rad from the reference


@kernel
def elbow_spring(memory: Record, scratch: Record) -> None:
    """Blend the coordinate's spring over the one in the ``posture_*`` fields."""
    m, s = memory[()], scratch[()]
    work, kind = m.work, int(m.config.elbow[KIND])
    s.share = 0.0
    if kind == Kind.JOINTS.value:
        return
    # The reference goes first, since its scratch is then reused for the arm.
    share = arm_angle_gradient(work.reference_frames, s.arm_angle)
    own, error = _chosen(kind, m.chain, m.config, m.reference.position, m.out.position, work, s)
    turn = (
        plane_angle(work.reference_frames) - plane_angle(work.frames) + math.pi
    ) % math.tau - math.pi
    share = min(share, arm_angle_gradient(work.frames, s.arm_angle))
    share *= self_motion(work.frames, s.arm_angle, s.factor, s.motion)
    s.share = share = share * fade(abs(turn), _WOUND_UP[0], _WOUND_UP[1])
    if share == 0.0:
        return
    _momentum(work.mass, s.motion, s.momentum)
    own *= grip(s.gradient, s.motion)
    work.posture_energy *= 1.0 - share
    for i in range(7):
        work.posture_torque[i] *= 1.0 - share
        for j in range(7):
            work.posture_stiffness[i, j] *= 1.0 - share
    if own > 0.0:
        _add_spring(m.config, s.gradient, error, share * own, work, s)
    if own < 1.0:
        _add_spring(m.config, s.arm_angle, turn, share * (1.0 - own), work, s)


@kernel
def _momentum(mass: Array, motion: Array, out: Array) -> None:
    for i in range(7):
        out[i] = inner(mass[i], motion)
    inertia = inner(out, motion)
    for i in range(7):
        out[i] /= inertia


@kernel
def _chosen(
    kind: int, chain: Record, config: Record, goal: Array, joints: Array, work: Record, s: Record
) -> tuple[float, float]:
    """Write the chosen coordinate's gradient, and return its share and its error."""
    if kind == Kind.NETWORK.value:
        centre, half_width = config.elbow[CENTRE:], config.elbow[HALF_WIDTH:]
        share = min(box_share(centre, half_width, goal), box_share(centre, half_width, joints))
        if share == 0.0:
            return 0.0, 0.0
        network = config.elbow[NETWORK:]
        evaluate(network, goal, s.layers, s.vector[0])
        evaluate(network, joints, s.layers, s.vector[1])
        differentiate(network, s.layers, s.gradient)
        return share, s.vector[0, 0] - s.vector[1, 0]
    way, farthest = s.vector[0], 0.0
    for i in range(7):
        s.gradient[i] = 1.0 if i == 2 else 0.0
        way[i] = goal[i] - joints[i]
        farthest = max(farthest, abs(way[i]))
    share = 0.0 if kind == Kind.ARM_ANGLE.value else 1.0
    if kind == Kind.LINEAR.value:
        share = self_motion(work.reference_frames, s.arm_angle, s.factor, s.motion)
        share *= fade(farthest, _LINEAR_REACH[0], _LINEAR_REACH[1])
        mass_matrix(chain, work.reference_frames, 0.0, s.mass)
        for i in range(7):
            s.mass[i, i] += config.rotor_inertia[i]
        _momentum(s.mass, s.motion, s.gradient)
    return share, inner(s.gradient, way)


@kernel
def _add_spring(
    config: Record, gradient: Array, error: float, share: float, work: Record, s: Record
) -> None:
    direction, response, rate = s.vector[0], s.vector[1], inner(gradient, s.motion)
    for i in range(7):
        direction[i] = response[i] = rate * s.momentum[i] if config.elbow[PROJECT] else gradient[i]
    cholesky_solve(work.mass_factor, len(response), response)
    # The check of the gains knows the spring on the joints only, so this one bounds itself.
    stable = (_FASTEST * config.most_damping) ** 2 / inner(direction, response)
    stiffness = share * min(config.null_space_stiffness, stable)
    work.posture_energy += 0.5 * stiffness * error * error
    for i in range(7):
        work.posture_torque[i] += stiffness * error * direction[i]
        for j in range(7):
            work.posture_stiffness[i, j] += stiffness * direction[i] * direction[j]


@kernel
def elbow_drive(memory: Record, scratch: Record) -> None:
    """Add the compensation to ``work.drive``, and take out the elbow's feed-forward if unwanted."""
    m, s = memory[()], scratch[()]
    if s.share == 0.0:
        return
    work, extra, planned = m.work, s.vector[0], s.vector[1]
    for i in range(7):
        extra[i] = planned[i] = 0.0
    if m.config.elbow[COMPENSATE]:
        _drift_torque(m, m.out.velocity, s, extra)
        # The feed-forward torque holds this part already.
        _drift_torque(m, work.lagged_velocity, s, planned)
    along = inner(s.motion, extra) - inner(s.motion, planned)
    if not m.config.elbow[FEED_FORWARD]:
        along += inner(s.motion, work.feed_forward)
    for i in range(7):
        work.drive[i] += s.share * (extra[i] - planned[i] - along * s.momentum[i])


@kernel
def _drift_torque(m: Record, velocity: Array, s: Record, out: Array) -> None:
    """Write a torque under which the tool does not accelerate at this joint velocity."""
    config, frames = m.config, m.work.frames
    acceleration, twist = s.vector[2], s.vector[3]
    for i in range(7):
        acceleration[i] = 0.0
    linear, angular = tool_acceleration(frames, velocity, acceleration)
    twist[0], twist[1], twist[2] = linear
    twist[3], twist[4], twist[5] = angular
    subtract_motion(frames.jacobian, s.factor, twist, acceleration)
    inverse_dynamics(m.chain, frames, velocity, acceleration, 0.0, False, out)
    # On a curved self-motion a lagging velocity seems to move the tool, and the dampers react.
    lag = config.velocity_filter + 0.5 * config.period
    for i in range(7):
        out[i] += config.rotor_inertia[i] * acceleration[i]
        out[i] -= lag * inner(m.work.damping[i], acceleration)
