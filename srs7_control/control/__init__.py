"""Impedance control, the guard, and what keeps contact safe."""

from srs7_control.control._contact import Contact
from srs7_control.control._impedance import Impedance
from srs7_control.control._setup import ControlSetup
from srs7_control.control._task_states import TaskState

__all__ = ["Contact", "ControlSetup", "Impedance", "TaskState"]
