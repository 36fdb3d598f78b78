"""Choosing the arm angle and the branch among those within limits."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import copy_into, norm
from srs7_control.kinematics._elbow_circle import REACH_TOLERANCE, Circle, reach_excess, wrist_of
from srs7_control.kinematics._geometry import (
    to_joint,
)
from srs7_control.kinematics._ik.closed_form import circle_for, refine
from srs7_control.kinematics._ik.feasible import (
    MOST_CROSSINGS,
    ROUNDING,
    feasible_arcs,
    press,
    solve_within,
)
from srs7_control.kinematics._ik.multistart import rescue, stretched
from srs7_control.kinematics._ik.newton import polish
from srs7_control.kinematics._ik.objectives import (
    COMFORT,
    LEAST_MOTION,
    NEAR_ANGLE,
    NEAR_SEED,
    IkRequest,
    branches_of,
    cost_of,
    distance_to,
    near_miss,
    plain_angle,
)
from srs7_control.kinematics._posture import branch_of, elbow_angle, tool_frame
from srs7_control.kinematics._transforms import Frame, pose_error
from srs7_control.kinematics._trigonometry import wrap

_NEAR = 0.25  # rad; no better solution is sought if no joint moves further
_SPACING = 0.15  # rad between the arm angles that are compared before the best is narrowed down
# At full stretch, a change of reach far below the accuracy bends the elbow by up to 3e-5 rad. That
# can free a joint from its limit, so these changes (m) are tried in turn.
_STRETCHES = (0.0, -4e-15, 4e-15, -1e-13, -1e-10)
_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))


@kernel
def _rate(
    geometry: Record,
    circle: Circle,
    objective: int,
    start: float,
    angle: float,
    branch: int,
    seed: Array,
    scratch: Array,
) -> tuple[float, float]:
    """Return the strain at an arm angle, in steps that hide rounding, and then the cost."""
    strain = solve_within(geometry, circle, angle, branch, seed, scratch)
    cost = cost_of(geometry, objective, angle - start, scratch, seed)
    return ROUNDING * math.floor(strain / ROUNDING), cost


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
    best, least, left, right = math.nan, (math.inf, math.inf), 0.0, 0.0
    for arc in range(feasible_arcs(geometry, circle, branch, tolerance, arcs)):
        low, high = arcs[arc, 0], arcs[arc, 1]
        steps = 2 + int((high - low) / _SPACING)
        spacing = (high - low) / steps
        for k in range(-1, steps + 1):
            angle = min(max(start, low), high) if k < 0 else low + k * spacing
            rating = _rate(geometry, circle, objective, start, angle, branch, seed, scratch)
            if rating[0] <= tolerance and rating < least:
                best, least = angle, rating
                left, right = max(angle - spacing, low), min(angle + spacing, high)
    # Golden-section search, which keeps the best point even if the cost has several dips.
    while right - left > (1e-4 if objective in (NEAR_SEED, COMFORT) and not least[0] else 1e-9):
        angle = best + _GOLDEN * (right - best if right - best > best - left else left - best)
        rating = _rate(geometry, circle, objective, start, angle, branch, seed, scratch)
        if rating < least:
            best, least, angle = angle, rating, best
        left, right = (angle, right) if angle < best else (left, angle)
    return best


@kernel
def _solve_branch(
    geometry: Record,
    pose: Frame,
    circle: Circle,
    request: IkRequest,
    start: float,
    branch: int,
    seed: Array,
    out: Array,
) -> float:
    """Write the best solution on one branch and return its cost, or infinity if there is none.

    A near miss of the limits is admitted first, in case polishing removes it.
    """
    fixed = not math.isnan(request.angle)
    generous = near_miss(geometry, request)
    elbow = to_joint(geometry, 3, circle.elbow)
    if max(geometry.lower[3] - elbow, elbow - geometry.upper[3]) > generous:
        return math.inf
    for attempt in range(1 if fixed else 2):
        tolerance = ROUNDING if attempt else generous
        angle = (
            plain_angle(circle, request, request.angle)
            if fixed
            else _best_angle(
                geometry, circle, request.objective, start, branch, tolerance, seed, out
            )
        )
        if math.isnan(angle):
            break
        strain = solve_within(geometry, circle, angle, branch, seed, out)
        solved = strain <= ROUNDING and geometry.deviation == 0.0
        if not solved and strain <= tolerance:
            miss = polish(geometry, pose, request.angle, request.stereographic, out)
            solved = miss <= request.accuracy and branches_of(geometry, out) & request.allowed != 0
        if solved:
            cost = cost_of(geometry, request.objective, angle - start, out, seed)
            return cost + 1e-12 * distance_to(out, seed)[0]  # settles ties between branches
    return math.inf


@kernel
def search(geometry: Record, pose: Frame, request: IkRequest, seed: Array, out: Array) -> bool:
    """Write the best solution on the preferred branches, or else on the other allowed ones."""
    excess = reach_excess(geometry, wrist_of(geometry, pose))
    if excess > request.accuracy + geometry.deviation:
        return False
    preferred = request.preferred or branches_of(geometry, seed)
    start = elbow_angle(geometry, seed, request.stereographic)
    trial, least = np.empty(7), math.inf
    for branches in (preferred & request.allowed, ~preferred & request.allowed):
        for k in range(len(_STRETCHES) if excess > -1e-9 - geometry.deviation else 1):
            aim = stretched(geometry, pose, _STRETCHES[k] * (1.0 + 1e10 * geometry.deviation))
            for branch in range(8):
                if not branches >> branch & 1:
                    continue
                circle, _ = circle_for(geometry, aim, branch)
                plain = plain_angle(circle, request, start)
                cost = _solve_branch(geometry, pose, circle, request, plain, branch, seed, trial)
                if cost < least:
                    least = cost
                    copy_into(out, trial)
            if least < math.inf:
                return True
    return rescue(geometry, pose, request, seed, out)


@kernel
def _seed_will_do(
    geometry: Record, pose: Frame, request: IkRequest, seed: Array, out: Array
) -> bool:
    """Write the seed if it is a solution. Near a singularity the closed form would not find it."""
    copy_into(out, seed)
    press(geometry, out)
    shift, spin = pose_error(tool_frame(geometry, out), pose)
    swing = wrap(request.angle - elbow_angle(geometry, out, request.stereographic))
    return norm(shift) + norm(spin) <= 1e-13 and not abs(swing) > 1e-9


@kernel
def solve(geometry: Record, pose: Frame, request: IkRequest, seed: Array, out: Array) -> bool:
    """Write a solution within limits, and return whether there is one.

    Most calls end with the first try: the seed's branch, at the seed's or the given arm angle.
    """
    fixed, branch = not math.isnan(request.angle), branch_of(geometry, seed)
    if (
        request.objective <= (LEAST_MOTION if fixed else NEAR_ANGLE)
        and request.allowed >> branch & 1
    ):
        if geometry.deviation > 0.0 and _seed_will_do(geometry, pose, request, seed, out):
            return True
        circle, excess = circle_for(geometry, pose, branch)
        kept = request.angle if fixed else elbow_angle(geometry, seed, request.stereographic)
        angle = plain_angle(circle, request, kept)
        strain = solve_within(geometry, circle, angle, branch, seed, out)
        reached = excess <= REACH_TOLERANCE + geometry.deviation
        if geometry.deviation > 0.0 and reached and strain <= geometry.deviation:
            refine(geometry, pose, angle, branch, seed, out)
            press(geometry, out)
            strain = polish(geometry, pose, kept, request.stereographic, out)
        if reached and strain <= ROUNDING:
            if distance_to(out, seed)[1] <= _NEAR:
                return True
            settled = fixed or request.objective == NEAR_ANGLE
            if settled and (request.preferred or branches_of(geometry, seed)) == 1 << branch:
                return True
        if _seed_will_do(geometry, pose, request, seed, out):
            return True
    return search(geometry, pose, request, seed, out)
