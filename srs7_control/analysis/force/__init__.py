"""Learning what an arm's torque readings get wrong, and comparing estimates of the force."""

from srs7_control.analysis.force._evaluation import (
    ForceErrors,
    cross_validate,
    evaluate_force_model,
    plot_force_errors,
)
from srs7_control.analysis.force._training import train_force_model
from srs7_control.control._learned.calibration_set import CalibrationSet
from srs7_control.control._learned.force_model import ForceModel

__all__ = [
    "CalibrationSet",
    "ForceErrors",
    "ForceModel",
    "cross_validate",
    "evaluate_force_model",
    "plot_force_errors",
    "train_force_model",
]
