"""Running the follower ahead of time, to plan the way to a pose from any state of motion.

A goal's usual track starts from rest, and is added to the braking of the one before. Done many
times a second, that never gets up to speed. The follower only ever looks at the present state, so
planning again changes nothing unless the goal has changed.
"""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, copy_record, kernel, new_record
from srs7_control.model._model import Model
from srs7_control.trajectory._limits import REFERENCE
from srs7_control.trajectory._se3.otg import jerk_lag, load_motion, separation
from srs7_control.trajectory._servo.follower import FOLLOWER, aim_at_stream, follow, start_following
from srs7_control.trajectory._servo.torque_fit import stream_jerks

_LOOK_AHEAD = 0.2  # s along the guide
_NEAR, _STILL = 1e-6, 2e-5  # m or rad, and rad/s, at which it has arrived
_TOOL_THERE, _ELBOW_THERE = 1e-4, 1e-3  # m or rad
_SPEED_SHARE, _ACCELERATION_SHARE, _JERK_SHARE = 0.995, 0.97, 0.7  # what is left passes the checks
_PATIENCE = 2.0  # times the guide's duration, plus as many seconds


@kernel
def _distance(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(7):
        total += (a[i] - b[i]) ** 2
    return math.sqrt(total)


@kernel(nogil=True)
def _pursue(
    chain: Record,
    limits: Record,
    keep_outs: Record,
    follower: Record,
    reference: Record,
    pose: Array,
    guide: Array,
    to_its_end: bool,
    h: float,
    out: Array,
) -> int:
    start_following(chain, follower, reference)
    follower.lag = jerk_lag(limits, h)  # or it would drop an acceleration that rides its limit
    aim_at_stream(follower, pose, math.nan)
    wish, nearest, last, joints = np.zeros(7), 0, len(guide) - 1, reference.position
    for count in range(len(out)):
        for row in range(nearest, min(nearest + int(_LOOK_AHEAD / h), last) + 1):
            if _distance(guide[row], joints) <= _distance(guide[nearest], joints):
                nearest = row
        miss = separation(load_motion(follower.motion), load_motion(follower.target.motion))[0]
        ahead = guide[min(nearest + int(_LOOK_AHEAD / h), last)]
        there = miss < _TOOL_THERE and (not to_its_end or _distance(ahead, joints) < _ELBOW_THERE)
        for i in range(7):
            wish[i] = 0.0 if there else (ahead[i] - joints[i]) / _LOOK_AHEAD
        follow(chain, limits, keep_outs, follower, wish, _SPEED_SHARE, math.inf, h, reference)
        out[count] = joints
        if there and miss < _NEAR and np.abs(reference.velocity).max() < _STILL:
            return count + 1
    return 0


def pursuit(
    model: Model,
    limits: Record,
    keep_outs: Record,
    state: tuple[Array, Array, Array],
    pose: Array,
    guide: Array,
    to_its_end: bool,
    step: float,
) -> Array | None:
    """Return the joints (N, 7) after each ``step`` s on the way to a pose; None if it gets stuck.

    Args:
        model: The arm.
        limits: A ``LIMITS`` record.
        keep_outs: A ``KEEP_OUTS`` record.
        state: The joints' position, velocity and acceleration at the start.
        pose: (4, 4).
        guide: (M, 7) joints, ``step`` apart, that reach the pose from rest. The elbow follows them.
        to_its_end: Whether the elbow must end where they do, even if the tool is there sooner.
        step: s.
    """
    gentle, reference = copy_record(limits), new_record(REFERENCE)
    gentle["linear_jerk"], gentle["angular_jerk"] = _JERK_SHARE * stream_jerks(limits)
    for kind in ("linear", "angular", "joint"):
        gentle[f"{kind}_acceleration"] *= _ACCELERATION_SHARE
    reference["position"], reference["velocity"], reference["acceleration"] = state
    out = np.empty((int(_PATIENCE * (len(guide) + 1.0 / step)), 7))
    given = model._chain, gentle, keep_outs, new_record(FOLLOWER), reference
    count = _pursue(*given, np.ascontiguousarray(pose), guide, to_its_end, step, out)
    return out[:count] if count else None
