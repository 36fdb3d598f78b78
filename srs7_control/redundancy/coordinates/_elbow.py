"""Kernels for the arm angle and the self-motion, from the link frames that the loop has anyway."""

import math

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import cholesky, cholesky_solve
from srs7_control.geometry._vectors import cross, dot, load, norm, scale, sub
from srs7_control.model._chain import ELBOW, SHOULDER, WRIST, forward
from srs7_control.model._dynamics import mass_matrix
from srs7_control.redundancy.coordinates._region import fade

# Each pair gives where a coordinate stops counting, and from where it counts in full.
_FROM_AXIS = (0.05, 0.15)  # m between the wrist and the first joint's axis
_MANIPULABILITY = (0.01, 0.03)
_RATE = (0.1, 0.3)  # along the self-motion, relative to the arm angle


@kernel
def plane_angle(frames: Record) -> float:
    """Return the arm angle, or half a turn more, depending on which way the elbow is bent."""
    line = sub(load(frames.origin[WRIST]), load(frames.origin[SHOULDER]))
    side, hinge = cross(load(frames.axis[0]), line), load(frames.axis[ELBOW])
    return math.atan2(dot(line, cross(side, hinge)) / norm(line), dot(side, hinge))


@kernel
def arm_angle_gradient(frames: Record, out: Array) -> float:
    """Write the arm angle's (7,) gradient. Return its validity, which ends above the base.

    The angle grows as the upper arm spins about the line from shoulder to wrist, and shrinks as
    the vertical plane through that line does.
    """
    wrist, up = load(frames.origin[WRIST]), load(frames.axis[0])
    line = sub(wrist, load(frames.origin[SHOULDER]))
    along, side = scale(line, 1.0 / norm(line)), cross(up, line)
    spin = dot(up, along) / max(dot(side, side), 1e-18)
    for i in range(7):
        axis = load(frames.axis[i])
        sweep = dot(side, cross(axis, sub(wrist, load(frames.origin[i]))))
        out[i] = dot(axis, along) - spin * sweep if i <= ELBOW else 0.0
    return fade(norm(side), _FROM_AXIS[0], _FROM_AXIS[1])


@kernel
def inner(a: Array, b: Array) -> float:
    """Return the product of two (7,) vectors."""
    total = 0.0
    for i in range(7):
        total += a[i] * b[i]
    return total


@kernel
def subtract_motion(jacobian: Array, factor: Array, twist: Array, out: Array) -> None:
    """Subtract the least joint motion that gives ``twist``, which is overwritten.

    ``factor`` is as :func:`self_motion` left it.
    """
    cholesky_solve(factor, len(jacobian), twist)
    for i in range(7):
        for k in range(6):
            out[i] -= jacobian[k, i] * twist[k]


@kernel
def self_motion(frames: Record, gradient: Array, factor: Array, out: Array) -> float:
    """Write the joint motion that leaves the tool in place and adds 1 to the arm angle.

    Args:
        frames: The posture.
        gradient: The arm angle's.
        factor: (7, 7); gets the Cholesky factor of J J^T in its first six rows.
        out: (7,).

    Returns:
        Its validity, which ends near a singularity, where the arm has more than one such motion.
    """
    jacobian, twist = frames.jacobian, factor[6]
    for i in range(7):
        out[i] = gradient[i]
    for k in range(6):
        twist[k] = inner(jacobian[k], gradient)
        for m in range(k + 1):
            factor[k, m] = inner(jacobian[k], jacobian[m])
    if not cholesky(factor, len(jacobian)):
        return 0.0
    subtract_motion(jacobian, factor, twist, out)
    rate, manipulability = max(inner(gradient, out), 1e-18), 1.0
    for i in range(7):
        out[i] /= rate
        manipulability *= factor[i, i] if i < 6 else 1.0
    return fade(manipulability, _MANIPULABILITY[0], _MANIPULABILITY[1])


@kernel
def grip(gradient: Array, motion: Array) -> float:
    """Return 1 for a coordinate that changes well along the self-motion, and 0 if it stalls."""
    return fade(abs(inner(gradient, motion)), _RATE[0], _RATE[1])


@kernel
def survey(
    chain: Record, joints: Array, frames: Record, factor: Array, gradient: Array, motion: Array
) -> float:
    """Write the arm angle's gradient and the self-motion at ``joints``; return their validity."""
    forward(chain, joints, frames)
    return arm_angle_gradient(frames, gradient) * self_motion(frames, gradient, factor, motion)


@kernel
def fill_inertias(chain: Record, joints: Array, share: float, frames: Record, out: Array) -> None:
    """Write the (N, 7, 7) inertias of (N, 7) postures, with a ``share`` of the rotors'."""
    for k in range(len(joints)):
        forward(chain, joints[k], frames)
        mass_matrix(chain, frames, share, out[k])
