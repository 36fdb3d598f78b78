"""Training self-motion coordinates, and measuring how orthogonal to the task they are."""

from srs7_control.analysis.coordinates._evaluation import (
    Orthogonality,
    evaluate_coordinate,
    loop_drift,
    obstruction,
)
from srs7_control.analysis.coordinates._plots import plot_coordinates, plot_response
from srs7_control.analysis.coordinates._response import Response, step_response
from srs7_control.analysis.coordinates._training import train_coordinate

__all__ = [
    "Orthogonality",
    "Response",
    "evaluate_coordinate",
    "loop_drift",
    "obstruction",
    "plot_coordinates",
    "plot_response",
    "step_response",
    "train_coordinate",
]
