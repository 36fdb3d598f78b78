"""The motion of a beam's root: by hand, or from a tool that carries the beam."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._poses import as_poses

_MOST_TILT = 0.1  # rad out of the plane
_AXES = {
    sign + name: float(sign + "1") * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign in ("", "-")
}


class RootMotion:
    """Where a beam's root is over time. After the last sample it stands still.

    Args:
        times: (N,) increasing, in s; a simulation starts at the first.
        path: (N, 3) x and y in m, and the angle in rad. It should start and end at rest.
        smoothing: The standard deviation in s of a Gaussian average. A recording needs a few
            milliseconds, because the beam answers to the second derivative of its noise.
        gravity: (x, y) in m/s^2; what a simulation uses unless it is given another.

    Attributes:
        duration: From the first sample to the last, s.
        gravity: (2,) m/s^2.

    Raises:
        InputError: The samples are malformed, or their times do not increase.
    """

    def __init__(
        self,
        times: ArrayLike,
        path: ArrayLike,
        smoothing: float = 0.0,
        gravity: ArrayLike = (0.0, 0.0),
    ) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.ndimage import gaussian_filter1d

        clock = as_array(times, "times", (-1,))
        values = as_array(path, "path", (len(clock), 3)).copy()
        if len(clock) < 2:
            raise InputError(f"a root's motion needs at least 2 samples, not {len(clock)}")
        if len(late := np.flatnonzero(np.diff(clock) <= 0.0)):
            raise InputError(
                f"times must increase, but {clock[late[0] + 1]:g} s follows {clock[late[0]]:g} s"
            )
        clock = clock - clock[0]
        self.duration, self.gravity = float(clock[-1]), as_array(gravity, "gravity", (2,)).copy()
        if not 0.0 <= as_array(smoothing, "smoothing", ()) <= self.duration:
            raise InputError(f"smoothing must be 0 to {self.duration:g} s, not {smoothing}")
        if len(clock) > 2:  # of two samples, the second may well be a turn away
            values[:, 2] = np.unwrap(values[:, 2])
        if smoothing:
            even = np.linspace(0.0, self.duration, 4 * len(clock))
            values = CubicSpline(clock, values, bc_type="clamped")(even)
            clock, values = even, gaussian_filter1d(values, smoothing / even[1], 0, mode="mirror")
        self._curve: Any = CubicSpline(clock, values, bc_type="clamped")

    @classmethod
    def from_poses(
        cls,
        times: ArrayLike,
        poses: ArrayLike,
        along: str = "z",
        across: str = "x",
        smoothing: float = 0.005,
        gravity: ArrayLike = (0.0, 0.0, -9.81),
    ) -> "RootMotion":
        """Return the motion of a strip that a tool holds, with the gravity in its plane.

        The plane is the one in which the strip bends at the start, and its y axis points up. In a
        level plane the strip starts along x. Travel across the plane does not bend a strip.

        Args:
            times: (N,) increasing, s.
            poses: (N, 4, 4) of the tool.
            along: The tool axis that the strip extends along: "x", "-x", "y" and so on.
            across: The tool axis towards which it bends.
            smoothing: As for the class.
            gravity: (3,) in the frame of the poses, m/s^2, such as ``robot.model.gravity``.

        Raises:
            InputError: The tool tilts the strip out of that plane by more than 0.1 rad.
        """
        if along not in _AXES or across not in _AXES or along[-1] == across[-1]:
            raise InputError(
                f"along and across must be two axes of {', '.join(_AXES)}, "
                f"not {along!r} and {across!r}"
            )
        frames = as_poses(poses)
        if len(frames) < 2:
            raise InputError(f"a root's motion needs at least 2 samples, not {len(frames)}")
        tangents = frames[:, :3, :3] @ _AXES[along]
        normals = frames[:, :3, :3] @ np.cross(_AXES[along], _AXES[across])
        tilt = np.arccos(np.clip(normals @ normals[0], -1.0, 1.0))
        if tilt.max() > _MOST_TILT:
            raise InputError(
                f"pose {tilt.argmax()} tilts the strip by {tilt.max():.2g} rad out of its plane, "
                f"and the model is planar; does it bend across {across}?"
            )
        pull = as_array(gravity, "gravity", (3,))
        up = normals[0] * (normals[0] @ pull) - pull
        y = (
            up / np.linalg.norm(up)
            if np.linalg.norm(up) > 0.1
            else np.cross(normals[0], tangents[0])
        )
        plane = np.column_stack((np.cross(y, normals[0]), y))
        angles = np.angle(tangents @ plane @ [1.0, 1.0j])
        path = np.column_stack((frames[:, :3, 3] @ plane, np.unwrap(angles)))
        return cls(times, path, smoothing, pull @ plane)

    def at(self, times: ArrayLike) -> tuple[Array, Array, Array]:
        """Return x, y and the angle, their rates and their accelerations; each (N, 3) or (3,)."""
        given = as_array(times, "times", (), (-1,))
        inside = np.clip(given, 0.0, self.duration)
        moving = (inside == given)[..., np.newaxis]
        return self._curve(inside), self._curve(inside, 1) * moving, self._curve(inside, 2) * moving
