"""Pictures of what the torques allow: each joint alone, and sections of the whole set."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from srs7_control.analysis._figures import new_figure
from srs7_control.errors import InputError
from srs7_control.trajectory._capability.joint import JointCapability
from srs7_control.trajectory._capability.polytope import Capability
from srs7_control.trajectory._capability.tool import ToolCapability

_JOINT_PAIRS = ((0, 2), (1, 3))  # the pairs that the inertia couples most
_TOOL_PAIRS = ((0, 1), (0, 2), (1, 2))


def plot_capabilities(capabilities: Mapping[str, JointCapability]) -> Any:
    """Return a matplotlib figure that compares capabilities; the keys are their labels.

    The top row shows joint accelerations: each joint's own range, and two sections. The bottom row
    shows sections of the tool's linear acceleration, unless the posture is singular.
    """
    figure = new_figure(12.0, 7.5)
    (bars, *joint_axes), tool_axes = figure.subplots(2, 3)
    height = 0.8 / max(len(capabilities), 1)
    for index, (label, capability) in enumerate(capabilities.items()):
        colour = f"C{index}"
        low, high = capability.axis_limits()
        rows = np.arange(7) - 0.4 + (index + 0.5) * height
        bars.barh(rows, high - low, height, left=low, color=colour, label=label)
        for axes, pair in zip(joint_axes, _JOINT_PAIRS, strict=True):
            _draw_section(axes, capability, pair, colour, [f"A{j + 1} (rad/s²)" for j in pair])
        try:
            tool = ToolCapability(capability)
        except InputError:
            tool_axes[1].set_title("The posture is singular")
            continue
        for axes, pair in zip(tool_axes, _TOOL_PAIRS, strict=True):
            _draw_section(axes, tool, pair, colour, [f"tool {'xyz'[j]} (m/s²)" for j in pair])
    bars.use_sticky_edges = False
    bars.set_xscale("symlog", linthresh=10.0)
    bars.set_yticks(range(7), [f"A{j}" for j in range(1, 8)])
    bars.set_xlabel("each joint alone (rad/s²)")
    bars.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _draw_section(
    axes: Any, capability: Capability, pair: tuple[int, int], colour: str, labels: list[str]
) -> None:
    axes.fill(*capability.section(*pair).T, color=colour, alpha=0.35)
    axes.plot(0.0, 0.0, "k+")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.set_aspect("equal", adjustable="datalim")
