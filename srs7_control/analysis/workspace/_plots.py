"""Pictures of maps, studies and placements. Each function returns a matplotlib figure."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import as_array
from srs7_control.analysis._figures import new_figure
from srs7_control.analysis.workspace._jobs import Job
from srs7_control.analysis.workspace._maps import WorkspaceMap
from srs7_control.analysis.workspace._placement import Placement
from srs7_control.analysis.workspace._study import ManipulabilityStudy, parameter_ranges

_CELLS = 31  # along each edge of a picture of placements


def plot_map(workspace: WorkspaceMap, through: ArrayLike | None = None) -> Any:
    """Draw three slices through a point (m), by default the grid's middle, and the histogram."""
    low = workspace.origin - 0.5 * workspace.resolution
    high = low + workspace.resolution * np.array(workspace.values.shape)
    point = 0.5 * (low + high) if through is None else as_array(through, "through", (3,))
    largest = float(np.abs(workspace.values).max()) or 1.0
    signed = workspace.quantity == "difference"
    colours = (
        {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest} if signed else {"vmin": 0, "vmax": 1}
    )
    figure = new_figure(15, 4)
    *panels, bars = figure.subplots(1, 4)
    for axes, (across, i, j) in zip(panels, ((1, 0, 2), (0, 1, 2), (2, 0, 1)), strict=True):
        layer = np.ma.masked_equal(workspace.slice("xyz"[across], point[across]).T, 0.0)
        extent = (low[i], high[i], low[j], high[j])
        image = axes.imshow(layer, origin="lower", extent=extent, **colours)
        title = f"{'xyz'[across]} = {round(point[across], 3) + 0.0:g} m"
        axes.set(xlabel=f"{'xyz'[i]}, m", ylabel=f"{'xyz'[j]}, m", title=title)
    figure.colorbar(image, ax=panels[-1], label=workspace.quantity)
    bars.stairs(*workspace.histogram(), fill=True)
    bars.set(xlabel=workspace.quantity, ylabel="volume, m³")
    figure.suptitle(workspace.name)
    return figure


def plot_study(study: ManipulabilityStudy) -> Any:
    """Draw the distribution for each way of sampling, and the sensitivity to each parameter."""
    figure = new_figure(13, 7)
    first, *panels = figure.subplots(2, 3).flat
    for name, shares in study.distributions.items():
        edges = np.linspace(0.0, study.highest, len(shares) + 1)
        first.plot(edges, np.append(0.0, shares.cumsum()), label=name)
    first.set(xlabel="manipulability", ylabel="share of samples below")
    first.legend(title="sampling")
    ranges = parameter_ranges(study.reach)
    for axes, (name, table), span in zip(panels, study.sensitivity.items(), ranges, strict=True):
        extent = (*span, 0.0, study.highest)
        axes.imshow(table.T, origin="lower", aspect="auto", extent=extent, vmax=0.1)
        axes.set(xlabel=f"{name}, {'m' if 'distance' in name else 'rad'}", ylabel="manipulability")
    figure.suptitle(study.name)
    return figure


def plot_placement(placement: Placement, *, job: Job | None = None) -> Any:
    """Draw, from above and from the side, how good the bases around the best one are."""
    best, points = placement.coordinates, placement.points
    everything = np.vstack([points, best[:3]])
    middle = 0.5 * (everything.min(axis=0) + everything.max(axis=0))
    offsets = np.linspace(-1.0, 1.0, _CELLS) * (0.5 * np.ptp(everything, axis=0).max() + 0.5)
    views = ((0, 1), (int(np.abs(points.mean(axis=0) - best[:3])[:2].argmax()), 2))
    bases = np.tile(best, (2, _CELLS, _CELLS, 1))
    for grid, (i, j) in zip(bases, views, strict=True):
        grid[..., i], grid[..., j] = np.meshgrid(middle[i] + offsets, middle[j] + offsets)
    scores = placement.score(bases.reshape(-1, 4), job=job).reshape(2, _CELLS, _CELLS)
    figure = new_figure(11, 5)
    for axes, score, (i, j) in zip(figure.subplots(1, 2), scores, views, strict=True):
        shown, top = np.ma.masked_less(score, 0.0), max(scores.max(), 1e-3)
        image = axes.pcolormesh(middle[i] + offsets, middle[j] + offsets, shown, vmin=0, vmax=top)
        axes.plot(*points[placement.solved][:, [i, j]].T, ".", color="black", label="targets")
        if not placement.solved.all():
            axes.plot(*points[~placement.solved][:, [i, j]].T, "x", color="red", label="missed")
        axes.plot(best[i], best[j], "*", color="red", markersize=16, label="base")
        held = 3 - i - j
        title = f"bases at {'xyz'[held]} = {best[held]:.3f} m; white misses a target"
        axes.set(xlabel=f"{'xyz'[i]}, m", ylabel=f"{'xyz'[j]}, m", title=title, aspect="equal")
    axes.legend()
    figure.colorbar(image, ax=axes, label=placement.measure)
    return figure
