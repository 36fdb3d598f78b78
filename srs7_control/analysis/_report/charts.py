"""The charts of a report."""

import io
import math
from typing import Any, NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._figures import new_figure
from srs7_control.analysis._report.signals import Signals
from srs7_control.runtime._protocol.records import Mode

MODE_COLOURS = {
    "disengaged": "#e9ecef",
    "fault": "#ffc9c9",
    "idle": "#ffffff",
    "moving": "#edf7ff",
    "streaming": "#e6fcf5",
    "stopping": "#fff9db",
    "yielding": "#ffe8cc",
    "guiding": "#f3f0ff",
}
_BINS = 700  # about the chart's width in pixels
_JOINTS = tuple(f"A{i}" for i in range(1, 8))
_COLOURS = ("#1c7ed6", "#e8590c", "#2f9e44", "#c2255c", "#7048e8", "#0c8599", "#a07800")
_DEGREES = math.degrees(1.0)


class Plot(NamedTuple):
    """One set of axes: curves (N,) or (N, K) over time, their names, and a limit to draw."""

    label: str
    values: Array
    names: tuple[str, ...] = ()
    limit: Any = math.inf
    limit_name: str = "limit"


def sections(signals: Signals) -> dict[str, list[Plot]]:
    """Return the plots under each heading."""
    c, setting = signals.curves, signals.setting
    energies = np.column_stack([c["kinetic_energy"], c["potential_energy"], c["energy"]])
    speed_limit = np.minimum(setting("linear_velocity"), setting("tool_speed"))[:, 0]
    cycles = [Plot("cycle time (µs)", 1e6 * c["cycle_time"], (), 1e6 * c["period"], "period")]
    return {
        "Tracking": [
            Plot("position error (mm)", 1e3 * c["position_error"]),
            Plot("turning error (°)", _DEGREES * c["orientation_error"]),
            Plot("joint error (°)", _DEGREES * c["joint_error"], _JOINTS),
        ],
        "Limits": [
            Plot("to joint limit (°)", _DEGREES * c["joint_margin"], _JOINTS, 0.0),
            Plot("joint speed (%)", 100.0 * c["speed_share"], _JOINTS, 100.0),
            Plot("reference accel. (%)", 100.0 * c["acceleration_share"], _JOINTS, 100.0),
            Plot("tool speed (m/s)", c["tool_speed"], (), speed_limit, "limit of\npose goals"),
        ],
        "Torque and contact": [
            Plot("torque (Nm)", c["torque"], _JOINTS),
            Plot("torque (%)", 100.0 * c["torque_share"], _JOINTS, 100.0),
            Plot("force on tool (N)", c["wrench"][:, :3], ("x", "y", "z")),
        ],
        "Energy": [
            Plot(
                "energy (J)", energies, ("kinetic", "spring", "sum"), c["energy_budget"], "budget"
            ),
            Plot("speed scale", c["speed_scale"]),
        ],
        "Manipulability": [
            Plot("manipulability", c["manipulability"]),
            Plot("arm angle (°)", _DEGREES * c["arm_angle"]),
        ],
        "Cycle times": [
            *(cycles if np.isfinite(c["cycle_time"]).any() else []),
            Plot("between states (ms)", 1e3 * np.where(c["elapsed"] > 0.0, c["elapsed"], np.nan)),
        ],
    }


def envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """Return few enough points to draw, with the lowest and the highest value of each stretch."""
    values = np.where(np.isfinite(values), values, np.nan)
    if len(times) <= 2 * _BINS:
        return times, values
    starts = np.linspace(0, len(times), _BINS, endpoint=False).astype(int)
    bounds = np.stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)], axis=1)
    return np.repeat(times[starts], 2), bounds.reshape(-1, *values.shape[1:])


def chart(signals: Signals, plots: list[Plot]) -> bytes:
    """Return plots above each other as SVG, on a ground that shows the arm's mode."""
    from matplotlib import rc_context

    times, height = signals.curves["time"], 1.45 * len(plots) + 0.55
    figure = new_figure(10.0, height)
    # Fixed margins, so that one moment is at one place in every chart.
    figure.set_layout_engine("none")
    margins = {"left": 0.08, "right": 0.89, "top": 1.0 - 0.08 / height, "bottom": 0.47 / height}
    with rc_context({"svg.fonttype": "none", "font.size": 9.0, "axes.formatter.useoffset": False}):
        rows = figure.subplots(len(plots), sharex=True, squeeze=False, gridspec_kw=margins)[:, 0]
        for axes, plot in zip(rows, plots, strict=True):
            _shade(axes, times, signals.curves["mode"])
            _draw(axes, times, plot)
        rows[-1].set(xlabel="time (s)", xlim=(times[0], max(times[-1], times[0] + 1e-3)))
        figure.savefig(data := io.BytesIO(), format="svg", metadata={"Date": None})
    return data.getvalue()


def _shade(axes: Any, times: Array, modes: Any) -> None:
    starts = np.flatnonzero(np.diff(modes.astype(int), prepend=-1))
    spans = np.column_stack([times[starts], np.diff(times[starts], append=times[-1])])
    for mode in Mode:
        colour, whole_height = MODE_COLOURS[mode.name.lower()], axes.get_xaxis_transform()
        if mode != Mode.IDLE and len(own := spans[modes[starts] == mode]):
            axes.broken_barh(own, (0.0, 1.0), color=colour, lw=0.0, transform=whole_height)


def _draw(axes: Any, times: Array, plot: Plot) -> None:
    axes.set_prop_cycle(color=_COLOURS)
    clock, values = envelope(times, plot.values)
    axes.plot(clock, values, lw=1.0, label=plot.names or None)
    if np.isfinite(plot.limit).any():
        limit = envelope(times, np.broadcast_to(plot.limit, times.shape))
        axes.plot(*limit, "--", color="#495057", lw=1.0, label=plot.limit_name)
    if not (values < 0.0).any():
        axes.set_ylim(0.0, 1.05 * max(axes.get_ylim()[1], 1e-3))
    if axes.get_legend_handles_labels()[0]:
        look = {"frameon": False, "handlelength": 1.2, "labelspacing": 0.15, "fontsize": 8.0}
        axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), **look)
    axes.set_ylabel(plot.label)
    axes.yaxis.set_label_coords(-0.065, 0.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#dee2e6", lw=0.5)
