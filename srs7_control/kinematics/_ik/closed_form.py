"""Closed-form inverse kinematics at a given arm angle and branch, without regard to limits."""

from srs7_control._arrays import Array
from srs7_control._jit import Record, kernel
from srs7_control.geometry._vectors import dot
from srs7_control.kinematics._elbow_circle import (
    REACH_TOLERANCE,
    SINGULAR,
    Circle,
    Pair,
    Sphere,
    add_angles,
    circle_of,
    manipulability_at,
    reach_excess,
    spheres_at,
    wrist_frame,
)
from srs7_control.kinematics._geometry import to_angle, to_joint
from srs7_control.kinematics._posture import tool_frame
from srs7_control.kinematics._transforms import Frame, compose, load_pose, pose_error, relative
from srs7_control.kinematics._trigonometry import arctan2, inlined, sincos

_REFINEMENTS = 12


@inlined
def _store_sphere(geometry: Record, sphere: Sphere, at: int, seed: Array, out: Array) -> None:
    first, middle, last = sphere
    outer, inner = arctan2(first[0], first[1]), arctan2(last[0], last[1])
    if abs(middle[0]) <= SINGULAR:
        # The outer axes coincide, so only their sum is given.
        kept = to_angle(geometry, at, seed[at])
        outer, inner = kept, inner + middle[1] * (outer - kept)
    out[at] = to_joint(geometry, at, outer)
    out[at + 1] = to_joint(geometry, at + 1, arctan2(middle[0], middle[1]))
    out[at + 2] = to_joint(geometry, at + 2, inner)


@kernel(fastmath={"contract"})
def solve_circle(
    geometry: Record, circle: Circle, arm_angle: float, branch: int, seed: Array, out: Array
) -> None:
    """Write the ideal arm's joints. ``seed`` settles A1 where A2 is 0, and A5 where A6 is."""
    shoulder, wrist = spheres_at(circle, sincos(arm_angle), branch)
    _store_sphere(geometry, shoulder, 0, seed, out)
    out[3] = to_joint(geometry, 3, circle.elbow)
    _store_sphere(geometry, wrist, 4, seed, out)


@kernel
def circle_for(geometry: Record, pose: Frame, branch: int) -> tuple[Circle, float]:
    """Return the circle of a tool pose, and how far (m) the pose is out of reach."""
    wrist = wrist_frame(geometry, pose)
    return circle_of(geometry, wrist, branch), reach_excess(geometry, wrist[3])


@kernel
def refine(
    geometry: Record, pose: Frame, arm_angle: float, branch: int, seed: Array, out: Array
) -> None:
    """Correct the ideal solution in ``out`` for an arm that is only nearly ideal.

    The ideal arm aims off by what the real one misses. Each round gains about three digits;
    within a few degrees of a singularity it gains none, and the best round is kept.
    """
    aim, best_aim, least = pose, pose, 1e300
    for _ in range(_REFINEMENTS):
        actual = tool_frame(geometry, out)
        shift, spin = pose_error(actual, pose)
        miss = dot(shift, shift) + dot(spin, spin)
        if miss < 1e-28:
            return
        if miss < least:
            best_aim, least = aim, miss
        aim = compose(aim, relative(actual, pose))
        solve_circle(geometry, circle_for(geometry, aim, branch)[0], arm_angle, branch, seed, out)
    solve_circle(geometry, circle_for(geometry, best_aim, branch)[0], arm_angle, branch, seed, out)


@kernel
def solve_pose(
    geometry: Record, pose: Array, arm_angle: float, branch: int, seed: Array, out: Array
) -> bool:
    """Write the joints (7,) for a (4, 4) tool pose; ``out`` must not be ``seed``.

    Returns:
        False if the pose is out of reach; ``out`` is then untouched.
    """
    frame = load_pose(pose)
    circle, excess = circle_for(geometry, frame, branch)
    if not excess <= REACH_TOLERANCE + geometry.deviation:
        return False
    solve_circle(geometry, circle, arm_angle, branch, seed, out)
    if geometry.deviation > 0.0:
        refine(geometry, frame, arm_angle, branch, seed, out)
    return True


@inlined
def _joint(geometry: Record, i: int, pair: Pair) -> float:
    return to_joint(geometry, i, arctan2(pair[0], pair[1]))


@kernel(fastmath={"contract"})
def solve_ring(
    geometry: Record,
    pose: Array,
    offset: float,
    sines: Array,
    cosines: Array,
    branch: int,
    joints: Array,
    manipulability: Array,
) -> bool:
    """Write the ideal arm's joints (N, 7) and manipulability (N,) all round one tool pose.

    The arm angles are ``offset`` plus the angles whose ``sines`` and ``cosines`` are given.

    Returns:
        False if the pose is out of reach; nothing is written then.
    """
    circle, excess = circle_for(geometry, load_pose(pose), branch)
    if not excess <= REACH_TOLERANCE:
        return False
    start, elbow = sincos(offset), to_joint(geometry, 3, circle.elbow)
    # A flat view tells the compiler the length of a row, which it needs to vectorise.
    flat = joints.ravel()
    for j in range(len(sines)):
        shoulder, wrist = spheres_at(circle, add_angles(start, (sines[j], cosines[j])), branch)
        manipulability[j] = manipulability_at(circle, shoulder, wrist)
        flat[7 * j] = _joint(geometry, 0, shoulder[0])
        flat[7 * j + 1] = _joint(geometry, 1, shoulder[1])
        flat[7 * j + 2] = _joint(geometry, 2, shoulder[2])
        flat[7 * j + 3] = elbow
        flat[7 * j + 4] = _joint(geometry, 4, wrist[0])
        flat[7 * j + 5] = _joint(geometry, 5, wrist[1])
        flat[7 * j + 6] = _joint(geometry, 6, wrist[2])
    return True
