"""A number for each voxel of a workspace."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array, as_array
from srs7_control._files import FilePath, load_result, save_result
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics._arguments import as_integer

_KIND, _VERSION = "workspace map", 1


def voxel_centres(origin: Array, resolution: float, shape: tuple[int, ...], rows: Any) -> Array:
    """Return the (N, 3) centres of the voxels with these flat indices."""
    return np.asarray(origin + resolution * np.stack(np.unravel_index(rows, shape), 1))


@dataclass(frozen=True, eq=False)
class WorkspaceMap:
    """Values on a grid in the base frame. ``a - b`` gives the difference of two maps.

    Attributes:
        name: The arm and its restrictions.
        quantity: "dexterity" or "reach", from 0 to 1, or the "difference" of two such maps.
        origin: (3,) the centre of voxel [0, 0, 0], m.
        resolution: A voxel's width, m.
        values: (X, Y, Z); 0 outside the workspace.
    """

    name: str
    quantity: str
    origin: Array
    resolution: float
    values: NDArray[np.float32]

    @property
    def volume(self) -> float:
        """Of the voxels that are not 0, m^3."""
        return int(np.count_nonzero(self.values)) * self.resolution**3

    @property
    def integral(self) -> float:
        """Value times volume, m^3."""
        return float(self.values.sum(dtype=float)) * self.resolution**3

    @property
    def mean(self) -> float:
        """Of the voxels that are not 0."""
        return self.integral / self.volume if self.volume else 0.0

    def at(self, positions: ArrayLike) -> Array:
        """Return the (N,) values at (N, 3) positions in m, interpolated; 0 beyond the grid."""
        from scipy.ndimage import map_coordinates

        cells = (as_array(positions, "positions", (-1, 3)) - self.origin) / self.resolution
        return np.asarray(map_coordinates(self.values, cells.T, float, order=1))

    def slice(self, axis: str, at: float) -> NDArray[np.float32]:
        """Return the layer of voxels across "x", "y" or "z" that is nearest to ``at`` (m)."""
        if axis not in ("x", "y", "z"):
            raise InputError(f"axis must be 'x', 'y' or 'z', not {axis!r}")
        i = "xyz".index(axis)
        layer = round(float(as_array(at, "at", ()) - self.origin[i]) / self.resolution)
        if not 0 <= layer < self.values.shape[i]:
            last = self.origin[i] + self.resolution * (self.values.shape[i] - 1)
            raise InputError(f"{axis} = {at:g} m is not within {self.origin[i]:g} to {last:g} m")
        return np.asarray(self.values.take(layer, i))

    def histogram(self, bins: int = 20) -> tuple[Array, Array]:
        """Return the volume (m^3) in each bin of the values other than 0, and the bins' edges."""
        span = (-1.0 if self.values.min() < 0.0 else 0.0, 1.0)
        bins = as_integer(bins, "bins", 1, 10_000)
        counts, edges = np.histogram(self.values[self.values != 0.0], bins, span)
        return counts * self.resolution**3, edges.astype(float)

    def __sub__(self, other: "WorkspaceMap") -> "WorkspaceMap":
        if not isinstance(other, WorkspaceMap):
            return NotImplemented
        if (self.quantity, self.resolution) != (other.quantity, other.resolution):
            raise InputError(
                f"a {other.quantity} map at {other.resolution:g} m cannot be taken from "
                f"a {self.quantity} map at {self.resolution:g} m"
            )
        origin = np.minimum(self.origin, other.origin)
        starts = [np.rint((m.origin - origin) / m.resolution).astype(int) for m in (self, other)]
        shape = np.maximum(starts[0] + self.values.shape, starts[1] + other.values.shape)
        values = np.zeros(shape, np.float32)
        for (x, y, z), part in zip(starts, (self.values, -other.values), strict=True):
            values[x : x + part.shape[0], y : y + part.shape[1], z : z + part.shape[2]] += part
        name = f"{self.name} minus {other.name}"
        return WorkspaceMap(name, "difference", origin, self.resolution, values)

    def save(self, path: FilePath) -> None:
        """Write the map atomically, as a file that ``numpy.load`` reads too."""
        facts = {"name": self.name, "quantity": self.quantity, "resolution": float(self.resolution)}
        save_result(path, _KIND, _VERSION, facts, {"origin": self.origin, "values": self.values})

    @classmethod
    def load(cls, path: FilePath) -> "WorkspaceMap":
        """Read what :meth:`save` wrote, or raise ``FileFormatError``."""
        facts, arrays = load_result(path, _KIND, _VERSION)
        try:
            origin, values = as_array(arrays["origin"], "origin", (3,)), arrays["values"]
            resolution = float(facts["resolution"])
            if not (values.ndim == 3 and np.isfinite(values).all() and 0.0 < resolution < np.inf):
                raise ValueError("its grid is not valid")
            return cls(str(facts["name"]), str(facts["quantity"]), origin, resolution, values)
        except (KeyError, TypeError, ValueError) as error:
            raise FileFormatError(f"{path} is a damaged {_KIND}: {error}") from None
