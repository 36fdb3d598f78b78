"""Where a stream of poses is likely to take the tool."""

import math

import numpy as np

from srs7_control.geometry._pose_rows import LEVER
from srs7_control.redundancy._requests import Forecast
from srs7_control.runtime._goals.context import PlanningContext
from srs7_control.trajectory._servo.follower import FOLLOWER, predict

_STEP, _POSES = 0.1, 51  # five seconds
_STANDING = 0.02  # m/s of the target


def forecast_of(context: PlanningContext, message: bytes | bytearray) -> Forecast:
    """Roll the generator ahead from the loop's ``follower`` message."""
    data = bytearray(message)
    head = np.frombuffer(data, np.float64, 8)
    follower = np.frombuffer(data, FOLLOWER, 1, head.nbytes)[0]
    poses, aim = np.empty((_POSES, 4, 4)), follower["target"]["motion"]
    predict(context.limits_record, follower, context.limits.speed_override, _STEP, poses)
    moving = math.hypot(*aim["linear"], *(LEVER * aim["angular"])) > _STANDING
    return Forecast(float(head[0]), _STEP, head[1:], poses, context.keep_outs, moving)
