"""The controller's optional stages: an elbow coordinate's spring, and the learned force model."""

from functools import partial
from typing import Any

import numpy as np

from srs7_control._jit import Record, new_record
from srs7_control.control._learned.elbow_spring import ELBOW_WORK, elbow_drive, elbow_spring
from srs7_control.control._learned.sensor_error import LOAD, SENSOR_WORK, calibrate_state
from srs7_control.model._model import Model
from srs7_control.model._robot_io import ROBOT_STATE


class LearnedStages:
    """Loads the kernels when it is made. Each stage does nothing unless the settings ask for it.

    Args:
        model: The arm with its tool.
        memory: The controller's, as an array of no dimension.
    """

    def __init__(self, model: Model, memory: Any) -> None:
        self._memory, self._state = memory, new_record(ROBOT_STATE)
        self._sensors, self._fixed = np.zeros((), SENSOR_WORK), np.asarray(self._state)
        scratch = np.zeros((), ELBOW_WORK)
        self.elbow_spring = partial(elbow_spring, memory, scratch)
        self.elbow_drive = partial(elbow_drive, memory, scratch)
        blank = np.zeros((), memory.dtype)
        elbow_spring(blank, scratch)
        elbow_drive(blank, scratch)
        calibrate_state(blank, blank["config"], self._fixed, self._sensors, self._fixed)

    def calibrate(self, config: Record, state: Record) -> Record:
        """Return a ``ROBOT_STATE`` whose torques are corrected, if a force model is selected."""
        if not config["force_model"][LOAD]:
            return state
        box = np.asarray
        calibrate_state(self._memory, box(config), box(state), self._sensors, self._fixed)
        return self._state
