"""Timed joint waypoints, and the curve that ros2_controllers lays through them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.model._model import Model

_RESTING = 0.05  # rad/s; a recording's last velocity is noise, not zero

# Row i holds the Hermite basis polynomial, lowest power first, for the i-th of: the value and its
# derivatives at the start of a piece, then those at its end.
_BASES: dict[int, list[list[float]]] = {
    1: [[1, -1], [0, 1]],
    2: [[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]],
    3: [
        [1, 0, 0, -10, 15, -6],
        [0, 1, 0, -6, 8, -3],
        [0, 0, 0.5, -1.5, 1.5, -0.5],
        [0, 0, 0, 10, -15, 6],
        [0, 0, 0, -4, 7, -3],
        [0, 0, 0, 0.5, -1, 0.5],
    ],
}


class Waypoints(NamedTuple):
    """``times`` (N,) in s, and ``values`` (D, N, 7): positions, and D - 1 of their derivatives."""

    times: Array
    values: Array

    def from_state(self, position: Array, velocity: Array) -> "Waypoints":
        """Return them with a first waypoint added at time zero."""
        first = np.array([position, velocity, np.zeros(7)])[: len(self.values), np.newaxis]
        return Waypoints(np.append(0.0, self.times), np.concatenate((first, self.values), axis=1))

    def sample(self, times: Array) -> Array:
        """Return (M, 7) positions: linear, cubic or quintic by what is given; the ends are held."""
        if len(self.times) == 1:
            return np.tile(self.values[0], (len(times), 1))
        piece = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        length = np.diff(self.times)[piece]
        phase = np.clip((times - self.times[piece]) / length, 0.0, 1.0)
        depth = len(self.values)
        weights = np.vander(phase, 2 * depth, increasing=True) @ np.transpose(_BASES[depth])
        start, end = self.values[0, piece], self.values[0, piece + 1]
        positions = start + weights[:, depth, np.newaxis] * (end - start)
        for order in range(1, depth):
            for side in (0, 1):
                weight = weights[:, side * depth + order] * length**order
                positions += weight[:, np.newaxis] * self.values[order, piece + side]
        return positions


def check_times(times: ArrayLike) -> Array:
    """Return (N,) times in s from now, or raise ``InputError`` unless they increase and last."""
    stamps = as_array(times, "times", (-1,))
    if len(stamps) == 0:
        raise InputError("the trajectory has no points")
    if len(late := np.flatnonzero(np.diff(stamps) <= 0.0)):
        k = late[0] + 1
        raise InputError(
            f"times must increase, but point {k} is at {stamps[k]:g} s, after {stamps[k - 1]:g} s"
        )
    if stamps[-1] < 0.0:
        raise InputError(f"the trajectory ended {-stamps[-1]:.3g} s ago")
    return stamps


def check_waypoints(
    model: Model,
    times: ArrayLike,
    positions: ArrayLike,
    velocities: ArrayLike | None,
    accelerations: ArrayLike | None,
    allow_moving_end: bool = False,
) -> Waypoints:
    """Return what a user gave as waypoints.

    Raises:
        InputError: They are malformed, out of range, already past, or do not end at rest.
    """
    stamps = check_times(times)
    if velocities is None and accelerations is not None:
        raise InputError("a trajectory with accelerations needs velocities too")
    given = {"positions": positions, "velocities": velocities, "accelerations": accelerations}
    shape = (len(stamps), 7)
    values = np.array([as_array(v, name, shape) for name, v in given.items() if v is not None])
    k = int(np.maximum(model.lower - values[0], values[0] - model.upper).max(axis=1).argmax())
    model.check_joints(values[0, k], f"point {k}")
    np.clip(values[0], model.lower, model.upper, out=values[0])
    if (
        len(values) > 1
        and not allow_moving_end
        and abs(values[1, -1, (j := np.abs(values[1, -1]).argmax())]) > _RESTING
    ):
        raise InputError(
            f"a trajectory must end at rest, but {model.joint_names[j]} ends at "
            f"{values[1, -1, j]:.3g} rad/s; for a servo's windows, set allow_moving_end"
        )
    return Waypoints(stamps, values)
