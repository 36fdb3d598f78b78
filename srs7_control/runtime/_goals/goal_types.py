"""What users can ask the arm to do. Making a goal checks its form; planning checks the rest."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._poses import as_pose, as_poses, pose_from_rotation_vector
from srs7_control.model._model import Model
from srs7_control.redundancy._requests import Elbow
from srs7_control.trajectory._curves.kinds import CURVES
from srs7_control.trajectory._joint.waypoints import check_times

PathKind = Literal["straight", "any"]
Relative = Literal["base", "tool"] | None

_FARTHEST = 10.0  # m; a position beyond this was typed in millimetres
_FASTEST = 20.0  # m/s or rad/s; a twist beyond this was typed in millimetres or degrees
_FASTEST_JOINT = 2.0 * np.pi  # rad/s, likewise
_LONGEST_TURN = 4.0 * np.pi  # rad; no arm turns further, so more was typed in degrees
_LONG_TURN = 3.0  # rad; a pose alone would leave the way round to the planner from about here
_HALF_TURN_WITHIN = 1e-6  # rad


class PoseGoal(NamedTuple):
    """Tool poses (K, 4, 4) to go through; see :func:`pose_goal`."""

    poses: Array
    path: PathKind
    elbow: Elbow
    relative: Relative
    blend: bool
    contact_force: float
    curve: str = ""
    turn: Array | None = None


class JointGoal(NamedTuple):
    """Joint positions (7,) in rad."""

    joints: Array


class TimedGoal(NamedTuple):
    """A joint trajectory: times (N,) in s from now, and the rest (N, 7) in the model's order."""

    times: Array
    positions: Array
    velocities: Array | None = None
    accelerations: Array | None = None


class TimedPoses(NamedTuple):
    """A tool path: times (N,) in s from now, and poses (N, 4, 4); see :func:`timed_poses`."""

    times: Array
    poses: Array
    elbow: Elbow = "auto"


Goal = PoseGoal | JointGoal | TimedGoal | TimedPoses


def _in_metres(poses: Array) -> Array:
    positions = poses[..., :3, 3].reshape(-1, 3)
    farthest = positions[np.linalg.norm(positions, axis=1).argmax()]
    if np.linalg.norm(farthest) > _FARTHEST:
        raise InputError(
            f"position {tuple(farthest.tolist())} is {np.linalg.norm(farthest):.0f} m away; "
            "positions are in metres, and this looks like millimetres"
        )
    return poses


def checked_pose(pose: ArrayLike) -> Array:
    """Return a (4, 4) target with its rotation normalised, or raise ``InputError``."""
    return _in_metres(as_pose(pose))


def checked_twist(twist: ArrayLike) -> Array:
    """Return a (6,) twist, or raise ``InputError``."""
    values = as_array(twist, "twist", (6,))
    if np.abs(values).max() > _FASTEST:
        raise InputError(
            f"twist {tuple(values.tolist())} is far beyond the arm; it is in m/s and rad/s, "
            "not millimetres or degrees"
        )
    return values


def checked_joint_velocities(velocities: ArrayLike) -> Array:
    """Return (7,) joint velocities, or raise ``InputError``."""
    values = as_array(velocities, "joint velocities", (7,))
    if np.abs(values).max() > _FASTEST_JOINT:
        raise InputError(
            f"joint velocities {tuple(values.tolist())} are far beyond the arm; they are in rad/s, "
            "not degrees/s"
        )
    return values


def pose_goal(
    poses: ArrayLike,
    path: str = "straight",
    elbow: str | float = "auto",
    relative: str | None = None,
    blend: bool = False,
    contact_force: float = 0.0,
    curve: str = "",
) -> PoseGoal:
    """Return a checked goal.

    Args:
        poses: One (4, 4) pose or (K, 4, 4) waypoints of the tool in the base frame.
        path: "straight", or "any" to allow a joint move where no straight one exists.
        elbow: "auto", "hold", or the arm angle in rad to arrive with.
        relative: "base" or "tool" if each pose is a displacement in those axes from the one before.
        blend: Whether to round the corners at waypoints instead of stopping there.
        contact_force: N against the motion at which it ends as touched; 0 for never.
        curve: The name of the curve through the poses; "" for straight lines.

    Raises:
        InputError: One of them is not as described.
    """
    given = as_array(poses, "pose", (4, 4), (-1, 4, 4))
    if len(given) == 0:
        raise InputError("a goal needs at least one pose")
    checked = _in_metres(as_pose(given)[None] if given.ndim == 2 else as_poses(given))
    if path not in ("straight", "any"):
        raise InputError(f'path must be "straight" or "any", not {path!r}')
    if relative not in (None, "base", "tool"):
        raise InputError(f'relative must be "base", "tool" or None, not {relative!r}')
    if not isinstance(elbow, str):
        elbow = float(as_array(elbow, "elbow", ()))
        if abs(elbow) > 2.0 * np.pi:
            raise InputError(f"elbow is {elbow:g} rad; the arm angle is in radians, not degrees")
    elif elbow not in ("auto", "hold"):
        raise InputError(f'elbow must be "auto", "hold" or an arm angle in rad, not {elbow!r}')
    force = float(as_array(contact_force, "contact force", ()))
    if force < 0.0:
        raise InputError(f"contact force must be positive, not {force:g} N")
    if curve and curve not in CURVES:
        raise InputError(f"curve must be empty or one of {', '.join(CURVES)}, not {curve!r}")
    if curve and (blend or path != "straight"):
        raise InputError(f'the tool keeps to the {curve}, so it takes neither blend nor path "any"')
    return PoseGoal(checked, path, elbow, relative, bool(blend), force, curve)  # type: ignore[arg-type]


def turning_by(goal: PoseGoal, rotation: ArrayLike) -> PoseGoal:
    """Return a relative goal of one pose, made to turn by (3,) axis times angle in rad.

    Exactly half a turn may go either way round.

    Raises:
        InputError: The goal is of another kind, or the angle is evidently in degrees.
    """
    turn = as_array(rotation, "rotation", (3,)).copy()
    angle = float(np.linalg.norm(turn))
    if goal.relative is None or len(goal.poses) > 1 or goal.curve:
        raise InputError("a rotation vector is for a relative goal without waypoints")
    if angle > _LONGEST_TURN:
        raise InputError(f"a rotation of {angle:g} rad is over two turns; it is not in degrees")
    step = pose_from_rotation_vector(goal.poses[0, :3, 3], turn)
    plain = angle < _LONG_TURN or abs(angle - np.pi) < _HALF_TURN_WITHIN
    return goal._replace(poses=step[None], turn=None if plain else turn)


def timed_poses(times: ArrayLike, poses: ArrayLike, elbow: str | float = "auto") -> TimedPoses:
    """Return a checked tool path, or raise ``InputError``; ``elbow`` is as for a pose goal."""
    stamps = check_times(times)
    goal = pose_goal(as_array(poses, "poses", (len(stamps), 4, 4)), elbow=elbow)
    return TimedPoses(stamps, goal.poses, goal.elbow)


def joint_goal(model: Model, joints: ArrayLike) -> JointGoal:
    """Return a goal of (7,) joints in rad, or raise ``InputError`` if one is past a limit."""
    return JointGoal(model.check_joints(joints))


def absolute(goal: PoseGoal, current: Array) -> PoseGoal:
    """Return the goal with its displacements applied, starting from the (4, 4) pose ``current``."""
    if goal.relative is None:
        return goal
    if goal.turn is not None and goal.relative == "tool":
        goal = goal._replace(turn=current[:3, :3] @ goal.turn)
    poses = np.empty_like(goal.poses)
    for pose, step in zip(poses, goal.poses, strict=True):
        pose[:] = current @ step
        if goal.relative == "base":
            # About the tool point, not about the base's origin.
            pose[:3, :3], pose[:3, 3] = step[:3, :3] @ current[:3, :3], current[:3, 3] + step[:3, 3]
        current = pose
    return goal._replace(poses=poses, relative=None)


def same(goal: Goal, other: Goal | None) -> bool:
    """Return whether two absolute goals ask for the same. A timed one starts anew each time."""
    if other is None or type(goal) is not type(other) or isinstance(goal, TimedGoal | TimedPoses):
        return False
    return all(np.array_equal(a, b) for a, b in zip(goal, other, strict=True))  # type: ignore[arg-type]
