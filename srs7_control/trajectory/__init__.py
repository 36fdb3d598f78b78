"""Reference motion: limits, the SE(3) generator and joint moves."""

from srs7_control.trajectory._capability import Capability
from srs7_control.trajectory._joint_capability import JointCapability, capability_map
from srs7_control.trajectory._joint_generator import JointGenerator
from srs7_control.trajectory._joint_motion import JointMotion
from srs7_control.trajectory._joint_trajectory import JointTrajectory
from srs7_control.trajectory._limits import Limits
from srs7_control.trajectory._merging import merge_limits
from srs7_control.trajectory._pose_generator import PoseGenerator
from srs7_control.trajectory._tool_capability import ToolCapability

__all__ = [
    "Capability",
    "JointCapability",
    "JointGenerator",
    "JointMotion",
    "JointTrajectory",
    "Limits",
    "PoseGenerator",
    "ToolCapability",
    "capability_map",
    "merge_limits",
]
