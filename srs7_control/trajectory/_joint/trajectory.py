"""A planned joint motion as users see it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.model._model import Model
from srs7_control.trajectory._joint_settings import JointMotion
from srs7_control.trajectory._tracks.bspline import TRACK_STEP, track_duration
from srs7_control.trajectory._tracks.torque_checks import torque_demand


class JointTrajectory:
    """A joint motion with continuous acceleration, as a :class:`JointGenerator` returns it.

    Attributes:
        duration: In s.
        slowdown: How many times longer timed waypoints take in all than was asked; otherwise 1.
    """

    def __init__(
        self, model: Model, motion: JointMotion, track: Array, slowdown: float = 1.0
    ) -> None:
        from scipy.interpolate import PPoly

        self._model, self._motion, self._track = model, motion, track
        self.duration, self.slowdown = track_duration(track), slowdown
        # One more piece, without acceleration, serves all times after the end.
        points = np.vstack((track, 2.0 * track[-1] - track[-2]))
        first, second, third = (np.diff(points, order, axis=0) for order in (1, 2, 3))
        pieces = [
            third / (6.0 * TRACK_STEP**3),
            second[:-1] / (2.0 * TRACK_STEP**2),
            (first[:-2] + first[1:-1]) / (2.0 * TRACK_STEP),
            points[1:-2] + second[:-1] / 6.0,
        ]
        pieces[0][-1] = pieces[1][-1] = 0.0
        self._curve: Any = PPoly(np.array(pieces), np.arange(len(third) + 1) * TRACK_STEP)

    def at(self, time: ArrayLike) -> tuple[Array, Array, Array]:
        """Return position (rad), velocity (rad/s) and acceleration (rad/s^2) at ``time`` s.

        They are (7,) for one time and (N, 7) for N. Before the start it is the start, and after
        the end the motion keeps its last velocity.
        """
        times = np.maximum(as_array(time, "time", (), (-1,)), 0.0)
        return self._curve(times), self._curve(times, 1), self._curve(times, 2)

    def torques(self) -> tuple[Array, Array]:
        """Return (N,) times in s, 4 ms apart, and the model's (N, 7) torques there in Nm."""
        return self._curve.x[:-1].copy(), torque_demand(self._model, self._motion, self._track)[0]

    def times_at(self, joint: int, position: float) -> Array:
        """Return every time in s at which a joint (0 to 6) passes ``position`` in rad."""
        return self._roots(self._of(joint), float(as_array(position, "position", ())))

    def position_range(self) -> tuple[Array, Array]:
        """Return the (7,) lowest and highest position of each joint, rad."""
        ranges = []
        for curve in map(self._of, range(7)):
            values = curve([0.0, *self._roots(curve.derivative(), 0.0), self.duration])
            ranges.append((values.min(), values.max()))
        lowest, highest = np.array(ranges).T
        return lowest, highest

    def _of(self, joint: int) -> Any:
        if joint not in range(7):
            raise InputError(f"joint must be 0 to 6, not {joint!r}")
        return type(self._curve)(self._curve.c[:, :, joint], self._curve.x)

    def _roots(self, curve: Any, level: float) -> Array:
        roots: Array = curve.solve(level, discontinuity=False, extrapolate=False)
        roots = roots[roots <= self.duration]  # also drops the NaN that marks a level piece
        return roots[np.diff(roots, prepend=-1.0) > 1e-9]
