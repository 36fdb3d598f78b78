"""Reference motion: limits, the SE(3) generator and joint moves."""

from srs7_control.trajectory._limits import Limits
from srs7_control.trajectory._pose_generator import PoseGenerator

__all__ = ["Limits", "PoseGenerator"]
