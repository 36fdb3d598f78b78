"""Coordinates along the self-motion: functions of the joints that complete the task's."""

from srs7_control.redundancy.coordinates._coordinate import ArmAngle, Coordinate, ThirdJoint
from srs7_control.redundancy.coordinates._learned import LearnedCoordinate, LinearCoordinate
from srs7_control.redundancy.coordinates._planar import PlanarArm
from srs7_control.redundancy.coordinates._region import Region

__all__ = [
    "ArmAngle",
    "Coordinate",
    "LearnedCoordinate",
    "LinearCoordinate",
    "PlanarArm",
    "Region",
    "ThirdJoint",
]
