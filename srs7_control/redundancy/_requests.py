"""What the elbow planner is asked, and what it answers."""

from typing import Literal, NamedTuple

from srs7_control._arrays import Array
from srs7_control.model._keep_outs import KeepOuts

Elbow = Literal["auto", "hold"] | float
"""How the elbow moves: as is best, not at all, or to this arm angle in rad."""


class PathRequest(NamedTuple):
    """A path of the tool, to be turned into joints.

    Attributes:
        start: (7,) joints at the first pose, rad.
        poses: (L, 4, 4), joined by straight lines.
        times: (L,) s at which the Cartesian limits alone would let the tool pass them.
        stops: Increasing indices of the poses at which the tool comes to rest, the last included.
        elbow: How the elbow moves.
        keep_outs: Where the arm must not go.
        curved: Those of ``stops`` up to which the poses are close samples of a smooth curve.
        joint_speeds: (7,) rad/s, for one curve whose ``times`` are to be kept within them. The
            answer is then one path, with the time of each posture as an eighth column.
    """

    start: Array
    poses: Array
    times: Array
    stops: tuple[int, ...]
    elbow: Elbow
    keep_outs: KeepOuts
    curved: tuple[int, ...] = ()
    joint_speeds: Array | None = None


class JointPaths(NamedTuple):
    """The answer to a :class:`PathRequest`.

    Attributes:
        paths: Smooth, closely spaced joints, (M, 7) in rad. Each runs from rest to rest and starts
            where the one before ends: at a stop, or at a singularity that the path turns in.
        elbow_rate: The fastest that their timing may turn the elbow, rad/s.
    """

    paths: list[Array]
    elbow_rate: float


class Forecast(NamedTuple):
    """Where a stream is expected to take the tool.

    Attributes:
        time: Of the first pose, s on the loop's clock.
        step: s between poses.
        joints: (7,) of the reference at the first pose, rad.
        poses: (L, 4, 4).
        keep_outs: Where the arm must not go.
        guessed: Whether the target moves, so that where the poses end is a guess.
    """

    time: float
    step: float
    joints: Array
    poses: Array
    keep_outs: KeepOuts
    guessed: bool = False
