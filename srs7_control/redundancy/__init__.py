"""Redundancy resolution: the best path for the elbow along a path of the tool."""

from srs7_control.redundancy._blockage import PathBlockedError
from srs7_control.redundancy._manipulability_map import manipulability_map
from srs7_control.redundancy._plan_redundancy import JointPlan, plan_redundancy
from srs7_control.redundancy._settings import ElbowPlanning

__all__ = [
    "ElbowPlanning",
    "JointPlan",
    "PathBlockedError",
    "manipulability_map",
    "plan_redundancy",
]
