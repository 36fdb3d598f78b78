"""The robot, its tool and its limits, from URDF."""

from srs7_control.model._model import READY, Model
from srs7_control.model._tool import Tool

__all__ = ["READY", "Model", "Tool"]
