"""What is asked of inverse kinematics, and how a candidate measures up to it."""

import math
from typing import NamedTuple

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.kinematics._elbow_circle import Circle
from srs7_control.kinematics._geometry import ELBOW_BIT, SHOULDER_BIT, WRIST_BIT, bend_of, to_angle
from srs7_control.kinematics._posture import branch_of, manipulability_of
from srs7_control.kinematics._trigonometry import arctan2, inlined, wrap

# Objectives, each with what it makes small.
NEAR_SEED = 0  # the joints' motion from the seed, unless the seed's arm angle is good enough
NEAR_ANGLE = 1  # the change of arm angle
LEAST_MOTION = 2  # the joints' motion from the seed
COMFORT = 3  # the same, with a penalty near the limits
MARGIN = 4  # minus the distance to the limits
MANIPULABILITY = 5  # minus the manipulability

ALL_BRANCHES = 255  # sets of branches have one bit for each
SEED_BRANCH = 0  # stands for the seed's branch, and its neighbours if the seed is on their border

_COMFORTABLE = 0.2  # rad from the limits


class IkRequest(NamedTuple):
    """What is wanted of a solution."""

    objective: int
    angle: float  # the arm angle to take, or NaN
    stereographic: bool  # how arm angles are measured
    preferred: int  # the branches to try first
    allowed: int  # the branches to try at all
    accuracy: float  # m and rad to which the pose is known, and must be met


@inlined
def distance_to(joints: Array, seed: Array) -> tuple[float, float]:
    """Return the sum of the squared joint differences, and the largest difference."""
    squares, largest = 0.0, 0.0
    for i in range(7):
        squares += (joints[i] - seed[i]) ** 2
        largest = max(largest, abs(joints[i] - seed[i]))
    return squares, largest


@kernel
def cost_of(geometry: Record, objective: int, swing: float, joints: Array, seed: Array) -> float:
    """Return the objective for joints whose arm angle is ``swing`` away from the seed's."""
    if objective in (NEAR_SEED, LEAST_MOTION):
        return distance_to(joints, seed)[0]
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
    return distance_to(joints, seed)[0] + 400.0 * max(_COMFORTABLE - margin, 0.0) ** 2


@inlined
def plain_angle(circle: Circle, request: IkRequest, angle: float) -> float:
    """Return an angle that is measured as the request says, as a plain arm angle."""
    if request.stereographic:
        return wrap(angle - arctan2(circle.azimuth[0], circle.azimuth[1]))
    return angle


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


@inlined
def near_miss(geometry: Record, request: IkRequest) -> float:
    """Return the strain (rad) of the ideal arm that polishing might remove.

    Next to a straight elbow, an error in the pose moves the joints by its square root.
    """
    return 2.0 * math.sqrt(request.accuracy + geometry.deviation)
