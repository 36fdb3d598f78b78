"""Reference motion: limits, the SE(3) generator and joint moves."""

from srs7_control.trajectory._capability.joint import JointCapability, capability_map
from srs7_control.trajectory._capability.polytope import Capability, merge_limits
from srs7_control.trajectory._capability.tool import ToolCapability
from srs7_control.trajectory._joint.generator import JointGenerator
from srs7_control.trajectory._joint.trajectory import JointTrajectory
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._limits import Limits
from srs7_control.trajectory._se3.pose_generator import PoseGenerator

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
