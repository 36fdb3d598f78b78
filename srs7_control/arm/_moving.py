"""The part of :class:`Arm` that moves it."""

import os
from typing import Literal

from numpy.typing import ArrayLike

from srs7_control._arrays import as_array
from srs7_control.arm._client import Client
from srs7_control.arm._move import Move
from srs7_control.geometry._poses import pose_from_rotation_vector
from srs7_control.kinematics import read_sunrise_frames
from srs7_control.redundancy._requests import Elbow
from srs7_control.runtime._goals.goal_types import (
    Goal,
    PathKind,
    TimedGoal,
    checked_pose,
    checked_twist,
    joint_goal,
    pose_goal,
)
from srs7_control.runtime._protocol.records import Mode


class Moving(Client):
    """See :class:`Arm`.

    A goal is planned whole before the arm moves, and replaces what is running. If it is refused,
    with a ``Srs7Error`` that says where and why, the running motion goes on. With ``wait``, the
    call returns when the arm has arrived, and raises ``MotionError`` if it is stopped or blocked.
    """

    def _start(self, goal: Goal, wait: bool) -> Move:
        move = Move(self._backend, self._backend.submit(goal))
        return move.wait() if wait else move

    def move_to_pose(
        self,
        pose: ArrayLike,
        path: PathKind = "straight",
        wait: bool = True,
        *,
        elbow: Elbow = "auto",
    ) -> Move:
        """Move the tool to a (4, 4) pose in the base frame.

        Args:
            pose: The goal.
            path: "straight" keeps to the line. "any" falls back on a joint move where no straight
                one exists, and so does an arm that starts fully stretched.
            wait: Whether to return only on arrival.
            elbow: "auto" for the best path, "hold", or the arm angle in rad to arrive with.
        """
        return self._start(pose_goal(checked_pose(pose), path, elbow), wait)

    def move_by(
        self,
        translation: ArrayLike = (0.0, 0.0, 0.0),
        rotation: ArrayLike = (0.0, 0.0, 0.0),
        *,
        axes: Literal["base", "tool"] = "base",
        path: PathKind = "straight",
        wait: bool = True,
        elbow: Elbow = "auto",
    ) -> Move:
        """Move the tool from where its reference is; otherwise as :meth:`move_to_pose`.

        Args:
            translation: (3,) in m.
            rotation: (3,) axis times angle in rad, about the tool point.
            axes: Those in which both are given.
        """
        step = pose_from_rotation_vector(translation, rotation)
        return self._start(pose_goal(step, path, elbow, relative=axes), wait)

    def move_through(
        self,
        poses: ArrayLike,
        *,
        blend: bool = False,
        path: PathKind = "straight",
        wait: bool = True,
        elbow: Elbow = "auto",
    ) -> Move:
        """Move through (K, 4, 4) waypoints on one elbow path; otherwise as :meth:`move_to_pose`.

        With ``blend``, corners are rounded within the braking distance instead of stopped at.
        """
        waypoints = as_array(poses, "poses", (-1, 4, 4))
        return self._start(pose_goal(waypoints, path, elbow, blend=blend), wait)

    def move_to_joints(self, joints: ArrayLike, wait: bool = True) -> Move:
        """Move to (7,) joint positions in rad, as fast as the joint limits and torques allow."""
        return self._start(joint_goal(self.robot.model, joints), wait)

    def move_to_frame(
        self, frames: str | os.PathLike[str], name: str, *, wait: bool = True
    ) -> Move:
        """Move by the joints to a frame taught on the pendant, in the posture it was taught in.

        Args:
            frames: The path of a Sunrise project's RoboticsAPI.data.xml.
            name: The frame's full path, or an ending that only it has.
            wait: Whether to return only on arrival.
        """
        frame = read_sunrise_frames(frames)[name]
        return self.move_to_joints(self.robot.ik_from_frame(frame, seed=self.joints), wait)

    def follow_trajectory(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        *,
        wait: bool = True,
    ) -> Move:
        """Follow a joint trajectory, slowed if it is too fast.

        Args:
            times: (N,) increasing, in s from now.
            positions: (N, 7) in rad.
            velocities: (N, 7) in rad/s.
            accelerations: (N, 7) in rad/s^2.
            wait: Whether to return only on arrival.
        """
        clock = as_array(times, "times", (-1,))
        shape = (len(clock), 7)
        goal = TimedGoal(
            clock,
            as_array(positions, "positions", shape),
            None if velocities is None else as_array(velocities, "velocities", shape),
            None if accelerations is None else as_array(accelerations, "accelerations", shape),
        )
        return self._start(goal, wait)

    def stream_pose(self, pose: ArrayLike) -> None:
        """Send the next (4, 4) pose of a stream, at 10 Hz to 1 kHz; returns at once.

        The arm follows as far as it can, and comes to rest on the last one. After a blockage the
        stream is ignored until it pauses for 0.2 s.
        """
        self._backend.stream_pose(checked_pose(pose))

    def stream_twist(self, twist: ArrayLike) -> None:
        """Move the tool at a (6,) twist in base axes, m/s then rad/s. It lapses after 0.2 s."""
        self._backend.stream_twist(checked_twist(twist))

    def stop(self, wait: bool = True) -> None:
        """Brake within the limits, on the path. Also ends hand guiding and a held force."""
        self._backend.stop()
        while wait and self._backend.latest()["status"]["mode"] > Mode.IDLE:
            self._backend.sleep(0.005)
