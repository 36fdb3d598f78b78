"""The robot, its tool and its limits, from URDF."""

from srs7_control.model._identification import LinkMassFit, ToolFit, fit_link_masses, fit_tool
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.model._model import READY, Model
from srs7_control.model._payload import Payload
from srs7_control.model._tool import Tool

__all__ = [
    "READY",
    "KeepOuts",
    "LinkMassFit",
    "Model",
    "Payload",
    "Tool",
    "ToolFit",
    "fit_link_masses",
    "fit_tool",
]
