"""Newton's method within the joint limits, for what the closed form cannot finish.

That is an arm which is only nearly ideal, and postures where rounding, amplified by a
singularity, puts a joint past the limit that it lies on.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._linear import cholesky, cholesky_solve
from srs7_control.geometry._vectors import copy_into
from srs7_control.kinematics._frames import Frame, pose_error
from srs7_control.kinematics._posture import elbow_angle, elbow_plane, tool_frame
from srs7_control.kinematics._trigonometry import wrap

_ROUNDS = 200
_PATIENCE = 12  # rounds in which the error must fall by a tenth
_PROBE = 1e-6  # rad


@kernel
def _residual(
    geometry: Record, pose: Frame, angle: float, stereographic: bool, joints: Array, out: Array
) -> float:
    """Write the six errors of the pose and that of the arm angle, and return their length."""
    shift, spin = pose_error(tool_frame(geometry, joints), pose)
    out[0], out[1], out[2] = shift
    out[3], out[4], out[5] = spin
    out[6] = 0.0
    if not math.isnan(angle):
        x, y, _ = elbow_plane(geometry, joints)[0]
        # The arm angle loses its meaning as the wrist nears axis 1.
        weight = 1.0 if stereographic else math.sqrt(x * x + y * y)
        out[6] = weight * wrap(angle - elbow_angle(geometry, joints, stereographic))
    total = 0.0
    for i in range(7):
        total += out[i] * out[i]
    return math.sqrt(total)


@kernel
def _step(
    geometry: Record, slopes: Array, error: Array, damping: float, joints: Array, out: Array
) -> None:
    """Write the joints after a damped step; one that would pass its limit stops there."""
    normal, step, held = np.empty((7, 7)), np.empty(7), np.zeros(7)
    copy_into(out, joints)
    for _ in range(7):
        for i in range(7):
            step[i] = 0.0
            for j in range(7):
                product = 0.0
                for k in range(7):
                    product += slopes[i, k] * slopes[j, k]
                normal[i, j] = product * (1.0 - held[i]) * (1.0 - held[j])
                step[i] += slopes[i, j] * error[j] - product * held[j] * (out[j] - joints[j])
            normal[i, i] += damping + held[i]
        if not cholesky(normal, len(step)):
            return
        cholesky_solve(normal, len(step), step)
        worst, excess = -1, 0.0
        for i in range(7):
            if not held[i]:
                out[i] = min(max(joints[i] + step[i], geometry.lower[i]), geometry.upper[i])
                if abs(joints[i] + step[i] - out[i]) > excess:
                    worst, excess = i, abs(joints[i] + step[i] - out[i])
        if worst < 0:
            return
        held[worst] = 1.0


@kernel
def polish(
    geometry: Record, pose: Frame, angle: float, stereographic: bool, joints: Array
) -> float:
    """Move joints that are within limits and near a solution onto it.

    ``angle`` is the arm angle to keep, or NaN to leave it free.

    Returns:
        What error remains, in m and rad together.
    """
    error, ahead, behind = np.empty(7), np.empty(7), np.empty(7)
    slopes, trial = np.empty((7, 7)), np.empty(7)
    miss = _residual(geometry, pose, angle, stereographic, joints, error)
    damping, moved = max(0.01 * miss, 1e-14), True
    before = math.inf
    for count in range(_ROUNDS):
        if miss < 1e-14 or (count % _PATIENCE == 0 and miss > 0.9 * before):
            break
        before = miss if count % _PATIENCE == 0 else before
        for i in range(7 if moved else 0):
            copy_into(trial, joints)
            trial[i] = joints[i] + _PROBE
            _residual(geometry, pose, angle, stereographic, trial, ahead)
            trial[i] = joints[i] - _PROBE
            _residual(geometry, pose, angle, stereographic, trial, behind)
            for k in range(7):
                slopes[i, k] = (behind[k] - ahead[k]) / (2.0 * _PROBE)
        _step(geometry, slopes, error, damping, joints, trial)
        after = _residual(geometry, pose, angle, stereographic, trial, ahead)
        moved = after < miss
        damping = max(0.1 * damping, 1e-14) if moved else 5.0 * damping
        if moved:
            miss = after
            copy_into(joints, trial)
            copy_into(error, ahead)
    return miss
