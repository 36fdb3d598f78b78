"""Ticks of a short simulated scene, for the tests of recordings and reports."""

from functools import cache

import numpy as np

from srs7_control import Arm, Tool
from srs7_control.runtime._protocol.records import TICK
from srs7_control.runtime._recording.writer import RecordingWriter

TOOL = Tool((0.01, 0.0, 0.1), 1.5, (0.0, 0.0, 0.05))


@cache
def _scene():
    batches = []
    with Arm.simulate(tool=TOOL, linear_acceleration=3.0) as arm:
        arm._backend.flush_ticks()
        arm._backend.listeners = (lambda ticks: batches.append(ticks.tobytes()),)
        arm.move_by((0.0, 0.04, 0.0), (0.1, 0.0, 0.0))
        arm.world.push((0.0, 0.0, -15.0), 0.3)
        arm.sleep(0.4)
        arm._backend.cabinet.raise_safety_stop()
        arm.sleep(0.05)
        arm._backend.flush_ticks()
        return arm.robot.model, b"".join(batches), arm.settings


def scene():
    """Return the model, ticks and settings of a move, a push of 15 N and a safety stop."""
    model, data, settings = _scene()
    return model, np.frombuffer(bytearray(data), TICK), dict(settings)


def write(path, model, ticks, settings=None, batch=250):
    writer = RecordingWriter(path, model)
    writer.note(settings or {})
    for first in range(0, len(ticks), batch):
        writer.write(ticks[first : first + batch])
        writer.flush()
    writer.close()
    return writer
