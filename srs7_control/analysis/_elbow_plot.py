"""The manipulability map of a move, with the path that the elbow took through it."""

import math
from typing import Any

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._figures import new_figure
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy import ElbowPlanning, manipulability_map

_COLUMNS = 240
_TAKEN, _GREEDY = "#ff4f2e", "#ffffff"


def _greedy(values: Array, first: int, reach: Array) -> list[int]:
    """The cells of an elbow that always turns to what is best next, by ``reach`` cells at most."""
    cells, allowed = [first], np.nan_to_num(values, nan=-1.0)
    for row, most in zip(allowed[1:], reach, strict=True):
        near = (cells[-1] + np.arange(-most, most + 1)) % len(row)
        cells.append(int(near[row[near].argmax()]))
    return cells


def _broken_at_the_edge(angles: Array) -> Array:
    return np.where(
        np.abs(np.diff(angles, prepend=angles[0])) > math.pi, np.nan, np.degrees(angles)
    )


def plot_elbow_path(robot: Robot, times: Array, joints: Array) -> Any:
    """Return a figure of a recorded motion, beside what a greedy elbow would have done.

    Args:
        robot: The arm with its tool.
        times: (N,) s.
        joints: (N, 7) rad, on one branch.
    """
    rows = np.linspace(0, len(times) - 1, _COLUMNS).astype(int)
    time, joints = times[rows] - times[0], joints[rows]
    poses, taken = robot.fk(joints), robot.arm_angle(joints)
    angles, values = manipulability_map(robot, poses, joints[0])
    step = angles[1] - angles[0]
    turned = np.round(ElbowPlanning().elbow_rate * time / step).astype(int)
    cells = _greedy(values, int(np.abs(angles - taken[0]).argmin()), np.diff(turned))
    greedy = robot.manipulability_map(poses, angles)[np.arange(len(cells)), cells]

    figure = new_figure(8.0, 5.0)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    above.set_facecolor("#c9ccd1")
    mesh = above.pcolormesh(time, np.degrees(angles), values.T, vmin=0.0, rasterized=True)
    above.plot(time, _broken_at_the_edge(angles[cells]), "--", color=_GREEDY, label="greedy elbow")
    above.plot(
        time, _broken_at_the_edge(taken), color=_TAKEN, lw=2.5, label="path that the arm took"
    )
    above.set(ylabel="arm angle (degrees)", yticks=np.arange(-180, 181, 90), ylim=(-180, 180))
    above.set_title("One straight move of the tool, and every place for the elbow", loc="left")
    above.legend(loc="lower left", facecolor="#30343b", edgecolor="none", labelcolor="white")
    figure.colorbar(mesh, ax=above, pad=0.02, label="manipulability (grey: beyond a joint limit)")
    for curve, style, colour in (
        (greedy, "--", "#555b66"),
        (robot.manipulability(joints), "-", _TAKEN),
    ):
        below.plot(time, curve, style, color=colour, lw=2.0)
        low = int(curve.argmin())
        place = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center", "color": colour}
        below.annotate(f"{curve[low]:.3f}", (time[low], curve[low]), **place)
        below.plot(time[low], curve[low], "o", color=colour, ms=4)
    below.set(xlabel="time (s)", ylabel="manipulability", ylim=(0.0, None), xlim=(0.0, time[-1]))
    below.spines[["top", "right"]].set_visible(False)
    return figure
