"""Joint limits: pressing a solution into them, and the exact arm angles that keep them."""

import math

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.kinematics._elbow_circle import (
    Axes,
    Circle,
    Pair,
    shoulder_axes,
    spheres_at,
    wrist_axes,
)
from srs7_control.kinematics._geometry import limit_margin, to_angle, to_joint
from srs7_control.kinematics._ik.closed_form import solve_circle
from srs7_control.kinematics._trigonometry import TURN, arctan2, inlined, sincos, wrap

ROUNDING = 5e-11
"""Strain (rad) that counts as none: joints exactly on a limit come back this far outside."""

MOST_CROSSINGS = 26  # two for each limit of six joints, and the ends -pi and pi


@kernel
def _slide(geometry: Record, at: int, joints: Array) -> float:
    """Trade a sphere's outer joints against each other to bring both within limits.

    Returns:
        The rotation (rad) that this costs: none if their axes coincide.
    """
    lower, upper, first, last = geometry.lower, geometry.upper, joints[at], joints[at + 2]
    sine, cosine = sincos(to_angle(geometry, at + 1, joints[at + 1]))
    ratio = -math.copysign(1.0, cosine) * geometry.sign[at] * geometry.sign[at + 2]
    best, best_last = math.inf, last
    for turns in range(-1, 2):
        start = last + turns * TURN
        one, other = ratio * (lower[at + 2] - start), ratio * (upper[at + 2] - start)
        low = max(lower[at] - first, min(one, other))
        high = min(upper[at] - first, max(one, other))
        step = min(max(0.0, low), high)
        if low <= high and abs(step) < abs(best):
            best, best_last = step, start + ratio * step
    excess = max(lower[at] - first, first - upper[at], lower[at + 2] - last, last - upper[at + 2])
    if not abs(best * sine) < excess or excess < 0.1 * ROUNDING:  # clipping does less harm
        return 0.0
    joints[at], joints[at + 2] = first + best, best_last
    return abs(best * sine)


@kernel
def press(geometry: Record, joints: Array) -> float:
    """Move joints into their limits, and return the strain: about how far (rad) the tool turns."""
    if limit_margin(geometry, joints) >= 0.0:
        return 0.0
    strain = 0.0
    for at in range(0, 7, 4):
        strain += _slide(geometry, at, joints)
    for i in range(7):
        inside = min(max(joints[i], geometry.lower[i]), geometry.upper[i])
        strain += abs(inside - joints[i])
        joints[i] = inside
    return strain


@kernel
def solve_within(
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


@inlined
def _level(axes: Axes, joint: int, limit: Pair) -> float:
    """Return a number that is zero where an angle of the rotation Z Y Z equals ``limit``."""
    x, y, z = axes
    if joint == 0:
        return z[1] * limit[1] - z[0] * limit[0]
    if joint == 1:
        return z[2] - limit[1]
    return y[2] * limit[1] + x[2] * limit[0]


@kernel
def _crossings(geometry: Record, circle: Circle, tolerance: float, angles: Array) -> int:
    """Write the sorted arm angles at which a joint may meet a limit, and return how many.

    Each level is a sinusoid of the arm angle, so three samples give its zeros.
    """
    angles[0], angles[1], count = -math.pi, math.pi, 2
    azimuth = arctan2(circle.azimuth[0], circle.azimuth[1])
    for at in range(0, 7, 4):
        front = wrist_axes(circle, (0.0, 1.0)) if at else shoulder_axes(circle, (0.0, 1.0))
        side = wrist_axes(circle, (1.0, 0.0)) if at else shoulder_axes(circle, (1.0, 0.0))
        back = wrist_axes(circle, (0.0, -1.0)) if at else shoulder_axes(circle, (0.0, -1.0))
        for k in range(6):
            joint, i = k // 2, at + k // 2
            bound = to_angle(geometry, i, geometry.upper[i] if k % 2 else geometry.lower[i])
            if k % 2 and joint == 1 and bound == -to_angle(geometry, i, geometry.lower[i]):
                continue  # the same crossings as the lower limit's
            limit = sincos(bound - azimuth if i == 0 else bound)
            ahead, behind = _level(front, joint, limit), _level(back, joint, limit)
            mean, cosine = 0.5 * (ahead + behind), 0.5 * (ahead - behind)
            sine = _level(side, joint, limit) - mean
            amplitude = math.sqrt(sine * sine + cosine * cosine)
            if abs(mean) <= amplitude + tolerance:
                height = math.sqrt(max((amplitude - mean) * (amplitude + mean), 0.0))
                peak, half = arctan2(sine, cosine), arctan2(height, -mean)
                angles[count], angles[count + 1] = wrap(peak - half), wrap(peak + half)
                count += 2
    for i in range(1, count):
        angle, j = angles[i], i
        while j > 0 and angles[j - 1] > angle:
            angles[j] = angles[j - 1]
            j -= 1
        angles[j] = angle
    return count


@inlined
def _beyond(geometry: Record, i: int, pair: Pair) -> float:
    joint = to_joint(geometry, i, arctan2(pair[0], pair[1]))
    return float(max(geometry.lower[i] - joint, joint - geometry.upper[i]))


@kernel(fastmath={"contract"})
def least_strains(geometry: Record, circle: Circle, branch: int, angles: Array, out: Array) -> None:
    """Write a lower bound of the strain at each arm angle; it is negative within the limits.

    This loop vectorises, best for a multiple of eight angles. ``out`` must not be ``angles``.
    """
    elbow = _beyond(geometry, 3, sincos(circle.elbow))
    for k in range(len(out)):
        swing = sincos(angles[k])
        (a1, a2, a3), (a5, a6, a7) = spheres_at(circle, swing, branch)
        shoulder = max(_beyond(geometry, 0, a1), _beyond(geometry, 2, a3)) * (abs(a2[0]) + 1e-30)
        wrist = max(_beyond(geometry, 4, a5), _beyond(geometry, 6, a7)) * (abs(a6[0]) + 1e-30)
        out[k] = max(shoulder, wrist, elbow, _beyond(geometry, 1, a2), _beyond(geometry, 5, a6))


@kernel
def feasible_arcs(
    geometry: Record, circle: Circle, branch: int, tolerance: float, arcs: Array
) -> int:
    """Write the ideal arm's intervals of arm angles within limits, and return how many.

    Between two crossings nothing changes, so the middle decides for the whole arc. An isolated
    feasible angle, as at a singularity, lies between two crossings that coincide.

    Args:
        geometry: The arm.
        circle: The pose, for the elbow of ``branch``.
        branch: From 0 to 7.
        tolerance: The strain (rad) that still counts as within limits.
        arcs: (MOST_CROSSINGS, 2), for the ascending low and high ends in [-pi, pi].
    """
    angles, middles, joints = np.empty(MOST_CROSSINGS), np.zeros(32), np.empty(7)
    between = _crossings(geometry, circle, tolerance, angles) - 1
    for k in range(between):
        middles[k] = 0.5 * (angles[k] + angles[k + 1])
    strains = np.empty((between + 7) // 8 * 8)
    least_strains(geometry, circle, branch, middles, strains)
    count, joined = 0, False
    for k in range(between):
        low, high = angles[k], angles[k + 1]
        if joined and low == high:
            continue
        feasible = strains[k] < 0.0
        if not feasible and strains[k] <= 2.0 * tolerance:
            solve_circle(geometry, circle, middles[k], branch, geometry.middle, joints)
            feasible = press(geometry, joints) <= tolerance
        if feasible and not joined:
            arcs[count, 0] = low
            count += 1
        if feasible:
            arcs[count - 1, 1] = high
        joined = feasible
    return count
