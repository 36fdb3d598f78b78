"""Studies of the arm and what it carries, and their plots."""

from srs7_control.analysis._beam.beam import Beam
from srs7_control.analysis._beam.loads import BeamLoad
from srs7_control.analysis._beam.motion import BeamMotion
from srs7_control.analysis._beam.plot import plot_beam_motion, plot_beam_shapes
from srs7_control.analysis._beam.rod import BeamShape
from srs7_control.analysis._beam.root import RootMotion
from srs7_control.analysis._capability_plot import plot_capabilities
from srs7_control.analysis._report.page import write_report

__all__ = [
    "Beam",
    "BeamLoad",
    "BeamMotion",
    "BeamShape",
    "RootMotion",
    "plot_beam_motion",
    "plot_beam_shapes",
    "plot_capabilities",
    "write_report",
]
