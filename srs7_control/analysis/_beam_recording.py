"""A beam root's motion from the tool's poses in a recording."""

import os

import numpy as np

from srs7_control._files import FilePath
from srs7_control.analysis._beam_root import RootMotion
from srs7_control.errors import FileFormatError, InputError
from srs7_control.kinematics._robot import Robot
from srs7_control.runtime._recording.reader import read_recorded

_MAGIC = b"\x89MCAP"
_LONGEST_GAP = 0.05  # s of missing ticks; across more, a spline would make the motion up


def is_recording(path: FilePath) -> bool:
    """Return whether a file begins as MCAP does, whatever its name. A pipe is left unread."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def recorded_root_motion(
    path: FilePath, start: float, end: float, along: str, across: str, smoothing: float
) -> tuple[RootMotion, bool]:
    """Return the motion of the recorded tool, and False if the file breaks off.

    ``start`` and ``end`` are in s on the recording's clock; the rest is as for
    ``RootMotion.from_poses``.

    Raises:
        FileFormatError: It is no recording of ours, or the beam cannot follow its motion.
        InputError: It has no tick between those times.
    """
    recorded = read_recorded(path, ("joints", "period"), start, end)
    times, joints, period = (recorded.columns[name] for name in ("time", "joints", "period"))
    # A tick that only tells of a change of mode, while the robot is silent, repeats the time.
    kept = (np.diff(times, prepend=-np.inf) != 0.0) & np.isfinite(joints).all(axis=1)
    times, joints, period = times[kept], joints[kept], period[kept]
    try:
        for k in np.flatnonzero(np.diff(times) - period[1:] > _LONGEST_GAP)[:1]:
            raise InputError(
                f"it has no joints between {times[k]:.3f} and {times[k + 1]:.3f} s; "
                "choose a part with --start or --end"
            )
        poses = Robot(recorded.model()).fk(joints)
        return RootMotion.from_poses(times, poses, along, across, smoothing), recorded.whole
    except InputError as error:
        raise FileFormatError(f"{path}: {error}") from None
