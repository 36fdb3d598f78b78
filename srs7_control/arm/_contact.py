"""The part of :class:`Arm` that touches things."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import as_array
from srs7_control.arm._history import History
from srs7_control.arm._move import Move
from srs7_control.arm._moving import Moving
from srs7_control.arm._replay import smoothed_motion
from srs7_control.control._law.records import TaskState, task_states
from srs7_control.control._law.wrench_observer import TARE_TIME
from srs7_control.errors import InputError
from srs7_control.runtime._goals.goal_types import checked_pose, pose_goal


class Touching(Moving):
    """See :class:`Arm`."""

    def set_tasks(
        self,
        tasks: str,
        *,
        stiffness: ArrayLike = (),
        hierarchy: Literal["superposition", "projection", "shaping"] = "shaping",
        points: ArrayLike = (),
        targets: ArrayLike = (),
    ) -> None:
        """Replace the spring on the tool's pose by up to four prioritised ones; "" restores it.

        Args:
            tasks: Highest first, such as "tool.position, elbow.position:hold, tool.orientation".
                The bodies are tool, elbow, wrist and link_1 to link_7. A task follows the arm's
                goals, unless ":hold" keeps it where it is or ":target" sends it to ``targets``.
            stiffness: N/m or Nm/rad, one value for each task that is not on the tool.
            hierarchy: "projection" keeps the higher tasks exactly, "shaping" softens the lower
                ones where they conflict and stays passive, "superposition" just adds the springs.
            points: (N, 3) in m, one row a task: its point's offset from the link's joint in the
                base axes of the upright arm, or from the tool point in tool axes.
            targets: A position (m) or rotation vector (rad) in the base frame for each ":target".
        """
        self.configure(
            tasks=tasks,
            task_stiffness=stiffness,
            hierarchy=hierarchy,
            task_points=points,
            task_targets=targets,
        )

    @property
    def tasks(self) -> list[TaskState]:
        """The error and the conflicts of each task of :meth:`set_tasks`."""
        return task_states(self._backend.latest()["control"])

    def tare(self) -> None:
        """Take the present :attr:`wrench` as zero, averaged over the next 50 ms."""
        self._backend.tare()
        self._backend.sleep(TARE_TIME)

    def apply_wrench(self, wrench: ArrayLike) -> None:
        """Have the tool exert a (6,) wrench in base axes, N then Nm. It lapses after 0.2 s."""
        self._backend.apply_wrench(as_array(wrench, "wrench", (6,)))

    def hold_force(self, force: ArrayLike) -> None:
        """Press with a (3,) force in base axes, N, while goals move the tool across that axis.

        It returns at once. The tool first closes any gap at the setting ``approach_speed``.
        """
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

    def replay(
        self, recording: History, *, speed: float = 1.0, smoothing: float = 0.05, wait: bool = True
    ) -> Move:
        """Go to where a recorded motion starts, and repeat it without the pauses at its ends.

        Args:
            recording: A part of :meth:`history`, such as ``arm.history().since(start)``.
            speed: The factor on its pace. It is slowed further if it would break a limit.
            smoothing: The standard deviation in s of the filter that removes the hand's tremor.
            wait: Whether to return only at its end; the way to its start is always waited for.
        """
        if not 0.01 <= as_array(speed, "speed", ()) <= 100.0:
            raise InputError(f"speed must be between 0.01 and 100, not {speed:g}")
        if not 0.01 <= as_array(smoothing, "smoothing", ()) <= 2.0:
            raise InputError(f"smoothing must be between 0.01 and 2 s, not {smoothing:g}")
        if not isinstance(recording, History) or len(recording) < 2:
            raise InputError("the recording must be two or more rows of Arm.history()")
        recorded = as_array(recording.joints, "recorded joints", (-1, 7))
        times, joints, velocities = smoothed_motion(recording.time, recorded, smoothing)
        self.move_to_joints(joints[0])
        return self.follow_trajectory(times / speed, joints, velocities * speed, wait=wait)
