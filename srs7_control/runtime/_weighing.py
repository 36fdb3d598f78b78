"""Weighing what the arm holds, where it stands."""

from collections.abc import Callable

import numpy as np

from srs7_control._jit import Record
from srs7_control.errors import MotionError
from srs7_control.model._model import Model
from srs7_control.model._payload import Payload, weigh
from srs7_control.runtime._protocol.records import Mode, is_in_motion

_PERIOD, _READINGS, _MOST_READINGS = 0.01, 50, 300  # s between two; so 0.5 s, within 3 s
_STILL = 5e-4  # rad that a joint may travel meanwhile


def weigh_payload(
    model: Model, latest: Callable[[], Record], sleep: Callable[[float], None]
) -> Payload:
    """Return all that hangs on the flange beyond the tool, declared or not.

    Args:
        model: The arm with its tool.
        latest: Returns the newest ``TICK``.
        sleep: Lets so many seconds pass.

    Raises:
        MotionError: The arm does not stand still, or its posture hides the weight.
    """
    joints, torques, heard = [], [], latest()["status"]["time"]
    for _ in range(_MOST_READINGS):
        sleep(_PERIOD)
        status, control = (tick := latest())["status"], tick["control"]
        if is_in_motion(status) and status["mode"] != Mode.YIELDING:
            raise MotionError("the arm moves or is guided, and weighs only at rest; stop it first")
        if status["time"] == heard:
            continue  # the robot is silent, or slower than our sleep
        heard = status["time"]
        joints.append(control["position"].copy())
        torques.append(control["load_torque"].copy())
        if len(joints) >= _READINGS and np.ptp(joints[-_READINGS:], axis=0).max() < _STILL:
            torque = np.mean(torques[-_READINGS:], axis=0)
            return weigh(model, joints[-1], torque, control["payload"][1:])
    raise MotionError(f"the arm was not seen to stand still within {_PERIOD * _MOST_READINGS:g} s")
