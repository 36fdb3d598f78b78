"""The elbow planner: a whole path before a goal starts, and a look ahead while a stream runs."""

import contextlib
import math
from itertools import pairwise

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record
from srs7_control.geometry._paths import pose_steps, poses_at
from srs7_control.kinematics._robot import Robot
from srs7_control.redundancy._blockage import OUT_OF_REACH, PathBlockedError, blockage, obstacle_at
from srs7_control.redundancy._calm import StreamElbow, held_route, is_calm_enough
from srs7_control.redundancy._map import ElbowMap, joint_room
from srs7_control.redundancy._refinement import refine
from srs7_control.redundancy._requests import Elbow, Forecast, JointPaths, PathRequest
from srs7_control.redundancy._search import Rules, search_map
from srs7_control.redundancy._search_setup import NOMINAL_PACE, SearchSetup
from srs7_control.redundancy._settings import ElbowPlanning
from srs7_control.redundancy._short_moves import nudge
from srs7_control.redundancy._smoothing import PathSurface, respace, tighten
from srs7_control.redundancy._tracker import ELBOW_PLAN, PLAN_POSTURES

_TURN_COST = 0.008  # manipulability-seconds a radian: enough to keep the elbow still on small moves
LAYER_STEP = 0.035  # nominal s: 14 mm or 1.6 degrees
_BRISK_PACE = 0.5  # of the nominal; from here on a stream's elbow may use its whole rate
_AT_REST = 1e-12  # nominal s between two poses of a forecast
_TIME_WEIGHT = 0.35  # nominal s for a second of a timed path, whose layers are then 0.1 s apart
WINDOW = 3  # cells a layer
_SINGULAR = 1e-5  # manipulability
_OFF_PATH = 1e-3  # m or rad, half-way between two points of the band
_CREASE = math.radians(45.0)  # between two steps of the band
_LONGEST_NUDGE = 0.03  # rad; a straight joint move this short stays within 0.2 mm of the line
_NEAR_ENOUGH = 1e-4  # m or rad, for a goal that the arm could only meet exactly by a long way round


class ElbowPlanner:
    """Finds elbow paths for one robot. Threads may share it, but only one may ``plan_ahead``."""

    def __init__(self, robot: Robot, planning: ElbowPlanning | None = None) -> None:
        self.robot = robot
        self.planning = planning or ElbowPlanning()
        self._stream = StreamElbow()

    def plan_ahead(self, forecast: Forecast) -> Record:
        """Return the ``ELBOW_PLAN`` that starts the best path along a stream's predicted poses."""
        plan = new_record(ELBOW_PLAN)
        plan["time"], plan["step"] = forecast.time, forecast.step
        if self.planning.hold_elbow_in_streams:
            return plan
        job = SearchSetup(self.robot, self.planning, forecast.joints, forecast.keep_outs)
        steps = (pose_steps(forecast.poses) / NOMINAL_PACE).max(axis=0)
        # One layer of the map serves all the poses at which the tool has come to rest.
        last = 1 + int((steps > _AT_REST).nonzero()[0].max(initial=0))
        cells, poses = self.planning.arm_angles, forecast.poses[: last + 1]
        chart = job.chart(poses, job.origins(poses), cells, job.elbow_bits[0])
        # An elbow that swings at full rate beside a creeping tool would startle anyone near it.
        rate = self.planning.elbow_rate * min(steps.max() / forecast.step / _BRISK_PACE, 1.0)
        window = max(round(rate * forecast.step * cells / math.tau), 1)
        rules = job.rules(np.full(len(forecast.poses), forecast.step), window)
        # Where the arm cannot follow, the path ends early; the follower waits at that edge.
        nodes = search_map(chart, rules, job.first_node).path()
        nodes[last:, 0] = last
        best = chart.postures(nodes)
        postures = self._stream.choose(job, forecast, poses, rules, best, nodes[:, 0])
        plan["count"] = count = min(len(postures), PLAN_POSTURES)
        plan["postures"][:count] = postures[:count]
        return plan

    def plan_path(self, request: PathRequest) -> JointPaths:
        """Return smooth joint paths along the tool's path, from each stop to the next.

        Raises:
            PathBlockedError: No motion of the elbow lets the tool follow the path.
        """
        job = SearchSetup(self.robot, self.planning, request.start, request.keep_outs)
        if (end := _nudged(job, request)) is not None:
            return JointPaths([np.stack([request.start, end])], self.planning.elbow_rate)
        refusals = []
        # A finer map finds the narrow passages and goals that the usual one steps over.
        for fineness in (1, 3):
            for elbow_bit in job.elbow_bits:
                for turn in _turns(job.arm_angle, request.elbow):
                    try:
                        paths = _attempt(job, request, elbow_bit, turn, fineness)
                        return JointPaths(paths, self.planning.elbow_rate)
                    except PathBlockedError as refusal:
                        refusals.append(refusal)
            if refusals[-1].cause == OUT_OF_REACH:
                break
        raise max(refusals, key=lambda refusal: refusal.progress)


def _nudged(job: SearchSetup, request: PathRequest) -> Array | None:
    """The end of a move that is too short to need a search, if it makes nothing worse."""
    robot, start, goal = job.robot, request.start, request.poses[-1]
    length = pose_steps(request.poses).sum(axis=1).max()
    longest = {"auto": 4.0 * _LONGEST_NUDGE, "hold": _NEAR_ENOUGH}.get(str(request.elbow), -1.0)
    if length > longest or len(request.stops) > 1 or request.curved:
        return None
    end, error = nudge(robot, start, goal, _LONGEST_NUDGE)
    before, after = np.asarray(robot.manipulability(np.stack([start, end])))
    room = min(joint_room(robot.model, start), job.planning.joint_margin)
    no_worse = after >= job.planning.manipulability_floor * before - _SINGULAR
    no_worse &= joint_room(robot.model, end) >= room
    if error > _NEAR_ENOUGH or not (no_worse or length <= _NEAR_ENOUGH):
        return None
    return None if obstacle_at(robot, job.keep_outs, end) else end


def _turns(arm_angle: float, elbow: Elbow) -> tuple[float | None, ...]:
    """The changes of arm angle to try; None leaves it to the search."""
    if isinstance(elbow, str):
        return (None,) if elbow == "auto" else (0.0,)
    short = math.remainder(elbow - arm_angle, math.tau)
    return short, short - math.copysign(math.tau, short)


def _attempt(
    job: SearchSetup, request: PathRequest, elbow_bit: int, turn: float | None, fineness: int
) -> list[Array]:
    steps = (pose_steps(request.poses) / NOMINAL_PACE).max(axis=0)
    # Even a step that leaves the tool alone needs a length, for the elbow to turn in.
    steps += (1e-9 + abs(turn or 0.0)) / len(steps)
    if request.joint_speeds is None:
        return _paths_along(
            job, request, np.append(0.0, np.cumsum(steps)), elbow_bit, turn, fineness
        )
    along = np.append(0.0, np.cumsum(np.hypot(steps, _TIME_WEIGHT * np.diff(request.times))))
    try:
        return _paths_along(job, request, along, elbow_bit, turn, fineness)
    except PathBlockedError as error:
        time = np.interp(error.progress * along[-1], along, request.times)
        raise PathBlockedError(
            float(time / request.times[-1]), error.position, error.cause
        ) from None


def _paths_along(
    job: SearchSetup,
    request: PathRequest,
    along: Array,
    elbow_bit: int,
    turn: float | None,
    fineness: int,
) -> list[Array]:
    """Search and smooth, with ``along`` (L,) as the stations of the request's poses."""
    stations, ends = _layers(along, request.stops, LAYER_STEP / fineness)
    poses = poses_at(request.poses, np.interp(stations, along, np.arange(len(along))))
    durations = np.diff(np.interp(stations, along, request.times), prepend=request.times[0])
    if turn is None:
        origins, cells = job.origins(poses), job.planning.arm_angles * fineness
    else:
        origins, cells = job.arm_angle + turn * stations / stations[-1], 1
    chart = job.chart(poses, origins, cells, elbow_bit)
    joints, layers, rules = _route(job, poses, chart, durations, request.joint_speeds)
    room = 0.5 * job.planning.joint_margin
    surface = PathSurface(request.poses, along, room, 0.95 * rules.floor, job.pad, True)

    def smoothed(joints: Array, layers: list[int], steered: bool) -> list[Array]:
        points = np.column_stack([joints, stations[layers]])
        points[0, :7] = request.start
        cuts = [0, *(np.searchsorted(layers, ends, side="right") - 1)]
        return _smooth(job, request, surface, points, cuts, fineness, steered)

    if turn is None and (gain := job.planning.elbow_gain):
        held = held_route(job, poses, elbow_bit, rules, job.arm_angle)
        if is_calm_enough(job.robot, held, joints, np.array(layers), gain):
            with contextlib.suppress(PathBlockedError):
                return smoothed(held, list(range(len(held))), False)
    return smoothed(joints, layers, turn is None)


def _smooth(
    job: SearchSetup,
    request: PathRequest,
    surface: PathSurface,
    points: Array,
    cuts: list[int],
    fineness: int,
    steered: bool,
) -> list[Array]:
    """The answer for a route of (K, 8) joints and stations, whose stops are at ``cuts``."""
    paths, along = [], surface.stations
    for (first, last), (begin, stop) in zip(
        pairwise(cuts), pairwise((0, *request.stops)), strict=True
    ):
        band = _taut(job, surface, points[first : last + 1], fineness, steered)
        if request.joint_speeds is not None:
            joints, wanted, times = refine(job.robot, job.keep_outs, surface, request.times, band)
            _check_on_path(job, joints, wanted, np.interp(times, request.times, along / along[-1]))
            return [np.column_stack([joints, times])]
        if stop in request.curved:
            own = slice(begin, stop + 1)
            curve = surface._replace(poses=request.poses[own], stations=along[own])
            joints, wanted, reached = refine(job.robot, job.keep_outs, curve, along[own], band)
            _check_on_path(job, joints, wanted, reached / along[-1])
        else:
            joints, probes = band[:, :7], np.vstack([band[1:], 0.5 * (band[:-1] + band[1:])])
            wanted = poses_at(request.poses, np.interp(probes[:, 7], along, np.arange(len(along))))
            _check_on_path(job, probes[:, :7], wanted, probes[:, 7] / along[-1])
        paths += _between_creases(job, joints)
    return paths


def _layers(along: Array, stops: tuple[int, ...], step: float) -> tuple[Array, list[int]]:
    """Stations about ``step`` apart that include every stop, and the stops' places among them."""
    stations, ends = [0.0], []
    for stop in stops:
        count = max(math.ceil((along[stop] - stations[-1]) / step), 2)
        stations += np.linspace(stations[-1], along[stop], count + 1)[1:].tolist()
        ends.append(len(stations) - 1)
    return np.array(stations), ends


def _route(
    job: SearchSetup, poses: Array, chart: ElbowMap, durations: Array, speeds: Array | None
) -> tuple[Array, list[int], Rules]:
    """The best path's joints and layers, and the rules that it keeps.

    The first search finds the highest floor that any path has; the second, the best path above it.
    Given the joints' ``speeds``, paths that keep the timing within them go before all others.
    """
    # A singular goal fixes only sums of joints, so the map's split of them is arbitrary.
    singular_end = bool(chart.manipulability[-1].max() < _SINGULAR)
    last = len(poses) - 1 - singular_end
    rules = job.rules(durations, WINDOW)._replace(turn_cost=_TURN_COST, may_wait=True)
    options = [rules]
    if speeds is not None:
        options.insert(
            0, rules._replace(joint_velocity=speeds, delay_cost=math.inf, may_wait=False)
        )
    for rules in options:
        search = search_map(chart, rules, job.first_node, by_floor=True)
        if search.last_layer >= last:
            break
    else:
        raise blockage(job.robot, job.keep_outs, poses, chart, search)
    floor = job.planning.manipulability_floor * float(search.score[last].max())
    rules = rules._replace(floor=floor)
    search = search_map(chart, rules, job.first_node)
    cell, sheet = np.unravel_index(search.score[last].argmax(), search.score.shape[1:])
    nodes = search.path((last, int(cell), int(sheet)))
    joints, layers = chart.postures(nodes), nodes[:, 0].tolist()
    if singular_end:
        end, error = nudge(job.robot, joints[-1], poses[-1], 1.0)
        if error > _NEAR_ENOUGH:
            raise PathBlockedError(1.0, tuple(poses[-1, :3, 3]), "it ends in a singularity")
        return np.vstack([joints, end]), [*layers, last + 1], rules
    return joints, layers, rules


def _taut(
    job: SearchSetup, surface: PathSurface, points: Array, fineness: int, steered: bool
) -> Array:
    # A prescribed elbow is smooth already, and pulling the band taut would move it.
    for spacing, passes in ((0.04, 30), (0.02, 4)) if steered else ((0.02, 0),):
        points = respace(job.robot, points, spacing / fineness)
        tighten(job.robot, job.keep_outs, surface, points, passes)
    return points


def _check_on_path(job: SearchSetup, joints: Array, poses: Array, progress: Array) -> None:
    """Refuse a gap in the surface of postures, which it has at some singularities."""
    errors = np.abs(job.robot.fk(joints) - poses).max(axis=(1, 2))
    if errors[worst := errors.argmax()] > _OFF_PATH:
        raise PathBlockedError(
            progress[worst], tuple(poses[worst, :3, 3]), "it meets a singularity"
        )


def _between_creases(job: SearchSetup, joints: Array) -> list[Array]:
    """Split a path where the arm must stop: at a singularity that it turns in, or at a cusp."""
    steps = np.diff(joints, axis=0) / job.robot.model.max_velocity
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    creases = np.flatnonzero((steps[:-1] * steps[1:]).sum(axis=1) < math.cos(_CREASE)) + 1
    cuts = [0, *creases, len(steps)]
    return [joints[first : last + 1].copy() for first, last in pairwise(cuts)]
