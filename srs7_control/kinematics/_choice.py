"""Choosing the arm angle and the branch among those within limits."""

import math
from typing import NamedTuple

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import add_scaled, copy_into, norm
from srs7_control.kinematics._circle import REACH_TOLERANCE, Circle, reach_excess, wrist_of
from srs7_control.kinematics._feasible import MOST_CROSSINGS, ROUNDING, feasible_arcs, press
from srs7_control.kinematics._frames import Frame, load_pose, pose_error, to_parent
from srs7_control.kinematics._geometry import (
    ELBOW_BIT,
    SHOULDER_BIT,
    WRIST_BIT,
    bend_of,
    to_angle,
    to_joint,
)
from srs7_control.kinematics._inverse import circle_for, solve_circle
from srs7_control.kinematics._polish import polish
from srs7_control.kinematics._posture import branch_of, elbow_angle, manipulability_of, tool_frame
from srs7_control.kinematics._trigonometry import TURN, arctan2, inlined, wrap

# Objectives, each with what it makes small.
NEAR_SEED = 0  # the joints' motion from the seed, unless the seed's arm angle is good enough
NEAR_ANGLE = 1  # the change of arm angle
LEAST_MOTION = 2  # the joints' motion from the seed
COMFORT = 3  # the same, with a penalty near the limits
MARGIN = 4  # minus the distance to the limits
MANIPULABILITY = 5  # minus the manipulability

ALL_BRANCHES = 255  # sets of branches have one bit for each
SEED_BRANCH = 0  # stands for the seed's branch, and its neighbours if the seed is on their border

_NEAR = 0.25  # rad; no better solution is sought if no joint moves further
_COMFORTABLE = 0.2  # rad from the limits
_SPACING = 0.15  # rad between the arm angles that are compared before the best is narrowed down
# At full stretch, a change of reach far below the accuracy bends the elbow by up to 3e-5 rad. That
# can free a joint from its limit, so these changes (m) are tried in turn.
_STRETCHES = (0.0, -4e-15, 4e-15, -1e-13, -1e-10)
_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))


class Request(NamedTuple):
    """What is wanted of a solution."""

    objective: int
    angle: float  # the arm angle to take, or NaN
    stereographic: bool  # how arm angles are measured
    preferred: int  # the branches to try first
    allowed: int  # the branches to try at all
    accuracy: float  # m and rad to which the pose is known, and must be met


@inlined
def _distance(joints: Array, seed: Array) -> tuple[float, float]:
    """Return the sum of the squared joint differences, and the largest difference."""
    squares, largest = 0.0, 0.0
    for i in range(7):
        squares += (joints[i] - seed[i]) ** 2
        largest = max(largest, abs(joints[i] - seed[i]))
    return squares, largest


@kernel
def _solve_within(
    geometry: Record, circle: Circle, angle: float, branch: int, seed: Array, out: Array
) -> float:
    """Write the ideal solution pressed into the limits, and return the strain."""
    solve_circle(geometry, circle, angle, branch, seed, out)
    for i in range(7):
        if abs(out[i] - seed[i]) > math.pi:  # a joint with more than one turn has a choice
            other = out[i] - math.copysign(TURN, out[i] - seed[i])
            if geometry.lower[i] <= other <= geometry.upper[i]:
                out[i] = other
    return press(geometry, out)


@kernel
def _cost(geometry: Record, objective: int, swing: float, joints: Array, seed: Array) -> float:
    """Return the objective for joints whose arm angle is ``swing`` away from the seed's."""
    if objective in (NEAR_SEED, LEAST_MOTION):
        return _distance(joints, seed)[0]
    if objective == NEAR_ANGLE:
        return abs(wrap(swing))
    if objective == MANIPULABILITY:
        return -manipulability_of(geometry, joints)
    margin = math.inf
    for i in range(7):
        if i != 3:  # the arm angle cannot help the elbow joint
            margin = min(margin, joints[i] - geometry.lower[i], geometry.upper[i] - joints[i])
    if objective == MARGIN:
        return -margin
    return _distance(joints, seed)[0] + 400.0 * max(_COMFORTABLE - margin, 0.0) ** 2


@kernel
def _best_angle(
    geometry: Record,
    circle: Circle,
    objective: int,
    start: float,
    branch: int,
    tolerance: float,
    seed: Array,
    scratch: Array,
) -> float:
    """Return the feasible arm angle of least cost, or NaN. ``start`` is the seed's."""
    arcs = np.empty((MOST_CROSSINGS, 2))
    best, least, left, right = math.nan, math.inf, 0.0, 0.0
    for arc in range(feasible_arcs(geometry, circle, branch, tolerance, arcs)):
        low, high = arcs[arc, 0], arcs[arc, 1]
        steps = 2 + int((high - low) / _SPACING)
        spacing = (high - low) / steps
        for k in range(-1, steps + 1):
            angle = min(max(start, low), high) if k < 0 else low + k * spacing
            strain = _solve_within(geometry, circle, angle, branch, seed, scratch)
            cost = _cost(geometry, objective, angle - start, scratch, seed)
            cost += 1e3 if strain > ROUNDING else 0.0
            if strain <= tolerance and cost < least:
                best, least = angle, cost
                left, right = max(angle - spacing, low), min(angle + spacing, high)
    # Golden-section search, which keeps the best point even if the cost has several dips.
    while right - left > (1e-4 if objective in (NEAR_SEED, COMFORT) else 1e-8):
        angle = best + _GOLDEN * (right - best if right - best > best - left else left - best)
        strain = _solve_within(geometry, circle, angle, branch, seed, scratch)
        cost = _cost(geometry, objective, angle - start, scratch, seed)
        if strain <= ROUNDING and cost < least:
            best, least, angle = angle, cost, best
        left, right = (angle, right) if angle < best else (left, angle)
    return best


@inlined
def _plain_angle(circle: Circle, request: Request, angle: float) -> float:
    """Return an angle that is measured as the request says, as a plain arm angle."""
    if request.stereographic:
        return wrap(angle - arctan2(circle.azimuth[0], circle.azimuth[1]))
    return angle


@kernel
def _solve_branch(
    geometry: Record,
    pose: Frame,
    circle: Circle,
    request: Request,
    start: float,
    branch: int,
    seed: Array,
    out: Array,
) -> float:
    """Write the best solution on one branch and return its cost, or infinity if there is none.

    A near miss of the limits is admitted first, in case polishing removes it. Next to a straight
    elbow, an error in the pose moves the joints by its square root.
    """
    fixed = not math.isnan(request.angle)
    generous = 2.0 * math.sqrt(request.accuracy + geometry.deviation)
    elbow = to_joint(geometry, 3, circle.elbow)
    if max(geometry.lower[3] - elbow, elbow - geometry.upper[3]) > generous:
        return math.inf
    for attempt in range(1 if fixed else 2):
        tolerance = ROUNDING if attempt else generous
        angle = (
            _plain_angle(circle, request, request.angle)
            if fixed
            else _best_angle(
                geometry, circle, request.objective, start, branch, tolerance, seed, out
            )
        )
        if math.isnan(angle):
            break
        strain = _solve_within(geometry, circle, angle, branch, seed, out)
        solved = strain <= ROUNDING and geometry.deviation == 0.0
        if not solved and strain <= tolerance:
            miss = polish(geometry, pose, request.angle, request.stereographic, out)
            solved = miss <= request.accuracy
        if solved:
            cost = _cost(geometry, request.objective, angle - start, out, seed)
            return cost + 1e-12 * _distance(out, seed)[0]  # settles ties between branches
    return math.inf


@kernel
def branches_of(geometry: Record, joints: Array) -> int:
    """Return the set of branches that joints are on: more than one if A2, A4 or A6 is 0."""
    free = (
        (SHOULDER_BIT if abs(to_angle(geometry, 1, joints[1])) < 1e-9 else 0)
        + (ELBOW_BIT if abs(bend_of(geometry, joints)) < 1e-9 else 0)
        + (WRIST_BIT if abs(to_angle(geometry, 5, joints[5])) < 1e-9 else 0)
    )
    own, branches = branch_of(geometry, joints), 0
    for flips in range(8):
        branches |= 1 << (own ^ (flips & free))
    return branches


@kernel
def _stretched(geometry: Record, pose: Frame, by: float) -> Frame:
    """Return the pose whose wrist is ``by`` metres further from the shoulder."""
    line = to_parent(load_pose(geometry.shoulder), wrist_of(geometry, pose))
    return pose[0], pose[1], pose[2], add_scaled(pose[3], line, by / (norm(line) + 1e-300))


@kernel
def search(geometry: Record, pose: Frame, request: Request, seed: Array, out: Array) -> bool:
    """Write the best solution on the preferred branches, or else on the other allowed ones."""
    excess = reach_excess(geometry, wrist_of(geometry, pose))
    if excess > request.accuracy + geometry.deviation:
        return False
    preferred = request.preferred or branches_of(geometry, seed)
    start = elbow_angle(geometry, seed, request.stereographic)
    trial, least = np.empty(7), math.inf
    for branches in (preferred & request.allowed, ~preferred & request.allowed):
        for k in range(len(_STRETCHES) if excess > -1e-9 - geometry.deviation else 1):
            aim = _stretched(geometry, pose, _STRETCHES[k] * (1.0 + 1e10 * geometry.deviation))
            for branch in range(8):
                if not branches >> branch & 1:
                    continue
                circle, _ = circle_for(geometry, aim, branch)
                plain = _plain_angle(circle, request, start)
                cost = _solve_branch(geometry, pose, circle, request, plain, branch, seed, trial)
                if cost < least:
                    least = cost
                    copy_into(out, trial)
            if least < math.inf:
                return True
    return False


@kernel
def _seed_will_do(geometry: Record, pose: Frame, request: Request, seed: Array, out: Array) -> bool:
    """Write the seed if it is a solution. Near a singularity the closed form would not find it."""
    copy_into(out, seed)
    press(geometry, out)
    shift, spin = pose_error(tool_frame(geometry, out), pose)
    swing = wrap(request.angle - elbow_angle(geometry, out, request.stereographic))
    return norm(shift) + norm(spin) <= 1e-13 and not abs(swing) > 1e-9


@kernel
def solve(geometry: Record, pose: Frame, request: Request, seed: Array, out: Array) -> bool:
    """Write a solution within limits, and return whether there is one.

    Most calls end with the first try: the seed's branch, at the seed's or the given arm angle.
    """
    fixed, branch = not math.isnan(request.angle), branch_of(geometry, seed)
    if (
        request.objective <= (LEAST_MOTION if fixed else NEAR_ANGLE)
        and request.allowed >> branch & 1
    ):
        circle, excess = circle_for(geometry, pose, branch)
        kept = request.angle if fixed else elbow_angle(geometry, seed, request.stereographic)
        angle = _plain_angle(circle, request, kept)
        strain = _solve_within(geometry, circle, angle, branch, seed, out)
        reached = excess <= REACH_TOLERANCE + geometry.deviation
        if geometry.deviation > 0.0 and reached and strain <= geometry.deviation:
            strain = polish(geometry, pose, kept, request.stereographic, out)
        if reached and strain <= ROUNDING:
            if _distance(out, seed)[1] <= _NEAR:
                return True
            settled = fixed or request.objective == NEAR_ANGLE
            if settled and (request.preferred or branches_of(geometry, seed)) == 1 << branch:
                return True
        if _seed_will_do(geometry, pose, request, seed, out):
            return True
    return search(geometry, pose, request, seed, out)
