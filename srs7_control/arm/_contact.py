"""The part of :class:`Arm` that touches things."""

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import as_array
from srs7_control.arm._history import History
from srs7_control.arm._move import Move
from srs7_control.arm._moving import Moving
from srs7_control.errors import InputError
from srs7_control.runtime._goals import checked_pose, pose_goal


class Touching(Moving):
    """See :class:`Arm`."""

    def tare(self) -> None:
        """Take the present :attr:`wrench` as zero."""
        self._backend.tare()

    def apply_wrench(self, wrench: ArrayLike) -> None:
        """Have the tool exert a (6,) wrench in base axes, N then Nm. It lapses after 0.2 s."""
        self._backend.apply_wrench(as_array(wrench, "wrench", (6,)))

    def hold_force(self, force: ArrayLike) -> None:
        """Press with a (3,) force in base axes, N. Goals then move only across that axis."""
        self._backend.hold_force(as_array(force, "force", (3,)))

    def release_force(self) -> None:
        """End :meth:`hold_force`, and any goal with it; the tool stays where it is."""
        self._backend.hold_force(np.zeros(3))

    def move_until_contact(self, pose: ArrayLike, force: float = 5.0, *, wait: bool = True) -> Move:
        """Move straight towards a (4, 4) pose, and stop where ``force`` N oppose the tool.

        The move's state is then "touched", or "arrived" if nothing was in the way.
        """
        if as_array(force, "force", ()) <= 0.0:
            raise InputError(f"force must be positive, not {force:g} N")
        return self._start(pose_goal(checked_pose(pose), contact_force=force), wait)

    def guide(self) -> None:
        """Let the arm be moved by hand, until the next goal or :meth:`stop`."""
        self._backend.guide()

    def replay(self, recording: History, *, speed: float = 1.0, wait: bool = True) -> Move:
        """Go to the start of a part of :meth:`history`, and repeat it ``speed`` times as fast."""
        if as_array(speed, "speed", ()) <= 0.0:
            raise InputError(f"speed must be positive, not {speed:g}")
        if len(recording) < 2:
            raise InputError("the recording is empty")
        self.move_to_joints(recording.joints[0])
        times = (recording.time - recording.time[0]) / speed
        return self.follow_trajectory(times, recording.joints, wait=wait)
