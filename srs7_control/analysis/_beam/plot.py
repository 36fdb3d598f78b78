"""Pictures of a beam: its shapes, and where its energy goes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srs7_control.analysis._beam.motion import BeamMotion
from srs7_control.analysis._beam.rod import BeamShape
from srs7_control.analysis._figures import new_figure

_SNAPSHOTS = 25


def plot_beam_shapes(shapes: Mapping[str, BeamShape]) -> Any:
    """Return a matplotlib figure of shapes and their bending moments; the keys are labels."""
    figure = new_figure(10.0, 4.5)
    plane, moments = figure.subplots(1, 2)
    for label, shape in shapes.items():
        plane.plot(*shape.points.T, label=label, marker="o", markevery=[0])
        moments.plot(shape.arc, shape.moments)
    _label_plane(plane)
    plane.legend()
    moments.set(xlabel="arc length (m)", ylabel="bending moment (Nm)")
    return figure


def plot_beam_motion(motion: BeamMotion, title: str = "") -> Any:
    """Return a matplotlib figure of a motion: shapes, the tip's swing, and the energies."""
    from matplotlib import colormaps

    figure = new_figure(11.0, 8.0)
    (plane, swing), (energy, along) = figure.subplots(2, 2)
    end = motion.time[-1]
    for share in np.linspace(0.0, 1.0, _SNAPSHOTS):
        plane.plot(*motion.shape(share * end).points.T, color=colormaps["viridis"](share))
    plane.plot(*motion.tip[:, :2].T, "k:", linewidth=0.7)
    plane.set_title("dark first, light last")
    _label_plane(plane)
    swing.plot(motion.time, motion.deflection)
    swing.set(xlabel="time (s)", ylabel="tip deflection (m)")
    for name in ("kinetic", "strain", "potential", "work", "dissipated", "imbalance"):
        if (values := getattr(motion, name)).any():
            energy.plot(motion.time, values, label=name)
    energy.set(xlabel="time (s)", ylabel="energy (J)")
    arc, kinetic, strain = motion.energy_along(0.5 * end)
    along.plot(arc, np.column_stack((kinetic, strain)), label=["kinetic", "strain"])
    along.set(xlabel="arc length (m)", ylabel=f"energy at {0.5 * end:.3g} s (J/m)")
    for axes in (energy, along):
        if axes.lines:
            axes.legend()
    figure.suptitle(title)
    return figure


def _label_plane(axes: Any) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
