"""What :class:`Arm` needs from a simulation or from a connection to the nodes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.arm._history import History
from srs7_control.kinematics._robot import Robot
from srs7_control.model._signals import Signal
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.arrival import Miss
from srs7_control.runtime._goals.goal_types import Goal, PoseGoal
from srs7_control.trajectory._joint.trajectory import JointTrajectory


class Handle(Protocol):
    """An accepted goal; ``ActiveGoal`` is one."""

    state: MotionState
    reason: str

    @property
    def error(self) -> Miss:
        """The measured tool's distance (m) and angle (rad) from the goal."""

    @property
    def progress(self) -> float:
        """From 0 to 1."""

    @property
    def duration(self) -> float:
        """In s at full speed."""


class Backend(Protocol):
    """Every method raises a ``Srs7Error`` to refuse, and has taken effect when it returns.

    Attributes:
        robot: The arm with its tool.
        patience: How long a goal may stand paused before waiting for it raises, s.
        paced: Whether the robot's time passes by itself, rather than only while a call waits.
        listeners: Each gets every ``TICK``, in arrays that it must not change.
    """

    robot: Robot
    patience: float
    paced: bool
    listeners: tuple[Callable[[Any], None], ...]

    def flush_ticks(self) -> None:
        """Return once the listeners have every tick so far that can be had. It never refuses."""

    def latest(self) -> Record:
        """Return the newest ``TICK``."""

    def history(self) -> History:
        """Return what a ``Logbook`` that is fed every tick holds."""

    def sleep(self, seconds: float) -> None:
        """Let that much of the robot's time pass."""

    def submit(self, goal: Goal, tolerance: Miss | None) -> Handle:
        """Start a checked goal."""

    def plan(self, goal: PoseGoal, start: Array | None) -> JointTrajectory:
        """Plan a checked goal from rest at ``start``, or at the reference. Nothing moves."""

    def cancel(self, handle: Handle) -> None:
        """Stop the goal if it is still running."""

    def stop(self) -> None:
        """Begin to brake, and end all else that moves the arm."""

    def stream_pose(self, pose: Array) -> None:
        """Send the next checked pose of a stream."""

    def stream_twist(self, twist: Array) -> None:
        """Send a checked twist."""

    def stream_joints(self, joints: Array) -> None:
        """Send the next checked joints of a stream."""

    def stream_joint_velocities(self, velocities: Array) -> None:
        """Send checked joint velocities."""

    def apply_wrench(self, wrench: Array) -> None:
        """Send a (6,) feed-forward wrench."""

    def hold_force(self, force: Array) -> None:
        """Hold a (3,) force; zero releases it."""

    def guide(self) -> None:
        """Begin hand guiding."""

    def tare(self) -> None:
        """Zero the wrench estimate."""

    def set_human_distance(self, distance: float) -> None:
        """Send a person's distance."""

    def signals(self) -> Sequence[Signal]:
        """Return the cabinet's inputs and outputs."""

    def set_output(self, signal: Signal) -> None:
        """Set a checked output."""

    def engage(self, engage: bool) -> None:
        """Engage or disengage."""

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings of any node by their flat names, all or none."""

    def settings(self) -> dict[str, Any]:
        """Return every setting by its flat name."""

    def close(self) -> None:
        """Release everything; may be called twice."""
