"""Pictures of level sets, residual angles and step responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array
from srs7_control.analysis._figures import new_figure
from srs7_control.analysis.coordinates._evaluation import evaluate_coordinate
from srs7_control.analysis.coordinates._response import Response
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy.coordinates._coordinate import Coordinate
from srs7_control.redundancy.coordinates._learned import LearnedCoordinate

_GRID = 61


def plot_coordinates(
    learned: LearnedCoordinate,
    others: Mapping[str, Coordinate] | None = None,
    task_bounds: ArrayLike | None = None,
) -> Any:
    """Return a matplotlib figure of level sets and residual angles, beside those of ``others``.

    With more than two joints the level sets are shown in planes through the region's centre,
    scaled so that right angles in the metric look right there.
    """
    named = {"learned": learned, **(others or {})}
    figure, planes = new_figure(13.0, 4.4), _planes(learned)
    *slices, histogram, scatter = figure.subplots(1, len(planes) + 2)
    for axes, (labels, directions, against_task) in zip(slices, planes, strict=True):
        _level_sets(axes, learned, named, directions, against_task)
        axes.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
    results = {
        name: evaluate_coordinate(each, learned, task_bounds=task_bounds)
        for name, each in named.items()
    }
    angles = [np.degrees(result.angles.ravel()) for result in results.values()]
    histogram.hist(angles, 60, histtype="step", color=_colours(named), label=list(named))
    histogram.set(xlabel="residual angle (deg)", ylabel="postures", title="0 is orthogonal")
    histogram.legend()
    own = results["learned"]
    dots = scatter.scatter(*own.joints.T[:2], c=np.degrees(own.angles.max(axis=1)), s=5)
    figure.colorbar(dots, label="residual angle (deg)")
    scatter.set(xlabel="joint 1 (rad)", ylabel="joint 2 (rad)", title="Where the learned one errs")
    return figure


def _colours(named: Mapping[str, Coordinate]) -> list[str]:
    return [f"C{k + 1}" for k in range(len(named))]


def _planes(learned: LearnedCoordinate) -> list[tuple[tuple[str, str], Array, bool]]:
    """Return each plane's axis labels, its two directions, and whether it shows the task."""
    space, centre = learned._space, learned.region.centre[None]
    if space.joint_count == 2 or not space.is_regular(centre)[0]:
        labels = ("joint 1 from the centre (rad)", "joint 2 from the centre (rad)")
        return [(labels, np.eye(space.joint_count)[:2], True)]
    metric, jacobian = np.linalg.inv(space.weight(centre)[0]), space.arm.jacobian(centre)[0]
    ideal = space.ideal_gradients(centre)[0]
    row = jacobian[_shown_row(learned)]
    across = row @ metric / np.sqrt(row @ metric @ row)
    own = np.linalg.solve(learned.gradient(centre)[0] @ metric @ ideal.T, np.eye(space.count)).T
    motions = own @ ideal @ metric / np.linalg.norm(own, axis=1, keepdims=True)
    planes = [(("with the task", "self-motion"), np.array([across, motions[0]]), True)]
    if space.count > 1:
        planes.append((("first self-motion", "second self-motion"), motions[:2], False))
    return planes


def _shown_row(learned: LearnedCoordinate) -> int:
    """Return which of the tip's x and y to draw: for an iiwa, the one across the arm's plane."""
    if not isinstance(learned.arm, Robot):
        return 0
    return int(np.abs(learned.arm.fk(learned.region.centre)[:2, 3]).argmin())


def _level_sets(
    axes: Any,
    learned: LearnedCoordinate,
    named: Mapping[str, Coordinate],
    directions: Array,
    against_task: bool,
) -> None:
    region = learned.region
    reach = 1.0 / (np.abs(directions).sum(axis=0) / region.half_width).max()
    ticks = np.linspace(-reach, reach, _GRID)
    joints = (
        region.centre + np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2) @ directions
    )

    def draw(values: Array, name: str, colour: str, style: str = "solid") -> None:
        grid = values.reshape(_GRID, _GRID)
        axes.contour(ticks, ticks, grid, 11, colors=colour, linestyles=style, linewidths=1.0)
        axes.plot([], [], color=colour, linestyle=style, label=name)

    if against_task:
        row = _shown_row(learned)
        draw(learned._space.position(joints)[:, row], f"tip {'xy'[row]}", "C0")
        for (name, each), colour in list(zip(named.items(), _colours(named), strict=True))[:2]:
            draw(each._value(joints)[:, 0], name, colour, "solid" if each is learned else "dotted")
    else:
        for k in range(2):
            draw(learned._value(joints)[:, k], f"coordinate {k + 1}", f"C{1 + 5 * k}")
    axes.set_title("Level sets")
    axes.legend(loc="upper right", fontsize="small")


def plot_response(responses: Mapping[str, Response]) -> Any:
    """Return a matplotlib figure with a column for each response: its errors and their causes."""
    figure = new_figure(4.4 * len(responses), 6.5)
    columns = figure.subplots(2, len(responses), sharex=True, squeeze=False).T
    for (top, bottom), (name, response) in zip(columns, responses.items(), strict=True):
        for k, (actual, desired) in enumerate(
            zip(response.actual.T, response.desired.T, strict=True)
        ):
            top.plot(response.time, actual, color=f"C{k}", label=response.names[k])
            top.plot(response.time, desired, color=f"C{k}", linestyle="dashed", linewidth=0.8)
        top.set(title=name, ylabel="change (dashed: desired)")
        top.legend()
        for cause, acceleration in response.disturbances.items():
            bottom.plot(response.time, acceleration[:, 0], label=cause)
        if response.disturbances:
            bottom.set(xlabel="time (s)", ylabel="acceleration of x (m/s^2)")
            bottom.legend()
        else:
            bottom.plot(response.time, response.stiffness_ratio)
            bottom.set(xlabel="time (s)", ylabel="fastest mode over slowest")
    return figure
