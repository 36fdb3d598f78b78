"""Joints for a given list of poses: the planner as a function, for other people's controllers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srs7_control._arrays import Array, as_array
from srs7_control.errors import InputError
from srs7_control.geometry._paths import pose_steps, poses_at
from srs7_control.geometry._poses import as_poses, pose_distance
from srs7_control.kinematics._geometry import ELBOW_BIT
from srs7_control.kinematics._robot import Robot
from srs7_control.model._keep_outs import KeepOuts
from srs7_control.redundancy._blockage import PathBlockedError, blockage, obstacle_at
from srs7_control.redundancy._map import ElbowMap
from srs7_control.redundancy._search import Rules, search_map
from srs7_control.redundancy._search_setup import NOMINAL_PACE, SearchSetup
from srs7_control.redundancy._settings import ElbowPlanning
from srs7_control.redundancy._smoothing import PathSurface, tighten

_LONGEST_LAYER_STEP = 0.13  # nominal s
_LAYER_TIME = 0.1  # s
_MOST_LAYERS = 5000
_SAME_POSE = 2e-3  # m and rad
_PASSES, _KEPT_FLOOR = 20, 0.97  # of smoothing; and the share of the lowest manipulability it keeps
# Of the rated speeds and the model's accelerations, so that a controller can follow in time.
_SPEED_SHARE, _ACCELERATION_SHARE = 0.95, 0.6
_CORNER_TIME = 0.02  # s that a controller takes to round a corner, however close the poses are


@dataclass(frozen=True, eq=False)
class JointPlan:
    """One posture for each pose.

    Attributes:
        times: (L,) in s. They keep the joints' speed limits and, unless the timing was to be kept,
            their accelerations; but a path that starts or ends at speed still does so.
        joints: (L, 7) in rad.
        arm_angles: (L,) in rad, unwrapped.
        manipulability: (L,).
    """

    times: Array
    joints: Array
    arm_angles: Array
    manipulability: Array


def plan_redundancy(
    robot: Robot,
    poses: ArrayLike,
    times: ArrayLike | None = None,
    start: ArrayLike | None = None,
    *,
    cyclic: bool = False,
    keep_timing: bool = False,
    keep_outs: KeepOuts | None = None,
    planning: ElbowPlanning | None = None,
) -> JointPlan:
    """Return the joints along a tool path that keep the arm most manipulable.

    Args:
        robot: The arm with its tool.
        poses: (L, 4, 4) in the base frame, joined by straight lines.
        times: (L,) increasing, in s; by default a pace of 0.4 m/s and 0.8 rad/s.
        start: (7,) joints at the first pose; by default the best of any branch.
        cyclic: End in the joints of the start. The last pose must be the first.
        keep_timing: Refuse a path that the joints cannot follow in time, instead of slowing it.
        keep_outs: Where the arm must not go.
        planning: The search's settings.

    Raises:
        InputError: The arguments do not fit each other.
        PathBlockedError: No motion of the elbow lets the tool follow the path.
    """
    planning = planning or ElbowPlanning()
    path = as_poses(poses)
    joints = None if start is None else robot.model.check_joints(start, "start")
    _check_ends(robot, path, joints, cyclic)
    stations = np.append(0.0, np.cumsum((pose_steps(path) / NOMINAL_PACE).max(axis=0) + 1e-6))
    clock = stations if times is None else as_array(times, "times", (len(path),))
    if (np.diff(clock) <= 0.0).any():
        first = int((np.diff(clock) <= 0.0).argmax()) + 1
        raise InputError(f"times must increase, but do not at index {first}")
    indices = _layer_indices(stations, clock, keep_timing)
    numbers = np.arange(len(path))
    durations = np.diff(np.interp(indices, numbers, clock), prepend=clock[0])
    job = SearchSetup(robot, planning, joints, keep_outs or KeepOuts())
    rules = _rules(job, durations, keep_timing)
    routed = _route(job, poses_at(path, indices), rules, cyclic)

    # The layers and the poses together, so that sparse poses keep the route between them.
    merged = np.union1d(indices.round(6), numbers)
    due = np.interp(merged, numbers, clock)
    surface = PathSurface(path, clock, 0.5 * planning.joint_margin, 0.0, job.pad, False)
    band = np.column_stack([routed, np.interp(indices, numbers, clock)])
    points = _filled_in(job, surface, band, due, smooth=True)
    delays = _delays(robot, points, keep_timing)
    if keep_timing and delays.any():
        # The search has found the route in time, and smoothing has spoilt that.
        points = _filled_in(job, surface, band, due, smooth=False)
        delays = _delays(robot, points, keep_timing)
    rows = np.searchsorted(merged, numbers)
    result = np.ascontiguousarray(points[rows, :7])
    _verify(job, path, result)
    return JointPlan(
        clock + np.append(0.0, np.cumsum(delays))[rows],
        result,
        np.unwrap(robot.arm_angle(result)),
        np.asarray(robot.manipulability(result)),
    )


def _filled_in(
    job: SearchSetup, surface: PathSurface, band: Array, due: Array, smooth: bool
) -> Array:
    """The joints and times (N, 8) at ``due``, from those of the layers."""
    from scipy.interpolate import PchipInterpolator

    band = band.copy()
    if smooth:
        floor = _KEPT_FLOOR * float(np.min(job.robot.manipulability(band[:, :7])))
        tighten(job.robot, job.keep_outs, surface._replace(floor=floor), band, _PASSES)
        joints = PchipInterpolator(band[:, 7], band[:, :7])(due)
    else:
        joints = np.column_stack([np.interp(due, band[:, 7], column) for column in band.T[:7]])
    points = np.column_stack([joints, due])
    points[[0, -1]] = band[[0, -1]]
    tighten(job.robot, job.keep_outs, surface, points, 0)
    return points


def _delays(robot: Robot, points: Array, keep_timing: bool) -> Array:
    """The (N - 1,) s to add to the steps of (N, 8) joints and times, for the joints' limits."""
    model, steps, given = robot.model, np.diff(points[:, :7], axis=0), np.diff(points[:, 7])
    speeds = (1.0 if keep_timing else _SPEED_SHARE) * model.max_velocity
    spans = np.maximum(given, (np.abs(steps) / speeds).max(axis=1))
    if keep_timing or len(steps) < 2:
        return np.asarray(spans - given)
    # The pace is 1 where the path is in time. A bend bounds it, and so does the way to a bend.
    bounds, velocity = _ACCELERATION_SHARE * model.max_acceleration, steps / given[:, None]
    between = 0.5 * (given[1:] + given[:-1])
    turns = (np.abs(np.diff(velocity, axis=0)) / bounds).max(axis=1)
    bends = np.pad(turns / np.maximum(between, _CORNER_TIME), 1)
    squared = np.minimum((given / spans) ** 2, 1.0 / np.maximum(bends[1:], bends[:-1]).clip(1.0))
    gains = 2.0 * given / np.maximum((np.abs(velocity) / bounds).max(axis=1), 1e-9)
    for way in (1, -1):
        reach = np.cumsum(np.minimum(gains[::way], 1.0))
        limited = reach + np.minimum.accumulate(squared[::way] - reach)
        squared = np.where(limited < squared[::way] - 1e-9, limited, squared[::way])[::way]
    return np.asarray(given / np.sqrt(squared) - given)


def _check_ends(robot: Robot, path: Array, start: Array | None, cyclic: bool) -> None:
    if len(path) < 2:
        raise InputError(f"a path needs at least two poses, not {len(path)}")
    ends = [] if start is None else [("the start's pose", robot.fk(start))]
    for name, pose in ends + [("the last pose of a cyclic path", path[-1])] * cyclic:
        distance, angle = pose_distance(pose, path[0])
        if max(distance, angle) > _SAME_POSE:
            raise InputError(
                f"{name} must be the first pose, but is {distance:.4f} m and {angle:.4f} rad away"
            )


def _layer_indices(stations: Array, clock: Array, keep_timing: bool) -> Array:
    """Fractional indices of the poses to search on, evenly spread in distance or time."""
    weight = np.maximum(np.diff(stations) / _LONGEST_LAYER_STEP, np.diff(clock) / _LAYER_TIME)
    if keep_timing:
        # Shorter steps would leave the elbow no time to cross a cell.
        weight = np.diff(clock) / _LAYER_TIME
    elif weight.sum() > _MOST_LAYERS:
        weight = np.diff(stations) / _LONGEST_LAYER_STEP
    if weight.sum() > _MOST_LAYERS:
        raise InputError(
            f"the path needs {weight.sum():.0f} layers of search, and at most {_MOST_LAYERS} are "
            "allowed; split it, and see that it is in metres"
        )
    along = np.append(0.0, np.cumsum(weight))
    even = np.linspace(0.0, along[-1], max(math.ceil(along[-1] - 1e-6), 1) + 1)
    return np.interp(even, along, np.arange(len(along)))


def _rules(job: SearchSetup, durations: Array, keep_timing: bool) -> Rules:
    planning = job.planning
    reach = planning.elbow_rate * durations.max()
    window = int(reach * planning.arm_angles / math.tau + 1e-9)
    if not keep_timing:
        return job.rules(durations, int(np.clip(window, 4, 10)))
    if window == 0:
        raise InputError(
            f"at this timing the elbow could never move: elbow_rate allows {reach:.3g} rad a step, "
            f"less than one of {planning.arm_angles} arm_angles; raise either"
        )
    return job.rules(durations, window)._replace(delay_cost=math.inf)


def _route(job: SearchSetup, poses: Array, rules: Rules, cyclic: bool) -> Array:
    """The best path's joints at each layer, over the branches that the start leaves open."""
    origins, best, refusals = job.origins(poses), (-math.inf, poses[:0]), []
    if cyclic:
        # Transport round a loop comes back turned. Spread that, so that both ends share cells.
        origins -= np.linspace(0.0, math.remainder(origins[-1] - origins[0], math.tau), len(poses))
    for elbow_bit in (ELBOW_BIT, 0) if job.start is None else job.elbow_bits:
        chart = job.chart(poses, origins, job.planning.arm_angles, elbow_bit)
        search = search_map(chart, rules, job.first_node)
        if search.last_layer < len(poses) - 1:
            refusal = blockage(job.robot, job.keep_outs, poses, chart, search)
            unhurried = search_map(chart, job.rules(rules.durations, 4), job.first_node)
            if unhurried.last_layer == len(poses) - 1:
                cause = "it is too fast for the joints at this timing"
                refusal = PathBlockedError(refusal.progress, refusal.position, cause)
            refusals.append(refusal)
        elif cyclic:
            best = _best_cycle(chart, rules, job.first_node, search.score[-1], best)
        elif search.score[-1].max() > best[0] + 1e-9:
            best = search.score[-1].max(), chart.postures(search.path())
    if len(best[1]):
        return best[1]
    cause = "no path of the elbow comes back to the joints that it starts in"
    raise max(
        refusals or [PathBlockedError(1.0, tuple(poses[-1, :3, 3]), cause)],
        key=lambda refusal: refusal.progress,
    )


def _best_cycle(
    chart: ElbowMap,
    rules: Rules,
    first: tuple[int, int] | None,
    bounds: Array,
    best: tuple[float, Array],
) -> tuple[float, Array]:
    """Improve on ``best`` by one search for each start; none can beat a free start's ``bounds``."""
    ranked = np.stack(np.unravel_index(np.argsort(-bounds, axis=None), bounds.shape), axis=1)
    for cell, sheet in ranked.tolist() if first is None else [first]:
        if bounds[cell, sheet] <= best[0] + 1e-9:
            break
        search = search_map(chart, rules, (cell, sheet))
        if search.score[-1, cell, sheet] > best[0]:
            nodes = search.path((len(search.score) - 1, cell, sheet))
            best = search.score[-1, cell, sheet], chart.postures(nodes)
    return best


def _verify(job: SearchSetup, path: Array, joints: Array) -> None:
    """Smoothing leaves the searched nodes, so look at the result once more."""
    errors = np.abs(job.robot.fk(joints) - path).max(axis=(1, 2))
    for k, posture in enumerate(joints):
        cause = obstacle_at(job.robot, job.keep_outs, posture)
        if cause or errors[k] > 2.0 * _SAME_POSE:
            where = tuple(path[k, :3, 3])
            raise PathBlockedError(k / (len(path) - 1), where, cause or "it meets a singularity")
