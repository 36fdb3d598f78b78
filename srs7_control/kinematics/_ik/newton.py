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
from srs7_control.kinematics._posture import elbow_angle, elbow_plane, tool_frame
from srs7_control.kinematics._transforms import Frame, pose_error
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
def _pull(
    slopes: Array, error: Array, damping: float, joints: Array, moved: Array, i: int
) -> float:
    """Return how fast the linearised, damped cost falls as joint ``i`` grows from ``moved``."""
    pull = damping * (joints[i] - moved[i])
    for k in range(7):
        left = error[k]
        for j in range(7):
            left -= slopes[j, k] * (moved[j] - joints[j])
        pull += slopes[i, k] * left
    return float(pull)


@kernel
def _step(
    geometry: Record, slopes: Array, error: Array, damping: float, joints: Array, out: Array
) -> None:
    """Write the joints after the damped least-squares step within the limits (active set)."""
    normal, step, held = np.empty((7, 7)), np.empty(7), np.zeros(7)
    copy_into(out, joints)
    for _ in range(20):
        for i in range(7):
            step[i] = 0.0 if held[i] else _pull(slopes, error, damping, joints, out, i)
            for j in range(i + 1):
                normal[i, j] = 0.0
                for k in range(0 if held[i] or held[j] else 7):
                    normal[i, j] += slopes[i, k] * slopes[j, k]
            normal[i, i] += damping
        if not cholesky(normal, len(step)):
            return
        cholesky_solve(normal, len(step), step)
        share, stopped = 1.0, -1
        for i in range(7):
            room = (geometry.upper[i] if step[i] > 0.0 else geometry.lower[i]) - out[i]
            if abs(room) < share * abs(step[i]):
                share, stopped = room / step[i], i
        for i in range(7):
            out[i] = min(max(out[i] + share * step[i], geometry.lower[i]), geometry.upper[i])
        if stopped >= 0:
            held[stopped] = math.copysign(1.0, step[stopped])
            continue
        strongest, freed = 0.0, -1
        for i in range(7):
            inwards = -held[i] * _pull(slopes, error, damping, joints, out, i)
            if inwards > strongest:
                strongest, freed = inwards, i
        if freed < 0:
            return
        held[freed] = 0.0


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
        if miss < 2e-14 or (count % _PATIENCE == 0 and miss > 0.9 * before):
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
