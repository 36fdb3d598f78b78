"""Impedance control, the guard, and what keeps contact safe."""

from srs7_control.control._identification.arm_fit import ArmFit
from srs7_control.control._law.records import TaskState
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup

__all__ = ["ArmFit", "Contact", "ControlSetup", "Impedance", "TaskState"]
