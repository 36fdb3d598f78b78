"""Where to mount the robot for a task."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srs7_control._arrays import Array, as_array
from srs7_control._jit import copy_record
from srs7_control._unspoken import Unspoken
from srs7_control.analysis.workspace._jobs import Job, map_rows
from srs7_control.analysis.workspace._kernels import rate_poses
from srs7_control.analysis.workspace._maps import WorkspaceMap
from srs7_control.analysis.workspace._orientations import zyz
from srs7_control.errors import InputError
from srs7_control.geometry._poses import as_pose, invert_pose
from srs7_control.kinematics._arguments import as_integer, rigid_poses
from srs7_control.kinematics._fk_kernels import pack
from srs7_control.kinematics._ik.diagnosis import reach_of
from srs7_control.kinematics._ik.objectives import ALL_BRANCHES
from srs7_control.kinematics._robot import Robot
from srs7_control.model._model import STANDARD_GRAVITY, checked_gravity

Bounds = Mapping[str, float | tuple[float, float]]

COORDINATES = ("x", "y", "z", "yaw")

# The base's rotation before the yaw about the vertical, as a tilt about y.
_MOUNTINGS = {"floor": 0.0, "wall": 0.5 * math.pi, "ceiling": math.pi}
_AS_LOADED = Unspoken("floor")
_ARM_ANGLES = np.linspace(-math.pi, math.pi, 72, endpoint=False)
_SCAN, _STARTS = 2048, 8
_POSES_A_CHUNK = 20_000


class _Task(NamedTuple):
    """All that rating a base needs; plain data, so that it travels to any worker."""

    targets: Array  # (N, 4, 4) poses, or (N, 3) points for a map
    tilt: tuple[float, float]  # about y, after a turn about the arm's own z
    minimum: bool  # whether the worst target counts, not the mean
    arm: tuple[Array, tuple[float, float], int, bool] | None  # geometry, shell, branches, shared
    grid: tuple[Array, float, NDArray[np.float32]] | None  # a map's origin, resolution and values


@dataclass(frozen=True, eq=False)
class Placement:
    """The best base found. Check ``solved``: it is returned even if it misses some targets.

    Attributes:
        base: (4, 4) pose of the robot's base in the task's frame.
        mount: (4, 4) that of its foot. It is the same, unless a URDF has its base elsewhere.
        coordinates: The foot's x, y, z (m) and yaw about the vertical (rad).
        gravity: (3,) in base axes, m/s^2: what to load a robot with that is mounted so.
        measure: "manipulability" or "dexterity".
        values: (N,) that measure at each target; 0 where it is not reached.
        solved: (N,) which targets are reached.
        points: (N, 3) where the targets are, m.
    """

    base: Array
    coordinates: Array
    measure: str
    values: Array
    solved: NDArray[np.bool_]
    points: Array
    _task: _Task = field(repr=False)

    @property
    def mount(self) -> Array:
        return _base(self._task, self.coordinates)

    @property
    def gravity(self) -> Array:
        return np.asarray(-STANDARD_GRAVITY * self.base[2, :3])

    def score(self, coordinates: ArrayLike, *, job: Job | None = None) -> Array:
        """Return what was maximised, for (K, 4) other bases; negative if a target is missed."""
        return _scan(self._task, as_array(coordinates, "coordinates", (-1, 4)), job)


def box_poses(
    size: ArrayLike,
    centre: ArrayLike = (0, 0, 0),
    rotation: ArrayLike | None = None,
    steps: int = 5,
) -> Array:
    """Return a grid of poses that fills a box (m) with ``steps`` along each edge that is not 0.

    All have the (3, 3) ``rotation``; by default the tool points down.
    """
    half, pose = 0.5 * as_array(size, "size", (3,)), np.diag([-1.0, 1.0, -1.0, 1.0])
    if half.min() < 0.0:
        raise InputError(f"a box's size must not be negative, but is {(2.0 * half).tolist()}")
    if rotation is not None:
        pose[:3, :3] = as_array(rotation, "rotation", (3, 3))
    edges = [np.unique(np.linspace(-h, h, as_integer(steps, "steps", 2, 50))) for h in half]
    points = np.stack(np.meshgrid(*edges, indexing="ij"), -1).reshape(-1, 3)
    poses = np.tile(as_pose(pose, "rotation"), (len(points), 1, 1))
    poses[:, :3, 3] = as_array(centre, "centre", (3,)) + points
    return poses


def _base(task: _Task, coordinates: Array) -> Array:
    base = np.eye(4)
    base[:3, :3] = zyz(coordinates[3], *map(np.array, task.tilt))[0]
    base[:3, 3] = coordinates[:3]
    return base


def _ratings(task: _Task, coordinates: Array) -> Array:
    """Return the measure at each target, or a negative number that tells how far it is missed."""
    base = _base(task, coordinates)
    if task.arm is not None:
        packed, shell, branches, shared = task.arm
        table = np.empty((len(task.targets), len(_ARM_ANGLES)))
        rate_poses(packed.copy(), shell, branches, _ARM_ANGLES, task.targets.copy(), base, table)
        return table[:, _merit(task, table).argmax()] if shared else table.max(axis=1)
    assert task.grid is not None
    points = (task.targets - base[:3, 3]) @ base[:3, :3]
    values = WorkspaceMap("", "", *task.grid).at(points)
    return np.where(values > 0.0, values, -1e-3)


def _merit(task: _Task, ratings: Array) -> Array:
    """Reduce the first axis. Reaching every target comes first, then reaching most of them."""
    missed = (ratings < 0.0).mean(axis=0) - np.minimum(ratings, 0.0).mean(axis=0)
    merit = ratings.min(axis=0) if task.minimum else ratings.mean(axis=0)
    return np.where(missed > 0.0, -missed, merit)


def _scores(task: _Task, bases: Array) -> Array:
    return np.array([_merit(task, _ratings(task, coordinates)) for coordinates in bases])


def _scan(task: _Task, bases: Array, job: Job | None) -> Array:
    return map_rows(
        job, partial(_scores, task), bases, min(_POSES_A_CHUNK // len(task.targets), 200)
    )


def _explore(task: _Task, limits: Array, groups: Array) -> Array:
    """Return the local best near the best base of each of (G, K, 4) groups."""
    return np.array(
        [_climb(task, limits, bases[_scores(task, bases).argmax()]) for bases in groups]
    )


def _climb(task: _Task, limits: Array, best: Array) -> Array:
    """Return the local best by a pattern search, which the score's steps do not disturb."""
    step, highest = 0.1 * np.ptp(limits, axis=1), _scores(task, best[None])[0]
    rng = np.random.default_rng(0)
    while step.max() > 5e-4:
        # Fresh directions each round let the search slide along the edge of what is reached.
        axes = np.linalg.qr(rng.normal(size=(4, 4)))[0]
        trials = np.clip(best + step * np.vstack([axes, -axes]), *limits.T)
        scores = _scores(task, trials)
        if scores.max() > highest + 1e-6:
            best, highest = trials[scores.argmax()], scores.max()
        else:
            step = 0.7 * step
    return best


def _limits(points: Array, span: float, bounds: Bounds | None) -> Array:
    """Return the (4, 2) ranges of the coordinates; by default, all from which a target is near."""
    if not len(points):
        raise InputError("there is nothing to place the robot for: the list of targets is empty")
    if (extent := np.ptp(points, axis=0).max()) > 20.0 * span:
        raise InputError(f"the targets are {extent:.4g} m apart; are they in millimetres?")
    middle = 0.5 * (points.min(axis=0) + points.max(axis=0))
    reach = max(span, 0.5 * extent)
    limits = np.vstack([middle[:, None] + [-reach, reach], [-math.pi, math.pi]])
    for name, value in (bounds or {}).items():
        if name not in COORDINATES:
            raise InputError(f"unknown bound {name!r}; known: {', '.join(COORDINATES)}")
        limits[COORDINATES.index(name)] = given = as_array(value, f"bound {name}", (), (1,), (2,))
        if given.size == 2 and given[0] > given[1]:
            raise InputError(f"bound {name} must go from low to high, not {given.tolist()}")
    if np.abs(limits[3]).max() > math.tau:
        raise InputError(f"yaw is in radians, and {np.abs(limits[3]).max():g} looks like degrees")
    return limits


def _search(task: _Task, points: Array, limits: Array, measure: str, job: Job | None) -> Placement:
    from scipy.stats import qmc

    bases = limits[:, 0] + np.ptp(limits, axis=1) * qmc.Sobol(4, scramble=False).random(_SCAN)
    found = map_rows(job, partial(_explore, task, limits), bases.reshape(_STARTS, -1, 4), 1, 4)
    best = found[_scores(task, found).argmax()]
    # Yaw matters only through the limit of joint 1, so among equals the robot faces its task.
    x, y, _ = (points.mean(axis=0) - best[:3]) * math.cos(task.tilt[0])
    facing = np.append(best[:3], np.clip(math.atan2(y, x), *limits[3]))
    plain, faced = _scores(task, np.array([best, facing]))
    best = facing if faced >= plain - 1e-6 else best
    ratings = _ratings(task, best)
    values, solved = np.maximum(ratings, 0.0), ratings >= 0.0
    return Placement(_base(task, best), best, measure, values, solved, points, task)


def _tilt(mounting: str | ArrayLike) -> tuple[float, float]:
    if not isinstance(mounting, str):
        x, y, z = checked_gravity(mounting)
        across = math.hypot(x, y)
        return math.atan2(across, -z), math.atan2(-y, x) if across > 1e-6 else 0.0
    if mounting not in _MOUNTINGS:
        raise InputError(f"unknown mounting {mounting!r}; known: {', '.join(_MOUNTINGS)}")
    return _MOUNTINGS[mounting], 0.0


def _choices(mounting: str | ArrayLike, objective: str) -> tuple[tuple[float, float], bool]:
    if objective not in ("mean", "minimum"):
        raise InputError(f"objective must be 'mean' or 'minimum', not {objective!r}")
    return _tilt(mounting), objective == "minimum"


def place_robot(
    robot: Robot,
    poses: ArrayLike,
    *,
    bounds: Bounds | None = None,
    mounting: str | ArrayLike = _AS_LOADED,
    objective: str = "mean",
    margin: float = 0.035,
    branch: int | None = None,
    shared_arm_angle: bool = False,
    job: Job | None = None,
) -> Placement:
    """Return the base that reaches all (N, 4, 4) tool poses with the highest manipulability.

    Collisions are not considered: keep the base out of the way with ``bounds``.

    Args:
        robot: The arm and its tool.
        poses: In any task frame whose z points up.
        bounds: For "x", "y", "z" (m) and "yaw" (rad) of the base: a fixed value, or (low, high).
        mounting: "floor", "ceiling", or "wall", where the base's z axis is horizontal at ``yaw``;
            or gravity (3,) in the axes of the arm's foot, m/s^2. By default the robot's own.
        objective: Whether the "mean" or the "minimum" over the poses is maximised.
        margin: The distance (rad) that every joint keeps from its limits.
        branch: The one branch for all poses; by default each has its best.
        shared_arm_angle: Whether all poses have one arm angle, as in Huber's thesis.
        job: Where and how it runs.
    """
    targets, geometry = rigid_poses(poses), copy_record(robot._geometry)
    widest = 0.5 * float((robot.model.upper - robot.model.lower).min())
    if not 0.0 <= as_array(margin, "margin", ()) < widest:
        raise InputError(f"margin must be from 0 to {widest:.3g} rad, not {margin:g}")
    mount = robot.model.mount
    if isinstance(mounting, Unspoken):
        mounting = robot.model.gravity @ mount[:3, :3]
    geometry["shoulder"] = invert_pose(mount) @ geometry["shoulder"]
    geometry["lower"] += margin
    geometry["upper"] -= margin
    branches = ALL_BRANCHES if branch is None else 1 << as_integer(branch, "branch", 0, 7)
    arm = (pack(geometry), reach_of(geometry), branches, bool(shared_arm_angle))
    task, points = _Task(targets, *_choices(mounting, objective), arm, None), targets[:, :3, 3]
    span = arm[1][1] + sum(np.linalg.norm(geometry[key][:3, 3]) for key in ("shoulder", "wrist"))
    found = _search(task, points, _limits(points, float(span), bounds), "manipulability", job)
    return replace(found, base=found.mount @ invert_pose(mount))


def place_on_map(
    workspace: WorkspaceMap,
    points: ArrayLike,
    *,
    bounds: Bounds | None = None,
    mounting: str | ArrayLike = "floor",
    objective: str = "mean",
    job: Job | None = None,
) -> Placement:
    """Do as :func:`place_robot` for (N, 3) points of unknown orientation, by a dexterity map."""
    targets = as_array(points, "points", (-1, 3))
    if workspace.quantity != "dexterity":
        raise InputError(f"placing needs a dexterity map, not a {workspace.quantity} map")
    grid = (workspace.origin, workspace.resolution, workspace.values)
    task = _Task(targets, *_choices(mounting, objective), None, grid)
    far = workspace.origin + workspace.resolution * np.array(workspace.values.shape)
    limits = _limits(targets, float(np.abs([workspace.origin, far]).max()), bounds)
    return _search(task, targets, limits, "dexterity", job)
