"""Monitoring datagrams made to order."""

import numpy as np

from srs7_control._jit import new_record
from srs7_control.fri._monitoring import MonitoringEncoder
from srs7_control.model._robot_io import ROBOT_STATE, CommandMode, Quality, Session

ARRAYS = ("position", "ipo_position", "torque", "commanded_torque", "external_torque")
COMMANDED = [0.5] * 7


def robot_state(sequence, **fields):
    state = new_record(ROBOT_STATE)
    state["time_ns"], state["period"] = 1_700_000_000 * 10**9 + sequence * 10**6, 0.001
    state["session"], state["quality"] = Session.COMMANDING_ACTIVE, Quality.EXCELLENT
    state["command_mode"], state["tracking_performance"] = CommandMode.TORQUE, 0.75
    for row, name in enumerate(ARRAYS):
        state[name] = row + np.arange(7) / 10
    for name, value in fields.items():
        state[name] = value
    return state


def monitoring(sequence, version="1.15", multiplier=1, reflected=0, **fields):
    encoder = MonitoringEncoder(version, 0.001, multiplier)
    return encoder.encode(robot_state(sequence, **fields), COMMANDED, sequence % 2**32, reflected)
