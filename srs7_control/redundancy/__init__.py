"""Redundancy resolution: the best path for the elbow along a path of the tool."""

from srs7_control.redundancy._blockage import PathBlockedError
from srs7_control.redundancy._overview import manipulability_map
from srs7_control.redundancy._planning import ElbowPlanning
from srs7_control.redundancy._resolution import JointPlan, plan_redundancy

__all__ = [
    "ElbowPlanning",
    "JointPlan",
    "PathBlockedError",
    "manipulability_map",
    "plan_redundancy",
]
