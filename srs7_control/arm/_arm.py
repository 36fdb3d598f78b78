"""The Python client: one class, whose calls go to a simulation or to the running nodes."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control._files import FilePath
from srs7_control.arm._backend import Backend
from srs7_control.arm._calibration import record_calibration
from srs7_control.arm._history import History
from srs7_control.arm._move import Move
from srs7_control.arm._recordings import Recordings
from srs7_control.arm._replay import smoothed_motion
from srs7_control.control._law.records import TaskState, task_states
from srs7_control.control._law.wrench_observer import TARE_TIME
from srs7_control.errors import InputError, LinkError
from srs7_control.geometry._poses import pose_from_rotation_vector
from srs7_control.kinematics import read_sunrise_frames
from srs7_control.kinematics._robot import Robot
from srs7_control.model import READY, Payload, Tool
from srs7_control.model._signals import SignalValues, Value, find_signal
from srs7_control.redundancy._requests import Elbow
from srs7_control.runtime._goals.arrival import checked_tolerance
from srs7_control.runtime._goals.goal_types import (
    Goal,
    PathKind,
    TimedGoal,
    TimedPoses,
    checked_joint_velocities,
    checked_pose,
    checked_twist,
    joint_goal,
    pose_goal,
    timed_poses,
    turning_by,
)
from srs7_control.runtime._protocol.records import (
    CHUNK_LAPSE,
    LAPSE,
    Status,
    is_in_motion,
    status_of,
)
from srs7_control.runtime._recording.recorder import Recorder
from srs7_control.runtime._weighing import weigh_payload
from srs7_control.trajectory._joint.trajectory import JointTrajectory

if TYPE_CHECKING:
    from srs7_control.control._learned.calibration_set import CalibrationSet
    from srs7_control.sim import CabinetSettings, World

_KEEP: Any = ...
_POLL = 0.005  # s
_PAUSE = 1.5 * LAPSE  # s; over ROS, the suite sees the pause between two samples with some jitter


def _given(**values: Any) -> dict[str, Any]:
    """Return the keywords that the caller did not leave out."""
    return {name: value for name, value in values.items() if value is not _KEEP}


class Arm:
    """A KUKA LBR that takes goals. Make one with :meth:`simulate` or :meth:`connect`.

    Units are SI. A pose is a (4, 4) array of the tool frame in the base frame. Every refusal is a
    ``Srs7Error`` that names the cause.

    A goal is planned whole before the arm moves, and replaces what is running. If it is refused,
    the running motion goes on. With ``wait``, the call returns when the arm has arrived, and raises
    ``MotionError`` if it is stopped or blocked, or ends outside its ``tolerance``: a distance in m
    and an angle in rad, by default those of the setting of that name.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._recordings = Recordings(backend)
        self._world: World | None = None
        self._sampled_at = -math.inf  # on the robot's clock, of our last sample of a stream
        self._timed_at = -math.inf  # likewise of our last timed goal, which may be a chunk

    @classmethod
    def simulate(
        cls,
        model: str | os.PathLike[str] | Robot = "iiwa14",
        start: ArrayLike = READY,
        *,
        flange_length: float | None = None,
        tool: Tool | None = None,
        gravity: ArrayLike | None = None,
        cabinet: "CabinetSettings | Mapping[str, Any] | str | None" = None,
        engine: Literal["mujoco", "gazebo"] = "mujoco",
        **settings: Any,
    ) -> "Arm":
        """Run the suite in this process, without ROS. The arm is engaged.

        Args:
            model: A name or a URDF's path as for :meth:`Robot.load`, or a :class:`Robot`.
            start: (7,) joint positions, rad.
            flange_length: As for :meth:`Robot.load`.
            tool: What is mounted on the flange.
            gravity: (3,) in base axes, m/s^2, as for :meth:`Robot.load`.
            cabinet: The emulated cabinet's settings: friction, delay, noise and so on; or the name
                of a preset, such as "realistic".
            engine: The physics; "gazebo" starts an installed Gazebo server.
            settings: Any of the suite's settings, also those that are fixed at start-up.
        """
        from srs7_control.arm._sim_backend import Simulation
        from srs7_control.sim import CabinetSettings

        options: dict[str, Any] = {"flange_length": flange_length, "tool": tool, "gravity": gravity}
        options = {name: value for name, value in options.items() if value is not None}
        if isinstance(model, Robot) and options:
            raise InputError(f"a Robot brings its own {' and '.join(options)}")
        robot = model if isinstance(model, Robot) else Robot.load(model, **options)
        joints = robot.model.check_joints(start, "start")
        if engine not in ("mujoco", "gazebo"):
            raise InputError(f'engine must be "mujoco" or "gazebo", not {engine!r}')
        given = {"preset": cabinet} if isinstance(cabinet, str) else dict(cabinet or {})
        emulated = CabinetSettings(**given)
        simulation = Simulation(robot, joints, emulated, engine == "gazebo", settings)
        arm = cls(simulation)
        arm._world = simulation.cabinet.world
        return arm

    @classmethod
    def connect(cls, namespace: str = "lbr", *, timeout: float = 20.0) -> "Arm":
        """Connect to the nodes running in a ROS namespace.

        Raises:
            LinkError: rclpy is missing, or the nodes do not answer within ``timeout`` s.
        """
        from srs7_control.arm._ros_backend import Connection

        return cls(Connection(namespace, timeout))

    @property
    def world(self) -> "World":
        """What pushes and obstructs a simulated arm."""
        if self._world is None:
            raise LinkError("only an arm from Arm.simulate has a world")
        return self._world

    def close(self) -> None:
        """End the simulation or the connection. A goal of ours that still runs is stopped."""
        self._backend.close()

    def __enter__(self) -> "Arm":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # The state

    @property
    def robot(self) -> Robot:
        """The arm's kinematics, with its tool."""
        return self._backend.robot

    def _observed(self, name: str) -> Array:
        return np.array(self._backend.latest()["control"][name])

    @property
    def joints(self) -> Array:
        """The measured joint positions, (7,) in rad."""
        return self._observed("position")

    @property
    def joint_velocities(self) -> Array:
        """The estimated joint velocities, (7,) in rad/s."""
        return self._observed("velocity")

    @property
    def pose(self) -> Array:
        """The measured pose of the tool in the base frame, (4, 4)."""
        return self._observed("pose")

    @property
    def twist(self) -> Array:
        """The tool point's velocity (m/s), then the tool's (rad/s), (6,) in base axes."""
        return self._observed("twist")

    @property
    def wrench(self) -> Array:
        """The estimated force (N), then moment (Nm), on the tool, (6,) in base axes."""
        return self._observed("wrench")

    @property
    def wrench_covariance(self) -> Array:
        """The (6, 6) covariance of :attr:`wrench`; large along what the joints cannot feel."""
        return self._observed("covariance")

    @property
    def status(self) -> Status:
        """What the arm is doing, and why."""
        return status_of(self._backend.latest())

    @property
    def time(self) -> float:
        """The robot's clock, in s since the loop started."""
        return float(self._backend.latest()["status"]["time"])

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of every setting, by name."""
        return self._backend.settings()

    def history(self) -> History:
        """Return what the arm has done since this object was made, one row a tick."""
        return self._backend.history()

    def sleep(self, seconds: float) -> None:
        """Let ``seconds`` of the robot's time pass. A simulation runs only while a call waits."""
        if as_array(seconds, "seconds", ()) < 0.0:
            raise InputError(f"seconds must be at least 0, not {seconds:g}")
        self._backend.sleep(float(seconds))

    # Settings

    def configure(self, **settings: Any) -> None:
        """Change any settings by name; those left out keep their value.

        Raises:
            ParameterError: One is unknown or out of range; none has changed.
        """
        self._backend.configure(settings)
        self._recordings.note_settings()

    def set_limits(self, **limits: Any) -> None:
        """Change any of :class:`~srs7_control.trajectory.Limits`; the others keep their value.

        A running goal slows down to keep lowered limits. Raised ones apply from the next goal on,
        and to streams at once.
        """
        self.configure(**limits)

    def set_stiffness(
        self, translation: ArrayLike = _KEEP, rotation: ArrayLike = _KEEP, **impedance: Any
    ) -> None:
        """Change the spring, without a jump in torque; what is left out keeps its value.

        Args:
            translation: N/m: one value, one for each axis, or a (3, 3) matrix.
            rotation: Nm/rad, likewise.
            impedance: Any other of :class:`~srs7_control.control.Impedance`.

        Raises:
            ParameterError: A gain is negative, asymmetric or not stable; the old ones stay.
        """
        self.configure(**_given(translation=translation, rotation=rotation), **impedance)

    def set_energy_budget(self, budget: float | str | None) -> None:
        """Bound the arm's kinetic plus spring energy.

        Args:
            budget: In J; or "hand", "lower_arm" or "upper_arm" for that body region's figure from
                ISO/TS 15066; or None for no bound.
        """
        if isinstance(budget, str):
            self.configure(energy_budget=None, body_region=budget)
        else:
            self.configure(energy_budget=budget, body_region="")

    def set_keep_outs(
        self,
        *,
        planes: ArrayLike | None = _KEEP,
        spheres: ArrayLike | None = _KEEP,
        boxes: ArrayLike | None = _KEEP,
        self_collision: bool = _KEEP,
        margin: float = _KEEP,
    ) -> None:
        """Fence the whole arm and its tool, in the base frame; what is left out keeps its value.

        Args:
            planes: Rows of nx, ny, nz, offset: the arm stays on the side that the normal points to.
            spheres: Rows of x, y, z, radius.
            boxes: Rows of centre x, y, z, sizes x, y, z, and a turn about z.
            self_collision: Whether to keep the arm clear of itself.
            margin: Extra distance in m.
        """
        self.configure(
            **_given(
                keep_out_planes=planes,
                keep_out_spheres=spheres,
                keep_out_boxes=boxes,
                self_collision=self_collision,
                keep_out_margin=margin,
            )
        )

    def set_human_distance(self, distance: float) -> None:
        """Report the nearest person's distance in m, for the limit ``human_range``.

        Repeat it: a distance older than 0.3 s counts as zero.
        """
        self._backend.set_human_distance(distance)

    def engage(self) -> None:
        """Take control where the arm stands, without moving it.

        Raises:
            MotionError: A check failed; the message says what to change.
        """
        self._let_stream_lapse(self._sampled_at)
        self._backend.engage(True)

    def disengage(self) -> None:
        """Brake, then hold and take no goals until :meth:`engage`."""
        self._backend.engage(False)

    # Goals and streams

    def _start(self, goal: Goal, wait: bool, tolerance: ArrayLike | None = None) -> Move:
        if isinstance(goal, TimedGoal | TimedPoses) and not wait:
            before, self._timed_at = self._timed_at, self.time
            if 0.0 <= self._timed_at - before <= CHUNK_LAPSE or self.status.mode == "streaming":
                self._sampled_at = self._timed_at + CHUNK_LAPSE - LAPSE
        move = Move(self._backend, self._backend.submit(goal, checked_tolerance(tolerance)))
        return move.wait() if wait else move

    def move_to_pose(
        self,
        pose: ArrayLike,
        path: PathKind = "straight",
        wait: bool = True,
        *,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move the tool to a (4, 4) pose in the base frame.

        Args:
            pose: The goal.
            path: "straight" keeps to the line. "any" falls back on a joint move where no straight
                one exists, and so does an arm that starts fully stretched.
            wait: Whether to return only on arrival.
            elbow: "auto" for the best path, "hold", or the arm angle in rad to arrive with.
            tolerance: How far off the measured tool may end: (m, rad).
        """
        return self._start(pose_goal(checked_pose(pose), path, elbow), wait, tolerance)

    def plan_to_pose(
        self,
        pose: ArrayLike,
        path: PathKind = "straight",
        *,
        elbow: Elbow = "auto",
        start: ArrayLike | None = None,
    ) -> JointTrajectory:
        """Return the timed joints that :meth:`move_to_pose` would follow, or raise as it would.

        Nothing moves. They start at rest: at the (7,) joints ``start``, or else at the reference.
        """
        joints = None if start is None else self.robot.model.check_joints(start, "start")
        return self._backend.plan(pose_goal(checked_pose(pose), path, elbow), joints)

    def move_by(
        self,
        translation: ArrayLike = (0.0, 0.0, 0.0),
        rotation: ArrayLike = (0.0, 0.0, 0.0),
        *,
        axes: Literal["base", "tool"] = "base",
        path: PathKind = "straight",
        wait: bool = True,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move the tool from where its reference is; otherwise as :meth:`move_to_pose`.

        Args:
            translation: (3,) in m.
            rotation: (3,) axis times angle in rad, about the tool point. The tool turns by that
                angle, beyond half a turn too; exactly half a turn may go either way round.
            axes: Those in which both are given.
        """
        step = pose_from_rotation_vector(translation, (0.0, 0.0, 0.0))
        goal = turning_by(pose_goal(step, path, elbow, relative=axes), rotation)
        return self._start(goal, wait, tolerance)

    def move_through(
        self,
        poses: ArrayLike,
        *,
        blend: bool = False,
        path: PathKind = "straight",
        wait: bool = True,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move through (K, 4, 4) waypoints on one elbow path; otherwise as :meth:`move_to_pose`.

        With ``blend``, corners are rounded within the braking distance instead of stopped at.
        Dense waypoints are then one curve, which is driven as fast as its bends allow.
        """
        waypoints = as_array(poses, "poses", (-1, 4, 4))
        return self._start(pose_goal(waypoints, path, elbow, blend=blend), wait, tolerance)

    def move_arc(
        self,
        via: ArrayLike,
        goal: ArrayLike,
        *,
        wait: bool = True,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move on the circle from here through ``via`` to ``goal``; else as :meth:`move_to_pose`.

        A goal at the start makes a full circle. With one ``via``, that lies opposite, and the
        circle runs right-handed about the tool's z axis; two give it any plane and sense.

        Args:
            via: A (4, 4) pose on the way, or (K, 4, 4) on one circle, in their order.
            goal: (4, 4). The tool turns smoothly through the orientations of all of them.
        """
        through = as_array(via, "via", (4, 4), (-1, 4, 4)).reshape(-1, 4, 4)
        poses = np.concatenate([through, as_array(goal, "goal", (4, 4))[None]])
        return self._start(pose_goal(poses, elbow=elbow, curve="arc"), wait, tolerance)

    def move_spline(
        self,
        poses: ArrayLike,
        *,
        wait: bool = True,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move on the cubic spline from here through (K, 4, 4) poses, without stopping at them.

        Otherwise it is as :meth:`move_to_pose`.
        """
        waypoints = as_array(poses, "poses", (-1, 4, 4))
        return self._start(pose_goal(waypoints, elbow=elbow, curve="spline"), wait, tolerance)

    def move_to_joints(
        self, joints: ArrayLike, wait: bool = True, *, tolerance: ArrayLike | None = None
    ) -> Move:
        """Move to (7,) joint positions in rad, as fast as the joint limits and torques allow."""
        return self._start(joint_goal(self.robot.model, joints), wait, tolerance)

    def move_to_frame(
        self,
        frames: str | os.PathLike[str],
        name: str,
        *,
        wait: bool = True,
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Move by the joints to a frame taught on the pendant, in the posture it was taught in.

        Args:
            frames: The path of a Sunrise project's RoboticsAPI.data.xml.
            name: The frame's full path, or an ending that only it has.
            wait: Whether to return only on arrival.
            tolerance: How far off the measured tool may end: (m, rad).
        """
        frame = read_sunrise_frames(frames)[name]
        joints = self.robot.ik_from_frame(frame, seed=self.joints)
        return self.move_to_joints(joints, wait, tolerance=tolerance)

    def follow_trajectory(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        *,
        wait: bool = True,
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Follow a joint trajectory, slowed where it is too fast.

        One that replaces another within 0.5 s, and lasts up to 4 s, is a chunk: it is faded into
        that one and followed as a stream is. So send a servo's or a policy's without ``wait``.

        Args:
            times: (N,) increasing, in s from now.
            positions: (N, 7) in rad.
            velocities: (N, 7) in rad/s.
            accelerations: (N, 7) in rad/s^2.
            wait: Whether to return only on arrival.
            tolerance: How far off the measured tool may end: (m, rad).
        """
        clock = as_array(times, "times", (-1,))
        shape = (len(clock), 7)
        goal = TimedGoal(
            clock,
            as_array(positions, "positions", shape),
            None if velocities is None else as_array(velocities, "velocities", shape),
            None if accelerations is None else as_array(accelerations, "accelerations", shape),
        )
        return self._start(goal, wait, tolerance)

    def follow_poses(
        self,
        times: ArrayLike,
        poses: ArrayLike,
        *,
        wait: bool = True,
        elbow: Elbow = "auto",
        tolerance: ArrayLike | None = None,
    ) -> Move:
        """Follow a timed tool path, slowed where it is too fast; else as :meth:`move_to_pose`.

        Paths that follow each other quickly are chunks, as for :meth:`follow_trajectory`.

        Args:
            times: (N,) increasing, in s from now.
            poses: (N, 4, 4). Those up to 0.25 s apart are joined by a smooth curve, and others by
                straight lines.
        """
        return self._start(timed_poses(times, poses, elbow), wait, tolerance)

    def stream_pose(self, pose: ArrayLike) -> None:
        """Send the next (4, 4) pose of a stream, at 10 Hz to 1 kHz; returns at once.

        The arm follows as far as it can, and comes to rest on the last one. After a stop the
        stream is ignored until it pauses for 0.2 s; after a blockage, also until it leads away.
        """
        self._sampled_at = self.time
        self._backend.stream_pose(checked_pose(pose))

    def stream_twist(self, twist: ArrayLike) -> None:
        """Move the tool at a (6,) twist in base axes, m/s then rad/s. It lapses after 0.2 s."""
        self._sampled_at = self.time
        self._backend.stream_twist(checked_twist(twist))

    def stream_joints(self, joints: ArrayLike) -> None:
        """Send the next (7,) joint positions of a stream, in rad; else as :meth:`stream_pose`.

        The limits of a joint move apply. At a keep-out the arm waits, or slides along it.
        """
        self._sampled_at = self.time
        self._backend.stream_joints(self.robot.model.check_joints(joints))

    def stream_joint_velocities(self, velocities: ArrayLike) -> None:
        """Turn the joints at (7,) rad/s, which lapse after 0.2 s. Any limit slows all together."""
        self._sampled_at = self.time
        self._backend.stream_joint_velocities(checked_joint_velocities(velocities))

    def stop(self, wait: bool = True) -> None:
        """Brake within the limits, on the path. Also ends guiding, pushes and task targets.

        A stream that runs on, of wrenches too, is ignored until it pauses for 0.2 s.
        With ``wait``, this returns at rest and after such a pause, so a new stream can begin.
        """
        sampled_at = self._sampled_at
        self._backend.stop()
        while wait and is_in_motion(self._backend.latest()["status"]):
            self._backend.sleep(_POLL)
        if wait:
            self._let_stream_lapse(sampled_at)

    def _let_stream_lapse(self, sampled_at: float) -> None:
        """Make the pause that ends our stream. One that another thread sends stays barred."""
        # A chunk counts as sent that much later as its stream takes longer to lapse.
        if -CHUNK_LAPSE <= (pause := self.time - sampled_at) < _PAUSE:
            self._backend.sleep(_PAUSE - pause)

    # Contact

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
        self._sampled_at = self.time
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
        """Let the arm be moved by hand, until the next goal or :meth:`stop`.

        Raises:
            MotionError: The arm must stay rigid, or bears a load that it would drop.
        """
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

    # The cell

    def set_payload(self, mass: float, centre_of_mass: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """Declare what the flange carries beyond its tool, engaged or not; 0 for nothing.

        The arm takes the weight on as far as it feels it, so declare a part before lifting it, and
        take that back before opening the gripper. One that is dropped ends the motion.

        Args:
            mass: In kg. The cabinet must not be told of it.
            centre_of_mass: (3,) in the flange frame, m.
        """
        self.configure(payload_mass=mass, payload_centre=centre_of_mass)
        self._backend.sleep(_POLL)

    def weigh_payload(self) -> Payload:
        """Return what hangs on the flange beyond its tool, declared or not; nothing moves.

        It takes half a second at rest, and nothing else may touch the arm. How far along gravity
        the centre lies cannot be felt, and stays as it was declared.

        Raises:
            MotionError: The arm does not stand still, or its posture hides the weight.
        """
        return weigh_payload(self.robot.model, self._backend.latest, self._backend.sleep)

    @property
    def inputs(self) -> Mapping[str, Value]:
        """The cabinet's inputs at this moment, by name: each a bool, an int or a float.

        Raises:
            LinkError: The cabinet is silent, or the link carries no inputs or outputs.
        """
        return SignalValues(self._backend.signals(), output=False)

    @property
    def outputs(self) -> Mapping[str, Value]:
        """The cabinet's outputs as it reports them; otherwise as :attr:`inputs`."""
        return SignalValues(self._backend.signals(), output=True)

    def set_output(self, name: str, value: Value) -> None:
        """Set an output of the cabinet, engaged or not, and return once it reports the value.

        Raises:
            InputError: There is no such output, or the value is not of its kind.
            LinkError: The cabinet has not taken it within 0.5 s. It is not sent any more then.
        """
        self._backend.set_output(find_signal(self._backend.signals(), name, True).set_to(value))

    # Recording

    def record(
        self, path: FilePath, *, overwrite: bool = False
    ) -> AbstractContextManager[Recorder]:
        """Write every tick of a ``with`` block to an MCAP file, with the robot and the settings.

        :func:`read_recording`, ``srs7 report``, Foxglove and rosbag2 read it.

        Args:
            path: The file; its name should end in ".mcap".
            overwrite: Whether a file that is there may be replaced.

        Raises:
            FileFormatError: On entering, the file exists or cannot be made. On leaving, writing
                has failed; the arm was not disturbed, and the file keeps what came before.
        """
        return self._recordings.record(path, overwrite)

    def record_calibration(
        self,
        forces: ArrayLike,
        postures: int | ArrayLike = 15,
        *,
        spread: float = 0.4,
        point: ArrayLike = (0.0, 0.0, 0.0),
        attach: Callable[[Array], object] | None = None,
        seed: int = 0,
    ) -> "CalibrationSet":
        """Carry known loads to several postures, and read the torques at rest in each.

        The arm makes joint moves within its limits and keep-outs, and is back at its start
        whenever the load is to be changed. Nothing else may touch it. A posture that a keep-out
        bars is left out.

        Args:
            forces: (K, 3) on the tool, in base axes, N. A mass m is
                m times ``robot.model.gravity``. Include zero. The cabinet must not be told of them.
            postures: (N, 7) rad, or how many to draw anew for each load.
            spread: How far drawn postures lie from the start on each joint, rad.
            point: (3,) where the loads act, in the tool frame, m.
            attach: Is called with each force and last with zero, and returns once that load is on
                the tool. A simulated arm needs none: its world releases all pushes, and pushes.
            seed: Of the drawn postures.

        Raises:
            MotionError: A move was stopped, or the arm did not come to rest.
        """
        return record_calibration(self, forces, postures, spread, point, attach, seed)
